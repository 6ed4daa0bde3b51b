"""The chance that a count over some sites is found at one total. A string of levels is a count of 0 mismatches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

from flint import arb, arb_poly, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import ONE, ZERO, Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, below
from dnpo_cli.proof.quantities.functional import MOST_EXPANDED_WORDS, Functional
from dnpo_cli.proof.quantities.readings import Count, Readings


@dataclass(frozen=True)
class Probability(Functional):
    name = "probabilities"
    sensitivity = 1.01
    is_linear = True
    algebra: SpinAlgebra
    count: Count
    total: int

    @cached_property
    def sites(self) -> tuple[Site, ...]:  # type: ignore[override]
        return tuple(site for site, _ in self.count)

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        """The projector P is within 1/2 of a number, so the boundary moves P(t) by at most half its error, in norm.

        Without jumps P(t) is a projector too, and the root of the chance is the norm of P(t) psi. So neither the
        boundary nor a distance between vectors moves that root further than itself.
        """
        (lower, upper), distance = readings.chance(self.count, self.total)
        if distance is None:
            return lower - boundary / 2, upper + boundary / 2
        inside = _with_root_moved(lower, upper, Fraction(distance))
        in_all = _with_root_moved(lower, upper, Fraction(distance) + boundary / 2)
        return max(in_all[0], inside[0] - boundary / 2), min(in_all[1], inside[1] + boundary / 2)

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        return self.constant_range or (Fraction(0), Fraction(1))

    def read_as(self, place: int, level: int) -> dict[int, Fraction]:
        """For one of its sites, return by true level the chance that this one is found."""
        return {level: Fraction(1)}

    def in_product_state(self, state: ProductState) -> Interval:
        def weights(place: int, site: Site, table: tuple[int, ...]) -> Iterator[tuple[int, Fraction]]:
            density = state.density(site)
            for level, step in enumerate(table):
                for true, chance in self.read_as(place, level).items():
                    yield step, chance * density.get((true, true), ZERO).real

        return weight_of_total((weights(place, *counted) for place, counted in enumerate(self.count)), self.total)

    @cached_property
    def as_operator(self) -> Polynomial | None:
        algebra = self.algebra
        by_total = {0: Polynomial.scalar(algebra, ONE)}
        for place, (site, table) in enumerate(self.count):
            parts: dict[int, list[Polynomial]] = {}
            for (total, projector), (level, step) in product(by_total.items(), enumerate(table)):
                if total + step <= self.total:
                    entries = {(true, true): Exact(chance) for true, chance in self.read_as(place, level).items()}
                    parts.setdefault(total + step, []).append(projector * algebra.on_site(entries, site))
            by_total = {total: Polynomial.total(algebra, summands) for total, summands in parts.items()}
            if any(len(projector.terms) > MOST_EXPANDED_WORDS for projector in by_total.values()):
                return None
        return by_total.get(self.total, Polynomial(algebra, {}))

    def canonical_text(self) -> str:
        return f"Probability({self.count},{self.total})"


def _with_root_moved(lower: Fraction, upper: Fraction, distance: Fraction) -> Interval:
    with ctx.workprec(PRECISION):
        least, most = (real_ball(max(Fraction(0), side)).sqrt() for side in (lower, upper))
        return max(Fraction(0), below(least) - distance) ** 2, (above(most) + distance) ** 2


def weight_of_total(by_site: Iterable[Iterable[tuple[int, Fraction]]], total: int) -> Interval:
    """Each site adds one of its steps, with that step's weight. Add up the products that come to the total."""
    with ctx.workprec(PRECISION):
        generating = (
            sum((arb_poly([0] * step + [real_ball(weight)]) for step, weight in steps), arb_poly()) for steps in by_site
        )
        weight: arb = math.prod(generating, start=arb_poly([1]))[total]
        return below(weight), above(weight)
