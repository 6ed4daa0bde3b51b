"""How much an expectation value can change when the system is cut down to a cluster of sites.

Let O(t) evolve under the terms inside the cluster, and c_a(t) = |[h_a, O(t)]| in
operator norm. The change is at most the integral of c_b over the terms b that
cross the boundary. By the argument of Lieb and Robinson,

    c_a' <= spread(h_a) * sum of c_b over the inside terms b that are linked to a,

where the spread is the largest eigenvalue less the smallest. Two kinds of link
are valid, and the smaller result is used:

- b does not commute with a;
- b overlaps a (or is a), and neither acts on one site alone. This is the interaction
  picture of the one-site terms, and so does not suffer from strong fields.
"""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.spread import fail_to_commute, shape_and_spread

Support = tuple[Site, ...]
USELESS = 1e100
"""Stands for any larger error. It is one, as errors are fractions of the norm of the observable."""
MAX_GROWTH = 1_000
"""Beyond this exponent the bound is useless, and is not computed."""
LARGEST_RATE = 10**200
NEGLIGIBLE = 1e-30


class _Links(NamedTuple):
    matrix: np.ndarray
    """Shape (terms, inside terms): 1 where they are linked."""
    starts: np.ndarray
    """Shape (terms, observables): c_a(0) over the spread of a and the norm of the observable."""


class LightCone:
    """The cluster is `generator.region`, and it holds each observable. Errors are fractions of their one-norms."""

    def __init__(self, generator: LocalGenerator, observables: Sequence[Polynomial]) -> None:
        terms = generator.terms_by_support()
        self._inside = [support for support in terms if generator.region.issuperset(support)]
        self.crossing = [support for support in terms if not generator.region.issuperset(support)]
        self._observables = len(observables)
        supports = [*self._inside, *self.crossing] if self.crossing else []
        self._shapes = {support: shape_and_spread(terms[support], support) for support in supports}
        clashing, coupled = self._link_matrices(supports)
        sharp, plain = (np.zeros((len(supports), len(observables))) for _ in range(2))
        for column, observable in enumerate(observables):
            seen, norm = set(sites_of(observable.terms)), observable.one_norm()
            for row, support in enumerate(supports):
                if not seen.isdisjoint(support):
                    commutator = terms[support] * observable - observable * terms[support]
                    plain[row, column] = 1
                    sharp[row, column] = float_above(
                        min(Fraction(1), commutator.one_norm() / (norm * self._shapes[support][1]))
                    )
        self._kinds = (_Links(clashing, sharp), _Links(coupled, plain))

    def _link_matrices(self, supports: list[Support]) -> tuple[np.ndarray, np.ndarray]:
        clashing, coupled = (np.zeros((len(supports), len(self._inside))) for _ in range(2))
        inside_at: dict[Site, list[int]] = {}
        for column, support in enumerate(self._inside):
            for site in support:
                inside_at.setdefault(site, []).append(column)
        for row, a in enumerate(supports):
            for column in {column for site in a for column in inside_at.get(site, ())}:
                b = self._inside[column]
                places = tuple(a.index(site) if site in a else -1 - own for own, site in enumerate(b))
                clashing[row, column] = fail_to_commute(self._shapes[a][0], self._shapes[b][0], places)
                coupled[row, column] = len(a) > 1 and len(b) > 1
        return clashing, coupled

    def errors(self, times: Sequence[Fraction]) -> np.ndarray:
        """Return the bound for each of the sorted times (rows) and each observable (columns)."""
        if not self.crossing:
            return np.zeros((len(times), self._observables))
        return np.minimum(*(self._errors(links, times) for links in self._kinds))

    def leaks(self, tau: Fraction) -> np.ndarray | None:
        """Return the error from each of the `crossing` terms, added over the observables, unless it is useless."""
        options = [terms.sum(axis=(0, 2)) for links in self._kinds if (terms := self._series(links, tau)) is not None]
        return min(options, key=np.sum, default=None)

    def _errors(self, links: _Links, times: Sequence[Fraction]) -> np.ndarray:
        """Term k of the series goes as tau^k, so the series at the latest time serves all."""
        errors, count = np.full((len(times), self._observables), USELESS), len(times)
        if (terms := self._series(links, times[-1])) is None:
            count = bisect_left(times, True, key=lambda tau: self._series(links, tau) is None)
            terms = self._series(links, times[count - 1]) if count else None
        if terms is not None:
            ratios = np.array([float_above(tau / (times[count - 1] or 1)) for tau in times[:count]])
            powers = np.cumprod(np.tile(ratios[:, None], len(terms)), axis=1) + UNDERFLOW
            errors[:count] = SAFETY * (powers @ terms.sum(axis=1))
        return errors

    def _series(self, links: _Links, tau: Fraction) -> np.ndarray | None:
        """Return the terms of the integral of c(t) = exp(t A) c(0), with shape (orders, crossing, observables).

        All numbers are positive, so rounding changes a result by the same fraction at most as it changes the inputs:
        one ROUNDOFF for each inside term and order, which SAFETY covers. UNDERFLOW is added wherever it may be lost.
        """
        if any(spread * tau > LARGEST_RATE for _, spread in self._shapes.values()):
            return None
        rates = np.array([float_above(spread * tau) for _, spread in self._shapes.values()])
        growth, inside = (rates * links.matrix.sum(axis=1)).max(), len(self._inside)
        if growth > MAX_GROWTH:
            return None
        term = rates[:, None] * links.starts + UNDERFLOW
        terms = [term[inside:]]
        while len(terms) < 2 * growth + 1 or term.max() > NEGLIGIBLE:
            if term.max() >= USELESS:
                return None
            term = rates[:, None] * (links.matrix @ term[:inside]) / (len(terms) + 1) + UNDERFLOW
            terms.append(term[inside:])
        tail = np.full_like(terms[-1], term.max())  # from here on the largest entry of each term is under half the last
        return np.array([*terms, tail])
