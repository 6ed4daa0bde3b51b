"""The engines by name. Each is imported only when it is used.

An engine is a folder here whose `ladder` module has a `LADDER` (see `interface`), a line in `ENGINES`, and a file of
its name in `proof/checker/methods`.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dnpo_cli.engines.interface import Ladder


class Sharing(IntEnum):
    """The most rows that one step of an engine can serve."""

    ROW = 0
    OBSERVABLE = 1
    TABLE = 2


@dataclass(frozen=True)
class Engine:
    folder: str
    summary: str
    sharing: Sharing
    part_of: str | None = None
    """The method that includes it, if it is none of its own."""

    def ladder(self) -> type[Ladder]:
        return import_module(f"dnpo_cli.engines.{self.folder}.ladder").LADDER


ENGINES = {
    "sdp": Engine("sdp", "the hierarchy, for any model", Sharing.ROW),
    "propagation": Engine("pauli", "Pauli words, for spin 1/2", Sharing.OBSERVABLE),
    "contraction": Engine("contraction", "for layers of gates", Sharing.ROW, part_of="propagation"),
    "cluster": Engine("cluster", "the sites near the observable, or a small system, whole", Sharing.TABLE),
    "dense": Engine("dense", "for jumps, mixed states and sets of states", Sharing.OBSERVABLE, part_of="cluster"),
    "mps": Engine("mps", "a matrix product state, for chains and ladders", Sharing.TABLE),
}
DEFAULT = "sdp"
BEST = "best"
METHODS = (*(name for name, engine in ENGINES.items() if engine.part_of is None), BEST)


def engines_of(method: str) -> list[str]:
    return [name for name, engine in ENGINES.items() if method in (BEST, name, engine.part_of)]


def methods_help() -> str:
    listed = "; ".join(f"{name}: {engine.summary}" for name, engine in ENGINES.items() if name in METHODS)
    return f"{listed}; {BEST}: all that apply. Default: {DEFAULT}, or {BEST} if a width is given."
