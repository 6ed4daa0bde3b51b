"""The circuit that a recipe describes, and how far it is from the true evolution of the whole system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from math import isqrt

import numpy as np

from dnpo_cli.proof.bonds import Bond
from dnpo_cli.proof.chain import Chain
from dnpo_cli.proof.driven_cone import Cone
from dnpo_cli.proof.exact_numbers import Interval, require
from dnpo_cli.proof.far_terms import FarTerms
from dnpo_cli.proof.product_formula import (
    MAX_PATCH_STATES,
    Formula,
    Patch,
    patch_error,
    shares_before,
    stays_within_step,
)
from dnpo_cli.proof.stages import Leg, stretches_of
from dnpo_cli.proof.sweeps import Move, Sweep

Layer = list[tuple[int, Fraction, Fraction]]
"""Gates that commute: each bond, in order, with the time for which it evolves and the value of t at which it starts."""
_ROOT_UNIT = 2**80


class Circuit:
    def __init__(
        self,
        chain: Chain,
        formula: Formula,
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
        self.lifetimes = np.array(lifetimes) * acts
        self.firsts = [0, *accumulate(leg.steps for leg in legs)]
        """The number of the first step of each leg."""
        self.times = list(accumulate(leg.length * leg.steps for leg in legs))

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
        return (2 if self.is_layer(leg) else len(self.formula) - (not far.gates)) + far.sweep_count

    def sweeps(self, leg: int) -> Iterator[Sweep]:
        """Far terms evolve for half a step before and after each step. Two such halves are applied as one."""
        far, length = self.far(leg), self.legs[leg].length
        if self.is_layer(leg):
            for bonds, clock in self._steps(leg):
                yield from far.sweeps(length)
                yield from (self._gates(leg, layer) for layer in _stages((Fraction(1),) * 2, bonds, length, clock))
        elif far.gates:
            duration = length / 2
            for bonds, clock in self._steps(leg):
                yield from far.sweeps(duration)
                duration = length
                yield from (self._gates(leg, layer) for layer in _stages(self.formula, bonds, length, clock))
            yield from far.sweeps(length / 2)
        else:
            yield from (self._gates(leg, layer) for layer in self._joined_layers(leg))

    def _gates(self, leg: int, layer: Layer) -> Sweep:
        bonds = self.chain.segments[self.stretches[leg].segment].bonds
        return Sweep([Move(bond, bonds[bond].gate(duration, clock)) for bond, duration, clock in layer])

    def far_error(self, leg: int) -> float:
        return self.legs[leg].steps * self.far(leg).error(self.legs[leg].length, self.stretches[leg])

    def _joined_layers(self, leg: int) -> Iterator[Layer]:
        """The last layer of one step and the first of the next are applied as one. No bond joins in on the way."""
        length, waiting = self.legs[leg].length, Layer()
        joined = 2 * self.formula[0] * length
        for bonds, clock in self._steps(leg):
            layers = _stages(self.formula, bonds, length, clock)
            if waiting:
                going_on = {bond for bond, _, _ in layers[0]}
                layers[0] = [(bond, joined if bond in going_on else own, start) for bond, own, start in waiting]
            waiting = layers.pop() if len(layers) > 1 else []
            yield from layers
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

    def formula_error(self, patch: Patch, leg: int) -> float:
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


def _stages(formula: Formula, bonds: Sequence[int], length: Fraction, clock: Fraction) -> list[Layer]:
    layers = []
    for stage, (share, before) in enumerate(zip(formula, shares_before(formula), strict=True)):
        duration, start = share * length, clock + before * length
        layers.append([(bond, duration, start) for bond in bonds if bond % 2 == stage % 2])
    return layers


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
        if patch.states <= MAX_PATCH_STATES:
            break
    return patch


def interval_near(value: float, error: float, distance: float) -> Interval:
    """Bound <O>, for |O| <= 1, in a state within `distance` of a vector in which it is within `error` of `value`.

    The angle between the two has a sine of at most `distance`. Measuring (1 +- O) / 2 cannot increase an angle, and it
    gives a state the angle arccos(<O>) / 2. So arccos(<O>) changes by at most twice the angle between the states.
    """
    if not distance < 0.7:
        return Fraction(-1), Fraction(1)
    cosine = 1 - 2 * Fraction(distance) ** 2

    def highest(known: Fraction) -> Fraction:
        known = max(known, Fraction(-1))
        if known >= cosine:
            return Fraction(1)
        squared_sines = (1 - known**2) * (1 - cosine**2)
        return known * cosine + Fraction(isqrt(int(squared_sines * _ROOT_UNIT**2)) + 1, _ROOT_UNIT)

    return -highest(Fraction(error) - Fraction(value)), highest(Fraction(value) + Fraction(error))
