"""The operators that each kind of site has, as matrices on its own levels. Roots are `Rounded`."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, Exact
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.site_kinds import SiteKind
from dnpo_cli.algebra.spins import ExactMatrix, Site, SpinAlgebra

ORIGIN: Site = (0,)
_PAULI_NAMES = ("X", "Y", "Z")


@cache
def matrices_of(kind: SiteKind) -> dict[str, ExactMatrix]:
    """The level `both` is dag(cu) dag(cd) on the empty site, so cd takes it to minus `up`."""
    count = kind.dimension
    if kind.name == "hubbard":
        return {
            "cu": {(0, 1): ONE, (2, 3): ONE},
            "cd": {(0, 2): ONE, (1, 3): -ONE},
            "nu": _diagonal(kind.numbers["up"]),
            "nd": _diagonal(kind.numbers["down"]),
            "n": _diagonal((0, 1, 1, 2)),
            **_spin({(1, 2): ONE}, (0, Fraction(1, 2), Fraction(-1, 2), 0)),
        }
    if kind.name != "spin":
        lowering = {(n - 1, n): _root(n) for n in range(1, count)}
        return {"c" if kind.name == "fermion" else "b": lowering, "n": _diagonal(range(count))}
    raising = {(j - 1, j): _root(j * (count - j)) for j in range(1, count)}
    spin = _spin(raising, [Fraction(count - 1, 2) - j for j in range(count)])
    return {name: _scaled(spin[f"S{name.lower()}"], Exact(2)) for name in _PAULI_NAMES if count == 2} | spin


def _spin(raising: ExactMatrix, heights: Iterable[Fraction | int]) -> dict[str, ExactMatrix]:
    lowering = {(column, row): value for (row, column), value in raising.items()}
    return {
        "Sx": _scaled(raising | lowering, HALF),
        "Sy": _scaled(lowering | _scaled(raising, -ONE), HALF * IMAGINARY_UNIT),
        "Sz": _diagonal(heights),
        "Sp": raising,
        "Sm": lowering,
    }


def _diagonal(values: Iterable[Fraction | int]) -> ExactMatrix:
    return {(level, level): Exact(value) for level, value in enumerate(values) if value}


def _scaled(matrix: ExactMatrix, factor: Exact) -> ExactMatrix:
    return {place: value * factor for place, value in matrix.items()}


def _root(number: int) -> Exact:
    return ONE if number == 1 else apply_function("sqrt", Exact(number))


@cache
def site_operator(algebra: SpinAlgebra, kind: SiteKind, levels: tuple[int, ...], name: str) -> Polynomial:
    """Return it on site 0 of a chain. `levels` are those of the algebra that the kind has."""
    entries = matrices_of(kind)[name].items()
    found = algebra.on_site({(levels[row], levels[column]): value for (row, column), value in entries}, ORIGIN)
    return Polynomial(algebra, {word: ONE if value == ONE else value for word, value in found.terms.items()})  # faster


def why_missing(kind: SiteKind, name: str) -> str:
    if name == "E":
        return f"E(j,k) takes two levels from 0 to {kind.dimension - 1}"
    if name in _PAULI_NAMES and kind.name == "spin":
        return f"{name} is a Pauli matrix, for spin 1/2 only; on {kind.describe()} use S{name.lower()}"
    advice = "; for fermions or bosons set lattice.site" if kind.name == "spin" else ""
    return f"a {kind.describe()} site has no operator {name}, only {', '.join(matrices_of(kind))}{advice}"
