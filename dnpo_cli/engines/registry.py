"""The engines by name. Each is a folder here: `mps` has an `MpsEngine` in `engine.py`, imported on first use."""

from enum import IntEnum
from importlib import import_module
from typing import NamedTuple

from dnpo_cli.config.methods import BEST
from dnpo_cli.engines.interface import Engine


class Sharing(IntEnum):
    """The most rows that one run of an engine can serve."""

    ROW = 0
    OBSERVABLE = 1
    TABLE = 2


class EngineEntry(NamedTuple):
    folder: str
    method: str
    sharing: Sharing

    def load(self) -> type[Engine]:
        return getattr(import_module(f"dnpo_cli.engines.{self.folder}.engine"), f"{self.folder.title()}Engine")


ENGINES = {
    "sdp": EngineEntry("sdp", "sdp", Sharing.ROW),
    "propagation": EngineEntry("pauli", "propagation", Sharing.OBSERVABLE),
    "contraction": EngineEntry("contraction", "propagation", Sharing.ROW),
    "cluster": EngineEntry("cluster", "cluster", Sharing.TABLE),
    "gapped": EngineEntry("gapped", "cluster", Sharing.TABLE),
    "dense": EngineEntry("dense", "cluster", Sharing.OBSERVABLE),
    "mps": EngineEntry("mps", "mps", Sharing.TABLE),
}


def engines_of(method: str) -> list[str]:
    return [name for name, entry in ENGINES.items() if method in (BEST, entry.method)]
