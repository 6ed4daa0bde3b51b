"""The circuit that a recipe describes, and how far it is from the true evolution of the whole system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import isqrt

import numpy as np

from dnpo_cli.proof.chain import Chain
from dnpo_cli.proof.exact_numbers import Interval, require
from dnpo_cli.proof.far_terms import FarTerms
from dnpo_cli.proof.light_cone import LightCone
from dnpo_cli.proof.product_formula import MAX_PATCH_STATES, Formula, Patch, patch_error
from dnpo_cli.proof.sweeps import Move, Sweep

Layer = list[tuple[int, Fraction]]
"""Gates that commute: each bond, in order, with the time for which it evolves."""
_ROOT_UNIT = 2**80


@dataclass(frozen=True)
class Leg:
    """Equal steps that lead to the next time at which the state is looked at."""

    length: Fraction
    steps: int


class Circuit:
    def __init__(
        self,
        chain: Chain,
        formula: Formula,
        legs: Sequence[Leg],
        lifetimes: Sequence[int],
        patch: int,
        far: FarTerms | None = None,
    ) -> None:
        """A bond takes part in as many steps as its lifetime says. A patch has up to `patch` bonds."""
        require(len(formula) % 2 == 1 and formula == formula[::-1], "its formula does not read the same backwards")
        require(len(lifetimes) == len(chain.bonds), "it does not have one lifetime for each bond")
        require(all(leg.length > 0 and leg.steps > 0 for leg in legs), "a leg is empty")
        self.chain, self.formula, self.legs, self.patch = chain, formula, legs, patch
        self.far = far or FarTerms(chain, ())
        self.lifetimes = np.array(lifetimes) * [bool(bond.norm) for bond in chain.bonds]
        self.firsts = [0, *accumulate(leg.steps for leg in legs)]
        """The number of the first step of each leg."""
        self.times = list(accumulate(leg.length * leg.steps for leg in legs))

    def _stretches(self, leg: int) -> Iterator[tuple[list[int], int]]:
        """Yield the bonds that take part, and for how many steps of the leg they stay the same."""
        first, last = self.firsts[leg : leg + 2]
        for stop in sorted({last, *self.lifetimes[(self.lifetimes > first) & (self.lifetimes < last)].tolist()}):
            yield np.flatnonzero(self.lifetimes > first).tolist(), stop - first
            first = stop

    @property
    def sweeps_per_step(self) -> int:
        return len(self.formula) + self.far.sweep_count - (not self.far.gates)

    def sweeps(self, leg: int) -> Iterator[Sweep]:
        """Far terms evolve for half a step before and after each step. Two such halves are applied as one."""
        if not self.far.gates:
            yield from map(self._gates, self._layers(leg))
            return
        length = self.legs[leg].length
        duration = length / 2
        for bonds, steps in self._stretches(leg):
            for _ in range(steps):
                yield from self.far.sweeps(duration)
                duration = length
                for stage, share in enumerate(self.formula):
                    yield self._gates([(bond, share * length) for bond in bonds if bond % 2 == stage % 2])
        yield from self.far.sweeps(length / 2)

    def _gates(self, layer: Layer) -> Sweep:
        return Sweep([Move(bond, self.chain.bonds[bond].gate(duration)) for bond, duration in layer])

    def far_error(self, leg: int) -> float:
        return self.legs[leg].steps * self.far.error(self.legs[leg].length)

    def _layers(self, leg: int) -> Iterator[Layer]:
        """The last layer of one step and the first of the next are applied as one."""
        durations = [share * self.legs[leg].length for share in self.formula]
        joined = 2 * durations[0]
        waiting: list[int] = []
        for bonds, steps in self._stretches(leg):
            by_parity = [[bond for bond in bonds if bond % 2 == parity] for parity in (0, 1)]
            for _ in range(steps):
                both = set(waiting).intersection(by_parity[0])
                yield [(bond, joined if bond in both else durations[0]) for bond in sorted({*waiting, *by_parity[0]})]
                for stage in range(1, len(durations) - 1):
                    yield [(bond, durations[stage]) for bond in by_parity[stage % 2]]
                waiting = by_parity[0] if len(durations) > 1 else []
        yield [(bond, durations[0]) for bond in waiting]

    def patches(self, leg: int) -> Counter[Patch]:
        """Return how often each patch counts towards the error of the product formula on a leg."""
        counts: Counter[Patch] = Counter()
        for bonds, steps in self._stretches(leg):
            run = 0
            for place, bond in enumerate(bonds):
                run = run + 1 if place and bonds[place - 1] == bond - 1 else 1
                counts[self.patch_at(bond, run)] += steps
        return counts

    def patch_at(self, bond: int, run: int) -> Patch:
        """`run` is the number of bonds up to this one that take part, without a gap."""
        return patch_of(self.chain, bond, run, self.patch)

    def formula_error(self, patch: Patch, leg: int) -> float:
        return patch_error(patch, self.formula, self.legs[leg].length)

    def boundary_errors(self, cone: LightCone, legs: int) -> np.ndarray:
        """Return, at the end of each of the first legs, the error from outside the window and from ended bonds."""
        ends = {int(lifetime): self._time_of_step(int(lifetime)) for lifetime in set(self.lifetimes)}
        ended = {support: ends[int(self.lifetimes[bonds].min())] for support, bonds in self.chain.bonds_of.items()}
        return cone.errors(self.times[:legs], ended)[:, 0]

    def _time_of_step(self, step: int) -> Fraction:
        leg = int(np.searchsorted(self.firsts, step, side="right")) - 1
        if leg >= len(self.legs):
            return self.times[-1]
        return self.times[leg] - (self.firsts[leg + 1] - step) * self.legs[leg].length


def patch_of(chain: Chain, bond: int, run: int, most_bonds: int) -> Patch:
    for count in range(min(run, most_bonds), 0, -1):
        first = bond + 1 - count
        patch = Patch(
            tuple(chain.bonds[first : bond + 1]), chain.bonds[first - 1] if count < run else None, bond % 2 == 1
        )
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
