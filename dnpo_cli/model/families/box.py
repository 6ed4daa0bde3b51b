"""A quench over a whole box of parameters. Its coefficients are `Varying`, and hold the time too."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.language.template import Template
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.model.operator_sum import Pattern
from dnpo_cli.model.pairs import Pairs


class BoxPairs(NamedTuple):
    template: Template
    geometry: Pairs
    """Those of one model of the box. They say which pairs are listed."""


class BoxOperators(NamedTuple):
    """The terms of a Hamiltonian, or the jumps."""

    patterns: list[Pattern]
    placed: list[Polynomial]
    pairs: list[BoxPairs]


class BoxSegment(NamedTuple):
    duration: Fraction | None
    hamiltonian: BoxOperators
    jumps: BoxOperators


@dataclass(frozen=True, eq=False)
class BoxModel:
    names: tuple[str, ...]
    """Of the uncertain parameters, by axis."""
    lattice: Lattice
    segments: tuple[BoxSegment, ...]
    repeats: bool = False
    duration_rounding: Fraction = Fraction(0)
    """Of all durations together."""
    noise: tuple[tuple[Exact, int], ...] = ()
    """The weights of the uncertain channels of a circuit, each with how often it comes in a pass."""
