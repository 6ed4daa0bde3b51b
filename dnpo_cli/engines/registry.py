"""The engines by name. Each is a folder here: `mps` has an `MpsEngine` in `engine.py`, imported on first use."""

from enum import IntEnum
from importlib import import_module
from typing import NamedTuple

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.methods import BEST
from dnpo_cli.engines.interface import Engine
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.state_function import StateFunction


class Sharing(IntEnum):
    """The most rows that one run of an engine can serve."""

    ROW = 0
    OBSERVABLE = 1
    TABLE = 2


class EngineEntry(NamedTuple):
    folder: str
    method: str
    sharing: Sharing
    kinds: tuple[type, ...] = (Polynomial,)
    """The kinds of quantity that it bounds."""

    def load(self) -> type[Engine]:
        return getattr(import_module(f"dnpo_cli.engines.{self.folder}.engine"), f"{self.folder.title()}Engine")


ENGINES = {
    "sdp": EngineEntry("sdp", "sdp", Sharing.ROW),
    "propagation": EngineEntry("pauli", "propagation", Sharing.OBSERVABLE),
    "contraction": EngineEntry("contraction", "propagation", Sharing.ROW),
    "cluster": EngineEntry("cluster", "cluster", Sharing.TABLE),
    "gapped": EngineEntry("gapped", "cluster", Sharing.TABLE),
    "dense": EngineEntry("dense", "cluster", Sharing.OBSERVABLE, (Polynomial, Correlator)),
    "mps": EngineEntry("mps", "mps", Sharing.TABLE, (Polynomial, StateFunction)),
    "mixed": EngineEntry("mixed", "propagation", Sharing.TABLE, (Correlator,)),
    "vectors": EngineEntry("vectors", "cluster", Sharing.TABLE, (Correlator, StateFunction)),
    "overlap": EngineEntry("overlap", "mps", Sharing.TABLE, (Correlator,)),
    "lindblad": EngineEntry("lindblad", "mps", Sharing.OBSERVABLE, (Polynomial, Correlator)),
}


def engines_of(method: str, kind: type = Polynomial) -> list[str]:
    return [name for name, entry in ENGINES.items() if method in (BEST, entry.method) and kind in entry.kinds]
