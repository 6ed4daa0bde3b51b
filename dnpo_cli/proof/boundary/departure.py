"""A term across the boundary does little while its outside site has hardly left a pure initial state.

Let P project site j on that state, Q = 1 - P, and a(t) = |Q psi(t)| in the true state. Take a term h with P h P = 0,
and an O that does not act on j. Then C = i [h, O] has expectation 0 in P psi, whose angle to psi has the sine a. By
the argument of `expectations.interval_near`, |<C>| <= 2 a |C|.

Q psi evolves under Q H Q, and is fed by K psi with K = Q H P. So a' <= |K psi|, and a <= |K| t. To do better, split psi
by whether all sites k that K acts on are still in their initial state phi. That gives

    a' <= |K phi| + |K| sqrt(sum of a_k^2) <= |K phi| + |K| sqrt(sum of |K_k|^2) t.

Other sites may be mixed, as the bound holds for each pure state of the mixture. There must be no jumps.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import above
from dnpo_cli.proof.arithmetic.rounding import UNDERFLOW

MOST_WORDS = 40
"""With more at a site, squaring them would take long, and only a <= |K| t is used."""
NO_GAIN = Fraction(10**30)
"""A larger number gives a factor of 1 as well."""


class Departure(NamedTuple):
    """a(t) is at most `top_speed` t, and at most `speed` t + `acceleration` t^2 / 2."""

    top_speed: Fraction
    speed: Fraction
    acceleration: Fraction

    def factors(self, times: Sequence[Fraction], orders: int) -> np.ndarray:
        """Return, for each tau (rows) and order k, the mean of min(1, 2 a(t)) under the weight (tau - t)^k, at most.

        The mean of t is tau / (k + 2), and that of t^2 / 2 is tau^2 / ((k + 2) (k + 3)). Both fall with k.
        """
        exact = [(self.top_speed * tau, self.speed * tau, self.acceleration * tau**2) for tau in times]
        rounded = np.array([[float_above(min(value, NO_GAIN)) for value in row] for row in exact])
        top, first, second, k = rounded[:, [0]], rounded[:, [1]], rounded[:, [2]], np.arange(orders)
        return np.minimum(1, 2 * np.minimum(top, first + second / (k + 3)) / (k + 2) + UNDERFLOW)


class Departures:
    """Those of the sites of a product state without jumps. Each is worked out once."""

    def __init__(self, quench: Quench) -> None:
        assert isinstance(quench.state, ProductState) and not quench.fixed_generator.jumps
        self._quench, self._state = quench, quench.state
        self._tail = quench.fixed_generator.tail(quench.algebra)
        self._terms_at, self._deviation = cache(self._find_terms), cache(self._find_deviation)
        self._top_speed, self.of_site = cache(self._find_top_speed), cache(self._find_departure)

    def damping(self, term: Polynomial, outside: Iterable[Site]) -> Departure | None:
        """Return the departure of one of these sites of the term, if the term has no diagonal part on it."""
        still = (site for site in outside if self._state.pure_column(site) and not self._averaged(term, site).terms)
        return min(map(self.of_site, still), default=None)

    def _averaged(self, operator: Polynomial, site: Site) -> Polynomial:
        """Return the operator A on the other sites for which P operator P = P A."""
        algebra, parts = self._quench.algebra, []
        for word, value in operator.terms.items():
            mean = self._state.word_expectation(algebra, _on(word, site))
            parts.append((tuple(letter for letter in word if letter[0] != site), value * mean))
        return Polynomial.collect(algebra, parts)

    def _find_terms(self, site: Site) -> Polynomial:
        return self._quench.fixed_generator.near([site], self._quench.algebra).hamiltonian

    def _find_deviation(self, letter: Word) -> Fraction:
        """Bound |Q s P| for one letter s."""
        operator = Polynomial.of_word(self._quench.algebra, letter)
        mean = self._state.expectation(operator)
        return _root((self._state.expectation(operator.adjoint() * operator) - mean * mean.conjugate()).real)

    def _find_top_speed(self, site: Site) -> Fraction:
        """Bound |K|. The other letters of a word have norm 1."""
        terms = self._terms_at(site).terms.items()
        weights = [(_on(word, site), Fraction(value.magnitude_bound())) for word, value in terms]
        weights += [(((site, letter),), strength) for letter, strength in self._tail.strengths.items()]
        return sum((weight * self._deviation(letter) for letter, weight in weights), Fraction(0))

    def _find_departure(self, site: Site) -> Departure:
        terms, top_speed = self._terms_at(site), self._top_speed(site)
        others = [other for other in sites_of(terms.terms) if other != site]
        if self._tail or len(terms.terms) > MOST_WORDS or not all(map(self._state.pure_column, others)):
            return Departure(top_speed, top_speed, Fraction(0))
        # |K phi|^2 = <H Q H> = <H H> - <H P H>.
        averaged = self._averaged(terms, site)
        speed = _root(self._state.expectation(terms * terms - averaged * averaged).real)
        return Departure(top_speed, speed, top_speed * _root(sum(self._top_speed(other) ** 2 for other in others)))


def _on(word: Word, site: Site) -> Word:
    return tuple(letter for letter in word if letter[0] == site)


def _root(square: Fraction | int) -> Fraction:
    return above(real_ball(square).sqrt())
