"""The bound of `boundary.light_cone` for a generator that depends on time.

Each term b now has a rate r_b(t), its spread times the magnitude of its waveform. The error is a sum over paths of
linked terms, from one that is left out to one that touches the observable, of the integral of their rates over ordered
times. That sum can be built from the early end, so one pass serves all times and all observables:

    g_b' = r_b (m_b + sum of g_a over the a to which b is linked),    error = sum of g_b(tau) c_b(0) / spread(h_b),

where m_b is 1 while b is left out. All is positive, so on each stretch a bound on the rate may stand in for it.

While the terms that act all commute, no path takes more than one of them. Such a layer widens the cone by one step,
whatever its duration, and beyond that the error is exactly 0.

One jump may be several terms, whose sum alone generates a contraction. They have the same support, and are linked to
each other and to themselves, so the argument never parts them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.schedule import LocalSchedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.boundary.light_cone import LARGEST, MAX_GROWTH, NEGLIGIBLE, USELESS, LightCone
from dnpo_cli.proof.boundary.links import Kind, Letter, LinkedTerm, Links, Watched, rows_and_letters
from dnpo_cli.proof.boundary.spread import Support
from dnpo_cli.proof.time.expansions import extent
from dnpo_cli.proof.time.steps import stretches_until

LAYER_ORDERS = 3
"""The series of a layer has ended by this order."""
PLANNED_CAP = 1e60


class DrivenCone(Links):
    """Like `LightCone`, for times up to `horizon`. The bound at one time does not depend on which others are asked."""

    links_jumps_to_themselves = True

    def __init__(
        self, local: LocalSchedule, observables: Sequence[Watched], horizon: Fraction, for_circuit: bool = False
    ) -> None:
        self._schedule, self._horizon = local.schedule, horizon
        self._uses = [[_unit_terms(part) for _, part in drives] for drives in local.drives]
        terms = dict.fromkeys(term for use in self._uses for uses in use for term, _ in uses)
        rows, letters = (
            [t for t in terms if isinstance(t, LinkedTerm)],
            [t for t in terms if not isinstance(t, LinkedTerm)],
        )
        super().__init__(local.parts[0].tail.algebra, local.region, rows, letters, observables, for_circuit)
        require(self.is_closed or not local.schedule.splits_jumps, "the boundary may cut through one of its jumps")

    @cached_property
    def _spreads(self) -> list[list[tuple[Fraction, np.ndarray]]]:
        """By segment and drive: a scale, and the spread of each term over it."""
        numbers = {term: number for number, term in enumerate((*self._rows, *self._letters))}

        def of_drive(uses: list[tuple[LinkedTerm | Letter, Fraction]]) -> tuple[Fraction, np.ndarray]:
            spreads, scale = np.zeros(len(numbers)), max((size for _, size in uses), default=Fraction(0))
            for term, size in uses:
                spreads[numbers[term]] += float_above(size / scale * self._terms[numbers[term]].spread)
            return scale, spreads

        return [list(map(of_drive, use)) for use in self._uses]

    def _rates(self, stretch: Stretch) -> np.ndarray:
        """Bound the rate of each term, times the length of the stretch. It is 0 only for a term that does not act."""
        drives, rates = self._schedule.segments[stretch.segment].drives, np.zeros(len(self._terms))
        for (waveform, _), (scale, spreads) in zip(drives, self._spreads[stretch.segment], strict=True):
            largest = extent(waveform, stretch.clock, stretch.length, stretch.length * scale).largest
            rates[spreads > 0] += largest * spreads[spreads > 0] + UNDERFLOW
        return rates

    @cached_property
    def _feeds(self) -> list[sparse.csr_array]:
        """By kind of link, 1 at [a, b] if b is linked to a."""
        return [_matrix(kind) for kind in self._kinds]

    def errors(self, times: Sequence[Fraction], switched_off: Mapping[Support, Fraction] | None = None) -> np.ndarray:
        assert times[-1] <= self._horizon and (self._for_circuit or not switched_off)
        ends = [(switched_off or {}).get(support, self._horizon) for support in self.supports[: self._inside]]
        ends += [Fraction(0)] * (len(self.crossing) + len(self._letters))
        if min(ends, default=self._horizon) >= times[-1]:
            return np.zeros((len(times), self._columns))
        cuts = sorted({self._horizon, *(end for end in ends if end < self._horizon)})
        places = np.array([bisect_left(cuts, end) for end in ends])
        stretches = [stretch for stretch in stretches_until(self._schedule, cuts) if stretch.start < times[-1]]
        sources = [places < bisect_left(cuts, stretch.stop) for stretch in stretches]
        pairs = zip(self._kinds, self._feeds, strict=True)
        return np.minimum(*(self._errors(kind, feeds.T.tocsr(), stretches, sources, times) for kind, feeds in pairs))

    def _errors(
        self, kind: Kind, feeds: sparse.csr_array, stretches: list[Stretch], sources: list, times: Sequence[Fraction]
    ) -> np.ndarray:
        errors, done = np.full((len(times), self._columns), USELESS), bisect_left(times, True, key=bool)
        errors[:done], reached = 0, np.zeros(len(self._terms))
        for stretch, source in zip(stretches, sources, strict=True):
            if (series := path_series(feeds, self._rates(stretch), reached, source)) is None:
                break
            by_order = series @ kind.starts
            while done < len(times) and times[done] <= stretch.stop:
                powers = float_above((times[done] - stretch.start) / stretch.length) ** np.arange(len(series))
                errors[done] = np.minimum(USELESS, SAFETY * ((powers + UNDERFLOW) @ by_order + UNDERFLOW))
                done += 1
            reached = series.sum(axis=0)
        return errors

    def is_useful(self, tau: Fraction) -> bool:
        return bool(self.errors([tau]).min() < USELESS)

    def omission_costs(self, tau: Fraction, points: int) -> tuple[Fraction, list[np.ndarray]]:
        """As for `LightCone`. It follows the commutators back from tau, and caps those that grow too large."""
        stretches, by_kind = list(stretches_until(self._schedule, [tau]))[::-1], []
        for kind, feeds in zip(self._kinds, self._feeds, strict=True):
            costs, sizes = np.full((points + 1, len(self._terms)), PLANNED_CAP), kind.starts.sum(axis=1)
            costs[0], spent, done = 0, np.zeros(len(sizes)), 1
            for stretch in stretches:
                rates = self._rates(stretch)
                if (series := path_series(feeds, rates, np.zeros(len(rates)), sizes)) is None:
                    break
                while done <= points and (time := tau - tau * done / points) >= stretch.start:
                    costs[done] = (
                        spent + float((stretch.stop - time) / stretch.length) ** np.arange(len(series)) @ series
                    )
                    done += 1
                gained = np.minimum(PLANNED_CAP, series.sum(axis=0))
                spent, sizes = spent + gained, sizes + feeds @ gained
            by_kind.append(costs)
        return tau, by_kind


Cone = LightCone | DrivenCone


def cone_of(
    local: LocalSchedule,
    observables: Sequence[Watched],
    horizon: Fraction,
    for_circuit: bool = False,
    departures: Departures | None = None,
) -> Cone:
    """A constant generator has one series for all times, and departures can sharpen it."""
    if local.schedule.is_constant:
        return LightCone(local.parts[0], observables, for_circuit, departures)
    return DrivenCone(local, observables, horizon, for_circuit)


def _unit_terms(generator: LocalGenerator) -> list[tuple[LinkedTerm | Letter, Fraction]]:
    """Return each term with a one-norm of 1, so that other segments can share it, and its factor in the generator."""
    rows, letters = rows_and_letters(generator)
    terms: list[tuple[LinkedTerm | Letter, Fraction]] = []
    for row in rows:
        size = row.operator.one_norm()
        terms.append((row._replace(operator=row.operator.scaled(Exact(1 / size))), size**2 if row.is_jump else size))
    return terms + [((site, letter, Fraction(1)), strength) for site, letter, strength in letters if strength]


def _matrix(kind: Kind) -> sparse.csr_array:
    count = len(kind.firsts)
    starts = np.append(kind.firsts, len(kind.sources))
    return sparse.csr_array((np.ones(len(kind.sources)), kind.sources, starts), (count, count + 1))[:, :count]


def path_series(feeds: Any, rates: np.ndarray, start: np.ndarray, source: np.ndarray) -> np.ndarray | None:
    """Return the terms by order of g(1), where g' = rates (source + feeds g), or None if they grow too large.

    All numbers are positive, so SAFETY covers their rounding. UNDERFLOW is added wherever it may be lost.
    """
    if not rates.max(initial=0) < LARGEST:
        return None
    is_active, terms, linked = rates > 0, [start], feeds @ start + source
    growth = float((rates * (feeds @ is_active)).max(initial=0))
    while (is_reached := is_active & (linked > 0)).any():
        if not float(linked.max()) * float(rates.max()) < LARGEST or (
            growth > MAX_GROWTH and len(terms) > LAYER_ORDERS
        ):
            return None
        terms.append(rates * linked / len(terms) + UNDERFLOW * is_reached)
        if len(terms) > max(2 * growth + 1, LAYER_ORDERS) and (largest := terms[-1].max()) <= NEGLIGIBLE:
            terms.append(largest * is_active)  # from here on, the largest entry of each term is under half the last's
            break
        linked = feeds @ terms[-1]
    return np.array(terms)
