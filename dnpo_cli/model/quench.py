"""The question that a quench asks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.model.states.product import ProductState

InitialState = ProductState
Width = int | tuple[int, ...] | Literal["all", "auto"]


@dataclass(frozen=True)
class Quench:
    """A system, how it starts and how it evolves."""

    lattice: Lattice
    algebra: SpinAlgebra
    generator: Generator
    state: InitialState


@dataclass(frozen=True)
class Observable:
    label: str
    operator: Polynomial


@dataclass(frozen=True)
class Level:
    """A level of the hierarchy."""

    k_sigma: int = 2
    """Monomials act on up to this many sites, each pair less than this far apart in the interaction graph."""
    k_t: int = 2
    """Their degree in time."""
    n: Width = "auto"
    """The width of the window that they cover."""


def width_text(width: Width) -> str:
    return "x".join(map(str, width)) if isinstance(width, tuple) else str(width)
