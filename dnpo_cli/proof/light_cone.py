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
boundary, `proof.departure` may know better.

The tail of a coupling is left out too, and so are many weak pairs across the boundary. At a site they are a sum of
letters s times operators B_s elsewhere, and add |B_s| |[s, O(t)]|. So each such letter counts like a term on one site
that crosses the boundary. That also holds for a pair with both ends inside, which counts at each.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, move_operator, sites_of
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.departure import Departure, Departures
from dnpo_cli.proof.exact_numbers import require
from dnpo_cli.proof.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.spread import Support, Term, jump_term, letter_term, overlapping_pairs, term_of

USELESS = 1e100
"""Stands for any larger error. It is one, as errors are fractions of the norm of the observable."""
MAX_GROWTH = 1_000
LARGEST = 1e200
"""Beyond that exponent, or with a number beyond this, the bound is useless and is not computed."""
NEGLIGIBLE = 1e-30
SINGLE_PAIRS = 6
"""Of the pairs that cross the boundary from one site, only the strongest so many are kept apart."""


class _Kind(NamedTuple):
    sources: np.ndarray
    """The terms b linked to each term a in turn. Each list opens with one past the last term, which stands for 0."""
    firsts: np.ndarray
    """Where each list starts."""
    starts: np.ndarray
    """Shape (terms, observables): c_a(0) over the spread of a and the norm of the observable."""


class _Row(NamedTuple):
    support: Support
    operator: Polynomial
    is_jump: bool


_Missing = dict[tuple[Fraction, Departure | None], list[int]]
"""The rows of the terms that are left out, by the time from which they are, and by what damps them."""


class LightCone:
    """The cluster is `generator.region`, and it holds each observable. Errors are fractions of their one-norms."""

    def __init__(
        self,
        generator: LocalGenerator,
        observables: Sequence[Polynomial],
        for_circuit: bool = False,
        departures: Departures | None = None,
    ) -> None:
        """For a circuit, terms may be switched off, and one column of errors holds for all observables."""
        require(not generator.tail.jump_rate, "jumps on distant pairs have no light cone")
        self._observables, self._for_circuit, region = observables, for_circuit, generator.region
        operators = generator.terms_by_support()
        self._algebra, self._letters = generator.tail.algebra, _bundled(generator, operators)
        rows = [_Row(support, operator, False) for support, operator in operators.items()]
        rows += [_Row(sites_of(jump.terms), jump, True) for jump in generator.jumps if not jump.is_scalar()]
        self._rows = sorted(rows, key=lambda row: not region.issuperset(row.support))
        self.supports = [row.support for row in self._rows]
        """Those of the terms, the inside ones first. In every array by term, the bundled letters follow them."""
        self.crossing = [support for support in self.supports if not region.issuperset(support)]
        self._inside = len(rows) - len(self.crossing)
        self._dampings = {
            support: departures.damping(operators[support], set(support) - region)
            for support in self.crossing
            if departures is not None
        }

    @property
    def is_closed(self) -> bool:
        """Whether nothing is left out."""
        return not self.crossing and not self._letters

    @cached_property
    def _terms(self) -> list[Term]:
        terms = [jump_term(found) if is_jump else term_of(found, support) for support, found, is_jump in self._rows]
        return terms + [letter_term(self._algebra, *letter, strength) for letter, strength in self._letters.items()]

    def _operator(self, row: int) -> Polynomial:
        if row < len(self.supports):
            return self._rows[row].operator
        (site,), shape, spread = self._terms[row]
        assert shape is not None
        return move_operator(shape.operator, lambda _: site).scaled(Exact(spread / 2))

    @cached_property
    def _kinds(self) -> tuple[_Kind, _Kind]:
        terms, count = self._terms, len(self._terms)
        clashing: list[list[int]] = [[count] for _ in terms]
        coupled: list[list[int]] = [[count] for _ in terms]
        only_rotates = [len(term.support) == 1 and term.shape is not None for term in terms]
        for a, b, clash in overlapping_pairs(terms, self._inside):
            if clash:
                clashing[a].append(b)
            # A one-site term matters only if it can be switched off.
            if (self._for_circuit or a >= self._inside or not only_rotates[a]) and not only_rotates[b]:
                coupled[a].append(b)
        sharp, plain = self._starts()
        return _kind(clashing, sharp), _kind(coupled, plain)

    def _starts(self) -> tuple[np.ndarray, np.ndarray]:
        sharp, plain = np.zeros((2, len(self._terms), 1 if self._for_circuit else len(self._observables)))
        rows_at: dict[tuple[int, ...], list[int]] = {}
        for row, term in enumerate(self._terms):
            for site in term.support:
                rows_at.setdefault(site, []).append(row)
        for number, observable in enumerate(self._observables):
            column, norm = 0 if self._for_circuit else number, observable.one_norm()
            for row in {row for site in sites_of(observable.terms) for row in rows_at.get(site, ())}:
                term, operator = self._terms[row], self._operator(row)
                share = Fraction(1)
                if term.shape is not None and len(observable.terms) <= 64:  # else it would take long, and gain little
                    share = min(
                        share, (operator * observable - observable * operator).one_norm() / (norm * term.spread)
                    )
                plain[row, column], sharp[row, column] = 1, max(sharp[row, column], float_above(share))
        return sharp, plain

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
            return np.zeros((len(times), 1 if self._for_circuit else len(self._observables)))
        return np.minimum(*(self._errors(kind, times, missing) for kind in self._kinds))

    def integrals(self, duration: Fraction) -> list[np.ndarray]:
        """Return the series of each useful kind of link, added over the observables, with shape (orders, terms).

        Its row k is the part of the integral of c that goes as duration^(k + 1).
        """
        return [terms.sum(axis=2) for kind in self._kinds if (terms := self._series(kind, duration)) is not None]

    def _errors(self, kind: _Kind, times: Sequence[Fraction], missing: _Missing) -> np.ndarray:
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

    def _series(self, kind: _Kind, duration: Fraction) -> np.ndarray | None:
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


def _bundled(generator: LocalGenerator, operators: dict[Support, Polynomial]) -> dict[tuple[Site, int], Fraction]:
    """Return |B_s| by site and letter, and take the pairs that this covers out of `operators`."""
    tail, region = generator.tail.strengths, generator.region
    letters = {(site, letter): strength for site in sorted(region) for letter, strength in tail.items()}
    pairs_at: dict[Site, list[Support]] = {}
    for support in operators if generator.has_pairs else ():
        if len(support) == 2 and not region.issuperset(support):
            pairs_at.setdefault(support[support[1] in region], []).append(support)
    for site, pairs in pairs_at.items():
        for support in sorted(pairs, key=lambda pair: -operators[pair].one_norm())[SINGLE_PAIRS:]:
            for word, value in operators.pop(support).terms.items():
                letter = word[support.index(site)]
                letters[letter] = letters.get(letter, Fraction(0)) + value.magnitude_bound()
    return letters


def _kind(links: list[list[int]], starts: np.ndarray) -> _Kind:
    return _Kind(np.concatenate(links), np.cumsum([0, *map(len, links[:-1])]), starts)
