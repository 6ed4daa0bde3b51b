"""The circuit that a recipe describes, and how far it is from the true evolution of the whole system."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, groupby

import numpy as np

from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.time.steps import stretches_of
from dnpo_cli.proof.train.core.interface import GateSweep, Move
from dnpo_cli.proof.train.trotter.bonds import Bond
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.far_terms import FarTerms
from dnpo_cli.proof.train.trotter.step_error import (
    MAX_PATCH_STATES,
    Layer,
    Patch,
    TrotterFormula,
    layers_of,
    patch_error,
    stays_within_step,
)

_Gates = dict[int, Layer]
"""Gates that commute, by their bonds in order."""


class TrotterSteps:
    def __init__(
        self,
        chain: Chain,
        formula: TrotterFormula,
        legs: Sequence[Leg],
        lifetimes: Sequence[int],
        patch: int,
        last_partners: Sequence[int] = (),
    ) -> None:
        """A bond takes part in as many steps as its lifetime says. A patch has up to `patch` bonds.

        `last_partners` is as for `FarTerms`.
        """
        require(len(formula) % 2 == 1 and formula == formula[::-1], "its formula does not read the same backwards")
        require(len(lifetimes) == len(chain.bond_states), "it does not have one lifetime for each bond")
        require(not chain.is_driven or stays_within_step(formula), "its formula runs beyond a step")
        self.chain, self.formula, self.legs, self.patch = chain, formula, legs, patch
        self.stretches, self.last_partners = stretches_of(chain.local.schedule, legs), list(last_partners)
        self._far = [FarTerms(chain, last_partners, segment) for segment in range(len(chain.segments))]
        acts = np.any([[bool(bond.drives) for bond in segment.bonds] for segment in chain.segments], axis=0)
        self.lifetimes = np.where(acts, lifetimes, 0)
        self.firsts = [0, *accumulate(leg.steps for leg in legs)]
        """The number of the first step of each leg."""
        self.keeps_all_bonds = bool((self.lifetimes[acts] >= self.firsts[-1]).all())
        self.times = list(accumulate(leg.length * leg.steps for leg in legs))

    def leg_count(self, tau: Fraction) -> int:
        count = bisect_right(self.times, tau)
        require(tau == (self.times[count - 1] if count else 0), "no leg ends at the time of the claim")
        return count

    def leg_error(self, leg: int) -> float:
        """Bound the distance of its gates from the true evolution of the window."""
        return sum(n * self.trotter_error(patch, leg) for patch, n in self.patches(leg)) + self.far_error(leg)

    def far(self, leg: int) -> FarTerms:
        return self._far[self.stretches[leg].segment]

    def is_layer(self, leg: int) -> bool:
        return self.chain.is_layer(self.stretches[leg].segment)

    def _steps(self, leg: int) -> Iterator[tuple[list[int], Fraction]]:
        """Yield for each step of the leg the bonds that take part, and the value of t at its start."""
        clock, length = self.stretches[leg].clock, self.legs[leg].length
        for bonds, steps in self._runs(leg):
            for _ in range(steps):
                yield bonds, clock
                clock += length

    def _runs(self, leg: int) -> Iterator[tuple[list[int], int]]:
        """Yield the bonds that take part, and for how many steps of the leg they stay the same."""
        first, last = self.firsts[leg : leg + 2]
        acts = [bool(bond.drives) for bond in self.chain.segments[self.stretches[leg].segment].bonds]
        for stop in sorted({last, *self.lifetimes[(self.lifetimes > first) & (self.lifetimes < last)].tolist()}):
            yield np.flatnonzero((self.lifetimes > first) & acts).tolist(), stop - first
            first = stop

    def sweeps_per_step(self, leg: int) -> int:
        far = self.far(leg)
        near = len(self.formula) if far.gates else len(self.formula) - 1  # without far terms, steps share a layer
        return (2 if self.is_layer(leg) else near) + far.sweep_count

    def sweeps(self, leg: int, conjugates: bool = False) -> Iterator[GateSweep]:
        """A Gibbs operator X goes to U X dag(V). Any unitary V serves, so the error of the formula counts once."""
        return (sweep._replace(conjugates=conjugates) for sweep in self._sweeps(leg))

    def sweeps_back(self, leg: int, conjugates: bool = False) -> Iterator[GateSweep]:
        """Yield those of the inverse. The sweeps of far terms add up to commuting gates, and so keep their order."""
        groups = groupby(self.sweeps(leg, conjugates), lambda sweep: sweep.rightwards is None)
        for is_near, group in reversed([(is_near, list(members)) for is_near, members in groups]):
            yield from (sweep.with_adjoint_gates() for sweep in (group[::-1] if is_near else group))

    def _sweeps(self, leg: int) -> Iterator[GateSweep]:
        """Far terms evolve for half a step before and after each step. Two such halves are applied as one."""
        far, length = self.far(leg), self.legs[leg].length
        if self.is_layer(leg):
            for bonds, clock in self._steps(leg):
                yield from far.sweeps(length)
                yield from (
                    self._gates(leg, layer) for layer in _placed_layers((Fraction(1),) * 2, bonds, length, clock)
                )
        elif far.gates:
            duration = length / 2
            for bonds, clock in self._steps(leg):
                yield from far.sweeps(duration)
                duration = length
                yield from (self._gates(leg, layer) for layer in _placed_layers(self.formula, bonds, length, clock))
            yield from far.sweeps(length / 2)
        else:
            yield from (self._gates(leg, layer) for layer in self._joined_layers(leg))

    def _gates(self, leg: int, layer: _Gates) -> GateSweep:
        bonds = self.chain.segments[self.stretches[leg].segment].bonds
        return GateSweep([Move(bond, bonds[bond].gate(gate.duration, gate.start)) for bond, gate in layer.items()])

    def far_error(self, leg: int) -> float:
        return self.legs[leg].steps * self.far(leg).error(self.legs[leg].length, self.stretches[leg])

    def _joined_layers(self, leg: int) -> Iterator[_Gates]:
        """The last layer of one step and the first of the next are applied as one, where that is the same gates."""
        waiting = _Gates()
        for bonds, clock in self._steps(leg):
            first, *others = _placed_layers(self.formula, bonds, self.legs[leg].length, clock)
            *done, waiting = *_joined(waiting, first), *others
            yield from done
        yield waiting

    def patches(self, leg: int) -> Iterator[tuple[Patch, int]]:
        """Yield each patch of a leg, with how often it counts towards the error of the product formula."""
        segment, clock = self.chain.segments[self.stretches[leg].segment], self.stretches[leg].clock
        for bonds, steps in () if self.is_layer(leg) else self._runs(leg):
            patches = Counter(patch_of(segment.bonds, bond, run, self.patch) for bond, run in runs_of(bonds).items())
            if segment.is_steady:
                yield from ((patch, count * steps) for patch, count in patches.items())
                continue
            for _ in range(steps):
                yield from [(replace(patch, clock=clock), count) for patch, count in patches.items()]
                clock += self.legs[leg].length

    def trotter_error(self, patch: Patch, leg: int) -> float:
        return patch_error(patch, self.formula, self.legs[leg].length)

    def boundary_errors(self, cone: Cone, legs: int) -> np.ndarray:
        """Return, at the end of each of the first legs, the error from outside the window and from ended bonds."""
        ends = {int(lifetime): self._time_of_step(int(lifetime)) for lifetime in set(self.lifetimes)}
        ended = {support: ends[int(self.lifetimes[bonds].min())] for support, bonds in self.chain.bonds_of.items()}
        return cone.errors(self.times[:legs], ended)[:, 0]

    def _time_of_step(self, step: int) -> Fraction:
        leg = int(np.searchsorted(self.firsts, step, side="right")) - 1
        if leg >= len(self.legs):
            return self.times[-1]
        return self.times[leg] - (self.firsts[leg + 1] - step) * self.legs[leg].length


def _placed_layers(formula: TrotterFormula, bonds: Sequence[int], length: Fraction, clock: Fraction) -> list[_Gates]:
    layers = layers_of(formula, length, clock)
    return [{bond: layer for bond in bonds if bond % 2 == layer.is_odd} for layer in layers]


def _joined(earlier: _Gates, later: _Gates) -> list[_Gates]:
    """Both are on the even bonds. Two evolutions of a bond are one only if the second starts where the first stops."""
    joined, known = dict(earlier), {}
    for bond, second in later.items():
        if (first := earlier.get(bond)) is None:
            return [earlier, later]
        if (key := (id(first), id(second))) not in known:  # most bonds share theirs, and fractions are slow
            if first.stop != second.start:
                return [earlier, later]
            known[key] = first._replace(duration=second.stop - first.start)
        joined[bond] = known[key]
    return [joined]


def runs_of(bonds: Sequence[int]) -> dict[int, int]:
    """Return for each of the sorted bonds how many of them lead up to it without a gap, itself included."""
    runs: dict[int, int] = {}
    for bond in bonds:
        runs[bond] = runs.get(bond - 1, 0) + 1
    return runs


def patch_of(bonds: Sequence[Bond], bond: int, run: int, most_bonds: int) -> Patch:
    for count in range(min(run, most_bonds), 0, -1):
        first = bond + 1 - count
        patch = Patch(tuple(bonds[first : bond + 1]), bonds[first - 1] if count < run else None, bond % 2 == 1)
        if max(patch.sizes) <= MAX_PATCH_STATES:
            break
    return patch
