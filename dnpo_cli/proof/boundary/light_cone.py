"""How much an expectation value can change when the system is cut down to a cluster of sites.

Let O(t) evolve under the terms inside the cluster, and c_a(t) = |[h_a, O(t)]| in
operator norm. The change is at most the integral of c_b over the terms b that
cross the boundary. By the argument of Lieb and Robinson,

    c_a' <= spread(h_a) * sum of c_b over the inside terms b that are linked to a,

where the spread is the largest eigenvalue less the smallest. Two kinds of link
are valid, and the smaller result is used:

- b does not commute with a;
- b overlaps a (or is a), and does not act on one site alone. This is the interaction
  picture of the one-site terms, and so does not suffer from strong fields.

A jump J is one more term, with its dissipator in place of the commutator and 2 |J|^2 as its spread. The evolution is
still a contraction, which is all that the argument needs. A jump is linked to every term that it overlaps, and on one
site it does not just rotate the others.

The argument holds as well if terms inside are switched off, wholly or in part, from some time on. Such a term b then
counts like one that crosses the boundary, with the integral of c_b over the time that it misses.

That takes the expectation of a commutator in the true state to be as large as its norm. For a term that crosses the
boundary, `boundary.departure` may know better.

The tail of a coupling is left out too, and so are many weak pairs across the boundary. At a site they are a sum of
letters s times operators B_s elsewhere, and add |B_s| |[s, O(t)]|. So each such letter counts like a term on one site
that crosses the boundary. That also holds for a pair with both ends inside, which counts at each.

With fermions every term is even, and so commutes with all that lies on other sites. No string enters. Where a letter s
and O are both odd, their anticommutator stands for [s, O].
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.departure import Departure, Departures
from dnpo_cli.proof.boundary.links import Kind, Links, Watched, rows_and_letters
from dnpo_cli.proof.boundary.spread import Support

USELESS = 1e100
"""Stands for any larger error. It is one, as errors are fractions of the norm of the observable."""
MAX_GROWTH = 1_000
LARGEST = 1e200
"""Beyond that exponent, or with a number beyond this, the bound is useless and is not computed."""
NEGLIGIBLE = 1e-30
_Missing = dict[tuple[Fraction, Departure | None], list[int]]
"""The rows of the terms that are left out, by the time from which they are, and by what damps them."""


class LightCone(Links):
    """The cluster is `generator.region`, and it holds each observable. Errors are fractions of their one-norms."""

    def __init__(
        self,
        generator: LocalGenerator,
        observables: Sequence[Watched],
        for_circuit: bool = False,
        departures: Departures | None = None,
    ) -> None:
        """For a circuit, terms may be switched off, and one column of errors holds for all observables."""
        region = generator.region
        super().__init__(generator.tail.algebra, region, *rows_and_letters(generator), observables, for_circuit)
        self._dampings = {
            row.support: departures.damping(row.operator, set(row.support) - region)
            for row in self._rows[self._inside :]
            if departures is not None
        }

    def errors(self, times: Sequence[Fraction], switched_off: Mapping[Support, Fraction] | None = None) -> np.ndarray:
        """Return the bound at each of the sorted times (rows) for each observable (columns).

        `switched_off` gives the time from which a term inside is left out.
        """
        assert self._for_circuit or not switched_off
        missing_from = {**(switched_off or {}), **dict.fromkeys(self.crossing, Fraction(0))}
        missing: _Missing = {}
        for row, support in enumerate(self.supports):
            if missing_from.get(support, times[-1]) < times[-1]:
                missing.setdefault((missing_from[support], self._dampings.get(support)), []).append(row)
        if self._letters and times[-1]:
            missing.setdefault((Fraction(0), None), []).extend(range(len(self.supports), len(self._terms)))
        if not missing:
            return np.zeros((len(times), self._columns))
        return np.minimum(*(self._errors(kind, times, missing) for kind in self._kinds))

    def is_useful(self, tau: Fraction) -> bool:
        return any(self._series(kind, tau) is not None for kind in self._kinds)

    def omission_costs(self, tau: Fraction, points: int) -> tuple[Fraction, list[np.ndarray]]:
        """Return a time up to tau for which the bound is useful, and an array for each useful kind of link.

        At [k, term] it has the error of leaving that term out for the last k / points of that time, added over the
        observables. It is for planning.
        """
        while not (series := [terms for kind in self._kinds if (terms := self._series(kind, tau)) is not None]):
            tau /= 2
        shares = np.linspace(0, 1, points + 1)[:, None]
        return tau, [shares ** np.arange(1, len(terms) + 1) @ terms.sum(axis=2) for terms in series]

    def _errors(self, kind: Kind, times: Sequence[Fraction], missing: _Missing) -> np.ndarray:
        """One series, for the longest duration at which it is useful, serves all shorter ones."""
        errors, count = np.full((len(times), kind.starts.shape[1]), USELESS), len(times)
        first = min(start for start, _ in missing)

        def series_at(tau: Fraction) -> np.ndarray | None:
            return self._series(kind, max(tau - first, Fraction(0)))

        if (terms := series_at(times[-1])) is None:
            count = bisect_left(times, True, key=lambda tau: series_at(tau) is None)
            terms = series_at(times[count - 1]) if count else None
        if terms is not None:
            total, longest = np.zeros(errors[:count].shape), times[count - 1] - first
            for (start, damping), rows in missing.items():
                ratios = [float_above((tau - start) / longest) if tau > start else 0.0 for tau in times[:count]]
                powers = np.cumprod(np.tile(np.array(ratios)[:, None], len(terms)), axis=1)
                if damping is not None:
                    powers *= damping.factors(times[:count], len(terms))
                total += (powers + UNDERFLOW) @ terms[:, rows].sum(axis=1)
            errors[:count] = np.minimum(USELESS, SAFETY * total)
        return errors

    def _series(self, kind: Kind, duration: Fraction) -> np.ndarray | None:
        """Return the terms of the integral of c(t) = exp(t A) c(0), with shape (orders, supports, observables).

        All numbers are positive, so rounding changes a result by the same fraction at most as it changes the inputs:
        one ROUNDOFF for each link and order, which SAFETY covers. UNDERFLOW is added wherever it may be lost.
        """
        exact_rates = {spread: spread * duration for spread in {term.spread for term in self._terms}}
        if max(exact_rates.values()) > LARGEST:
            return None
        rounded = {spread: float_above(rate) for spread, rate in exact_rates.items()}
        rates = np.array([rounded[term.spread] for term in self._terms])[:, None]
        growth = (rates[:, 0] * (np.diff(kind.firsts, append=len(kind.sources)) - 1)).max()
        if growth > MAX_GROWTH:
            return None
        terms, zero = [rates * kind.starts + UNDERFLOW], np.zeros_like(kind.starts[:1])
        while (largest := terms[-1].max()) > NEGLIGIBLE or len(terms) < 2 * growth + 1:
            if largest >= LARGEST:
                return None
            linked = np.add.reduceat(np.concatenate([terms[-1], zero])[kind.sources], kind.firsts)
            terms.append(rates * linked / (len(terms) + 1) + UNDERFLOW)
        # From here on, the largest entry of each term is under half that of the last.
        return np.array([*terms, np.full_like(terms[-1], largest)])
