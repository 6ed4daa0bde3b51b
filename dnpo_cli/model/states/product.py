"""A product state: one density matrix a site, from a pattern that is repeated over the lattice."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.rounded import (
    MOST_ROUNDING,
    TOO_ROUNDED,
    decimal_above,
    may_be_zero,
    midpoint,
    real_range,
    recentred,
    total_radius,
    widened,
)
from dnpo_cli.algebra.spins import ExactMatrix, Site, SpinAlgebra
from dnpo_cli.errors import InputError
from dnpo_cli.model.fingerprint import LATER_FIELD
from dnpo_cli.model.generator import Invariant
from dnpo_cli.model.operator_sum import Period

BLOCH_EXCESS = Fraction(1, 10**12)
"""A Bloch vector this much too long is a unit vector printed in double precision."""


@dataclass(frozen=True)
class Wall:
    at: int
    left: ProductState
    """The pattern of the sites whose first coordinate is below `at`."""


@dataclass(frozen=True)
class ProductState:
    shape: Period
    cell: dict[Site, ExactMatrix]
    """The density matrix at each site of the box of that shape."""
    wall: Wall | None = field(default=None, metadata=LATER_FIELD)
    changed: dict[Site, ExactMatrix] | None = field(default=None, metadata=LATER_FIELD)
    """Single sites that follow no pattern."""
    remark: str = field(default="", compare=False)
    """How a name with more than one meaning was read."""
    typed: ProductState | None = field(default=None, compare=False, repr=False)
    """The same with the radii of its numbers, if it has any. A held site that is pure, or maximally mixed, truly is."""
    _known: dict[tuple[SpinAlgebra, Site, int], Exact] = field(default_factory=dict, compare=False, repr=False)

    def held(self) -> ProductState:
        """Return it with the midpoints of its numbers."""
        densities = self.samples.cell.values()
        if not any(total_radius(density.values()) for density in densities):
            return self
        return replace(self._with({id(density): _midpoints(density) for density in densities}), typed=self)

    def _with(self, by_id: dict[int, ExactMatrix]) -> ProductState:
        cell = {site: by_id[id(density)] for site, density in self.cell.items()}
        changed = self.changed and {site: by_id[id(density)] for site, density in self.changed.items()}
        wall = self.wall and Wall(self.wall.at, self.wall.left._with(by_id))
        return ProductState(self.shape, cell, wall, changed, self.remark)

    @cached_property
    def rounding(self) -> Fraction:
        """Bound the trace norm of any site's true density matrix less the held one."""
        densities = () if self.typed is None else self.typed.samples.cell.values()
        return max((total_radius(density.values()) for density in densities), default=Fraction(0))

    @property
    def period(self) -> Period | None:
        return None if self.wall or self.changed else self.shape

    def _in_cell(self, site: Site) -> Site:
        return tuple(x % length for x, length in zip(site, self.shape, strict=True))

    def density(self, site: Site) -> ExactMatrix:
        if self.changed and site in self.changed:
            return self.changed[site]
        if self.wall and site[0] < self.wall.at:
            return self.wall.left.density(site)
        return self.cell[self._in_cell(site)]

    @cached_property
    def samples(self) -> ProductState:
        """A chain with each of the densities that occur here."""
        densities = [*self.cell.values(), *(self.changed or {}).values()]
        densities += self.wall.left.cell.values() if self.wall else ()
        distinct = {id(density): density for density in densities}.values()  # equal entries share one matrix
        return ProductState((len(distinct),), {(place,): density for place, density in enumerate(distinct)})

    def pure_column(self, site: Site) -> tuple[dict[int, Exact], Fraction] | None:
        """Return a vector and its squared norm if the site is in that pure state, else None."""
        density = self.density(site)
        if sum((value * value.conjugate() for value in density.values()), ZERO) != ONE:
            return None
        weight, column = max((Fraction(value.real), k) for (j, k), value in density.items() if j == k)
        return {j: value for (j, k), value in density.items() if k == column}, weight

    @cached_property
    def is_pure(self) -> bool:
        return all(map(self.samples.pure_column, self.samples.cell))

    def is_maximally_mixed(self, dimension: int) -> bool:
        return all(density == mixed_site(dimension) for density in self.samples.cell.values())

    def amplitudes(self, site: Site, dimension: int) -> np.ndarray:
        """Return the vector of a pure site in floats, each amplitude within 4 roundings. It is real if it can be."""
        pure = self.pure_column(site)
        assert pure is not None
        vector = np.array([complex(pure[0].get(level, ZERO)) for level in range(dimension)])
        return (vector if vector.imag.any() else vector.real) * (1 / math.sqrt(pure[1]))

    def _letter_expectation(self, algebra: SpinAlgebra, site: Site, letter: int) -> Exact:
        key = (algebra, site if self.period is None else self._in_cell(site), letter)
        if key not in self._known:
            self._known[key] = algebra.expectation(self.density(site), letter)
        return self._known[key]

    def word_expectation(self, algebra: SpinAlgebra, word: Word) -> Exact:
        value = ONE
        for site, letter in word:
            value = value * self._letter_expectation(algebra, site, letter)
        return value

    def expectation(self, operator: Polynomial) -> Exact:
        algebra = operator.algebra
        assert isinstance(algebra, SpinAlgebra)
        return sum((value * self.word_expectation(algebra, word) for word, value in operator.terms.items()), ZERO)

    def invariants(self, sites: Iterable[Site], algebra: SpinAlgebra) -> list[Invariant]:
        letters = ((site, letter) for site in sites for letter in algebra.letters)
        return [{((at,),): value for at in letters if (value := self._letter_expectation(algebra, *at))}]

    def describe(self) -> str:
        features = [f"a wall at {self.wall.at}"] if self.wall else [f"a unit cell of {'x'.join(map(str, self.shape))}"]
        if self.changed:
            features.append(f"{len(self.changed)} changed site{'s' * (len(self.changed) > 1)}")
        remarks = dict.fromkeys([self.remark, self.wall.left.remark if self.wall else ""])
        return ", ".join([f"product state with {' and '.join(features)}", *filter(None, remarks)])


def _midpoints(density: ExactMatrix) -> ExactMatrix:
    return {place: midpoint(value) for place, value in density.items() if midpoint(value)}


def pure_site(amplitudes: Sequence[Exact]) -> ExactMatrix:
    """Return the projector on a vector, which need not be normalized."""
    if all(map(may_be_zero, amplitudes)):
        raise InputError("the amplitudes are all zero")
    if total_radius(amplitudes) > MOST_ROUNDING * sum(value.magnitude_bound() for value in amplitudes):
        raise InputError(TOO_ROUNDED)
    norm = sum((value * value.conjugate() for value in amplitudes), ZERO)
    nonzero = [(level, value) for level, value in enumerate(amplitudes) if value]
    return {(j, k): left * right.conjugate() / norm for j, left in nonzero for k, right in nonzero}


def mixed_site(dimension: int) -> ExactMatrix:
    return {(level, level): Exact(Fraction(1, dimension)) for level in range(dimension)}


def bloch_site(components: Sequence[Exact]) -> ExactMatrix:
    """Return (1 + x X + y Y + z Z) / 2. A vector of squared length s > 1 is shortened by 2 / (1 + s)."""
    squared_length = sum(Fraction(component.real) ** 2 for component in components)
    if squared_length > 1 + BLOCH_EXCESS:
        raise InputError(
            f"the Bloch vector has length {float(squared_length) ** 0.5:.10g}, which is more than 1; "
            "for a pure state write exact components, such as 1/sqrt(2)"
        )
    true_square = sum((component * component for component in components), ZERO)
    least, most = real_range(true_square)
    if squared_length in (0, 1) and not least == squared_length == most:
        raise InputError(TOO_ROUNDED)
    true_factor = widened(ONE, decimal_above(max(Fraction(0), most - 1)))
    if least > 1:
        true_factor = Exact(2) / (ONE + true_square)
    held_factor = Exact(min(Fraction(1), 2 / (1 + Fraction(squared_length))))
    x, y, z = (recentred(value * true_factor, midpoint(value) * held_factor) for value in components)
    entries = {(0, 0): ONE + z, (0, 1): x - IMAGINARY_UNIT * y, (1, 0): x + IMAGINARY_UNIT * y, (1, 1): ONE - z}
    return {place: value * HALF for place, value in entries.items() if value}
