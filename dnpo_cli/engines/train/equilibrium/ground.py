"""Prepares the ground states to a given distance: trial states by DMRG, and once a gap above them."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.train import Train
from dnpo_cli.engines.train.equilibrium.cooling import Cooler
from dnpo_cli.engines.train.equilibrium.dmrg import Dmrg
from dnpo_cli.engines.train.equilibrium.levels import (
    DEGENERATE,
    LEAST_GAP,
    TARGETS,
    Levels,
    energy_scale,
    lowest_levels,
)
from dnpo_cli.engines.vector.cuts import best_cut
from dnpo_cli.engines.vector.gaps import gap_from_halves
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.train.core.interface import Start, Truncation
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.imaginary_time import MAX_EXPONENT, SECOND_ORDER, Cooling, spread_of
from dnpo_cli.proof.train.equilibrium.prepared import MAX_BOND, GroundRecipe, HalvedRecipe, Prepared, Tensor, next_level
from dnpo_cli.proof.train.equilibrium.residual import misfit_of
from dnpo_cli.proof.vector.arguments import ABOVE_ALL_LEVELS, HalvesRecord
from dnpo_cli.proof.vector.ground.system import WholeSystem

BETA_TIMES_GAP = 1.4  # where the excited levels have about died out of the partition function
BAND_WEIGHT = 0.7  # and this more, times the logarithm of how many lie near the gap
LONGEST_WAIT = 5  # in units of that time
TROTTER_EXCESS = 0.13  # what steps may add to the partition function, in units of one level
TRUNCATION_ERROR = 0.055  # half of what truncation may add
LARGEST_EXCESS = 0.88  # what all beyond the trial states may add up to in the end
STALLED_EXCESS = 0.97  # this serves once the partition function has stalled
STALLED_FALL = 0.02  # it has if its logarithm falls by less than this in the planned time
FINEST_EXPONENT = 8
BITS_IN_DOUBLES = 56  # beyond so many spins 1/2, rounding needs a start in parts
BITS_PER_STEP = 11  # and one more step of it for every so many more
PILOT_PHASE = 0.15
LONGEST_PHASE = 0.6
"""A step times the spread of a bond."""
REPLAY_FACTOR = 1.1
"""For the checker's replay, whose last digits differ."""
CUTOFF_PER_RESIDUAL = 0.06
COARSE_CUTOFF = 1e-4
FINEST_CUTOFF = 1e-13
MOST_SWEEPS = 40
QUICK_HALVES_SECONDS = 1.0
"""Halves that take no longer to diagonalize are tried before the partition function, and others only after it."""
HALVED_SHARE = 0.3  # of the gap, what halves are to show
HALVED_BYTES = 3e8
REPLAY_SLACK = Fraction(1, 10**10)
LOST_TO_ROUNDING = "doubles lose the partition function to rounding, which grows with the length and as the gap closes"


class LostToRounding(ProofError):
    """No other trial state can help."""


class HalvedGap(NamedTuple):
    level: Fraction
    record: HalvesRecord
    claimed: float
    """Both levels are over the one-norm."""


class Wish(NamedTuple):
    """What the levels themselves ask, beyond the ground states."""

    states: int = 1
    least_gap: float = LEAST_GAP
    next_level: float = -math.inf
    """The proved one should lie above this."""


class GroundSource:
    def __init__(self, system: EquilibriumChain, quench: Quench, wish: Wish | None = None) -> None:
        self._wish = wish or Wish()
        self._system, self._quench, self._scale = system, quench, energy_scale(system)
        self._proved: tuple[Dmrg, Cooler | HalvedGap] | None = None
        self._cutoff = self._reached = COARSE_CUTOFF
        self._room = REPLAY_FACTOR

    def prepared(self, distance: float, means: Means) -> tuple[Prepared, dict[str, Any]]:
        """Return them with their fields of the argument."""
        search, proof = self._proved = self._proved or self._with_gap(means)
        exact = Misfit(search.energies.tolist(), 0, 0, 0)
        gap = float(self._next_level(proof, exact)) - max(exact.energies)
        if isinstance(proof, Cooler):
            gap = max(gap, 0.2 / float(2 * proof.cooling.steps * proof.cooling.length))
        return self.with_residual(distance * gap, means)

    def with_residual(self, residual: float, means: Means) -> tuple[Prepared, dict[str, Any]]:
        search, proof = self._proved = self._proved or self._with_gap(means)
        self._refine(search, residual / REPLAY_FACTOR, means)
        start, misfit = self._trial(search)
        misfit = Misfit(misfit.energies, *(REPLAY_FACTOR * value for value in misfit[1:]))
        prepared = Prepared.ground(self._system, start, misfit, self._next_level(proof, misfit))
        trial: dict[str, Any] = {"tensors": list(map(Tensor.of, start.tensors)), "energies": list(misfit.energies)}
        if isinstance(proof, HalvedGap):
            return prepared, {"ground": HalvedRecipe(halves=proof.record, next_level=proof.claimed, **trial)}
        return prepared, {"ground": GroundRecipe(step=rational_text(proof.cooling.length), **trial, **proof.recipe())}

    def _next_level(self, proof: Cooler | HalvedGap, misfit: Misfit) -> Fraction:
        if isinstance(proof, Cooler):
            return next_level(self._system, proof.cooling, misfit, self._room)
        return (proof.level - REPLAY_SLACK) * self._system.hamiltonian.one_norm()

    def _halved(self, levels: Levels, energy: float, most_seconds: float, means: Means) -> HalvedGap | None:
        """Return None unless the halves are quick to diagonalize, and show the gap."""
        whole = WholeSystem(self._quench, means.deadline)
        if (cut := best_cut(whole)) is None or prices.EIGENBASIS * cut.cubes > most_seconds:
            return None
        level = max(energy + HALVED_SHARE * levels.gap, self._wish.next_level)
        claimed = min(ABOVE_ALL_LEVELS, level / float(self._system.hamiltonian.one_norm() or 1))
        try:
            return HalvedGap(*gap_from_halves(whole, cut.first, len(levels.totals), claimed, HALVED_BYTES), claimed)
        except ProofError:
            return None

    def _trial(self, search: Dmrg) -> tuple[Start, Misfit]:
        start = self._system.trial_start(search.train(list(range(len(search.energies)))))
        return start, misfit_of(self._system, Train(start, map), search.energies.tolist())

    def _refine(self, search: Dmrg, residual: float, means: Means) -> None:
        """Sweep until the residual is this small, or stops falling. The cutoff comes down only as fast as it does."""
        states = self._system.states
        unit, bond = self._scale * math.sqrt(len(states)), min(MAX_BOND, means.largest_bond(states, [2]))
        finest, stalled = max(FINEST_CUTOFF, CUTOFF_PER_RESIDUAL * residual / unit), 0
        for _ in range(MOST_SWEEPS):
            self._cutoff = min(self._cutoff, max(finest, self._cutoff / 30, self._reached / unit / 300))
            before, self._reached = self._reached, search.sweep(self._cutoff, bond, means.deadline)
            stalled = stalled + 1 if self._reached > 0.7 * before else 0
            if search.is_at_the_right_end and (
                (self._reached <= 2 * residual and self._cutoff <= finest) or stalled > 2
            ):
                return
        if not search.is_at_the_right_end:
            search.sweep(self._cutoff, bond, means.deadline)

    def _with_gap(self, means: Means) -> tuple[Dmrg, Cooler | HalvedGap]:
        """A failure may mean a missed or an excited state, or too long a step. So each attempt does better in all."""
        system, attempt, failure = self._system, 0, None
        while True:
            levels = None
            try:
                levels = lowest_levels(system, attempt, means.deadline, self._wish.states, self._wish.least_gap)
                charges = system.charges([*system.condition.sector, system.levels])
                search = Dmrg(system, charges, levels.totals, seed=attempt)
                self._cutoff = self._reached = COARSE_CUTOFF * 10
                self._refine(search, 0.03 * levels.gap, means)
                require(bool(np.isfinite(search.energies).all()), "DMRG lost one of its states")
                seconds = (means.deadline - clock.now()) / 4 if attempt else QUICK_HALVES_SECONDS
                if halved := self._halved(levels, float(search.energies.max()), seconds, means):
                    return search, halved
                return search, self._cooled(levels, *self._trial(search), TROTTER_EXCESS / 2**attempt, means)
            except TimeoutError:
                if failure is None:
                    raise
                raise failure from None  # that is the cause, and not the time that looking harder took
            except ProofError as error:
                attempt, failure = attempt + 1, error
                if attempt == len(TARGETS) or levels is None or isinstance(error, LostToRounding):
                    raise

    def _step(self, start: Start, misfit: Misfit, rate: float, means: Means) -> Fraction:
        """Return the step whose circuit lowers the energy by `rate`. One short step shows how fast that grows."""
        system, whole = self._system, float(sum(map(spread_of, self._system.bonds))) or 1.0
        longest = min(LONGEST_PHASE / self._scale, MAX_EXPONENT / whole)
        length = min(PILOT_PHASE / self._scale, longest)
        pilot = Cooling(system.bonds, means.train(start), 1, SECOND_ORDER, Fraction(length))
        for apply in (pilot.sweep, pilot.sweep, pilot.close):
            apply(Truncation(1e-6, 200))
        lowered = float(pilot.log_norm()) / length + float(np.mean(misfit.energies))
        return Fraction(f"{min(longest, length * math.sqrt(rate / max(lowered, 1e-300))):.2e}")

    def _cooled(self, levels: Levels, start: Start, misfit: Misfit, excess: float, means: Means) -> Cooler:
        system, count = self._system, len(levels.totals)
        near_gap = count * max(2.0, len(system.states) * min(1.0, levels.gap / self._scale))
        beta = (BETA_TIMES_GAP + BAND_WEIGHT * math.log(near_gap)) / levels.gap
        energy = max(misfit.energies)
        if (rise := max(0.0, self._wish.next_level - energy)) >= levels.gap:
            raise ProofError("a further level lies below the one that is to be shown")
        beta *= levels.gap / (levels.gap - rise)
        fineness = math.exp(-min(beta * rise, FINEST_EXPONENT))  # the weight of a level at the wished height
        self._room = 1 + (REPLAY_FACTOR - 1) * fineness
        length = self._step(start, misfit, fineness * excess / count / beta, means)
        cooler = Cooler(system, SECOND_ORDER, length, means)
        cooling, planned = cooler.cooling, math.ceil(beta / 2 / length)
        loss, log_rate = fineness * TRUNCATION_ERROR / count / (2 * planned), -float(length) * energy
        if (bits := math.log2(system.projector[1]) - BITS_IN_DOUBLES) > 0 and not system.condition.sector:
            cooler.start_in_parts(math.ceil(bits / BITS_PER_STEP))
        lowest, offset = math.inf, None
        while cooling.steps <= LONGEST_WAIT * planned:
            cooler.step(loss / max(1, cooling.steps / planned) ** 2, log_rate, 0.0)
            # The logarithm of Z over the weight of one level, up to an offset for the half layer that is missing.
            now = 2 * (float(cooling.log_norm()) - cooling.steps * log_rate)
            is_falling, lowest = now < lowest - fineness * STALLED_FALL / planned, min(now, lowest)
            weights = [math.exp(2 * cooling.steps * float(length) * (energy - level)) for level in misfit.energies]
            allowed = math.exp(-2 * cooling.steps * float(length) * rise)
            if is_falling and (
                cooling.steps < planned / 4
                if offset is None
                else now + offset > math.log(sum(weights) + allowed * LARGEST_EXCESS)
            ):
                continue
            closed = cooler.closed(loss)
            if not (error := self._room * closed.cooling.relative_error() + (self._room - 1) / 10) < 0.4 / count:
                raise LostToRounding(LOST_TO_ROUNDING)
            offset = 2 * (float(closed.cooling.log_norm() - cooling.log_norm()) + math.log1p(error))
            if now + offset < math.log(sum(weights) + allowed * (LARGEST_EXCESS if is_falling else STALLED_EXCESS)):
                return closed
            if not is_falling:
                break
        raise ProofError(f"the partition function shows more low levels than DMRG found; {DEGENERATE}")
