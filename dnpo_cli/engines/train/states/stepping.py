"""Chooses the product formula, the step and the patch that keep to an error at the least cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.engines.train.trotter_schemes import SCHEMES, Scheme
from dnpo_cli.model.schedule import Leg, Stretch
from dnpo_cli.proof.arguments import MAX_STEPS
from dnpo_cli.proof.time.expansions import extent
from dnpo_cli.proof.time.steps import stretches_until
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.far_terms import FarTerms
from dnpo_cli.proof.train.trotter.step_error import Patch, error_inside, error_outside
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps, patch_of, runs_of

SAMPLES = 3
THOROUGH_SAMPLES = 12
PROBED_STATES = 64
"""The error inside a patch hardly depends on its size, so it is estimated on one this small if that has two bonds."""
PROBED_PHASE = Fraction(1, 2)
"""The length of a probing step, times the norm of a bond."""
LEAST_PROBED_PHASE = 1e-6
"""A shorter step shows only rounding, which must not be scaled up as if it were the formula's error."""
PHASES = 2.0 ** np.linspace(2, -20, 220)
"""The lengths of step to choose from, likewise."""
MOST_PATCH_BONDS = 9
PATH_POWER = 0.7
"""Where entanglement grows quickly, a cap cuts off in proportion to the path of a formula. Making up for that by a
larger bond costs this power of it."""
DRIVEN_LEGS = 8  # about how many get a step of their own length under a schedule
DRIVEN_PATCH_FACTOR = 2  # how much dearer a patch is there


def patch_seconds(patch: Patch) -> float:
    return sum(0.004 + 4e-7 * states**2 + 3e-9 * states**3 for states in patch.sizes)


@dataclass(frozen=True)
class Stepping:
    scheme: Scheme
    legs: list[Leg]
    patch: int
    gates: float
    sweeps: float


class _Probe(NamedTuple):
    stretch: Stretch
    bond: int
    rate: Fraction


class StepChooser:
    """Power laws for the error of a bond in one step, fitted to a few bonds and times up to `horizon`."""

    def __init__(self, chain: Chain, horizon: Fraction, is_thorough: bool = False) -> None:
        self.chain, self._horizon = chain, horizon
        count = THOROUGH_SAMPLES if is_thorough else SAMPLES
        self._runs = [runs_of([k for k, bond in enumerate(segment.bonds) if bond.drives]) for segment in chain.segments]
        self._samples = [_sampled_bonds(list(runs), count) for runs in self._runs]
        stretches, self._probes = list(stretches_until(chain.local.schedule, [horizon], DRIVEN_LEGS)), []
        totals = np.cumsum([0, *map(self._phase, stretches)])
        for sample in range(count if totals[-1] else 0):
            stretch = stretches[int(np.searchsorted(totals, totals[-1] * ((sample + 0.5) / count), side="right")) - 1]
            bonds = self._samples[stretch.segment]
            self._probes.append(_Probe(stretch, bonds[sample % len(bonds)], self._rate(stretch)))
        self._errors: dict[tuple[Scheme, int], np.ndarray] = {}

    def _rate(self, stretch: Stretch) -> Fraction:
        """Return about the norm of a bond, and how fast that changes. It is 0 for a stretch that needs no steps."""
        bonds, rates = self.chain.segments[stretch.segment].bonds, [Fraction(0)]
        for bond in () if self.chain.is_layer(stretch.segment) else (bonds[k] for k in self._samples[stretch.segment]):
            if bond.is_steady:
                rates.append(bond.operator.one_norm())
                continue
            by_bond = [
                extent(waveform, stretch.clock, stretch.length, stretch.length * part.one_norm())
                for waveform, part in bond.drives
            ]
            phase = sum(part.largest for part in by_bond) + max(part.turning for part in by_bond) / 2
            rates.append(Fraction(min(phase, 1e100)) / stretch.length)
        return max(rates)

    def _phase(self, stretch: Stretch) -> float:
        return float(min(self._rate(stretch) * stretch.length, Fraction(10**100)))

    def _patch(self, segment: int, bond: int, size: int) -> Patch:
        return patch_of(self.chain.segments[segment].bonds, bond, self._runs[segment][bond], size)

    def _probed(self, size: int) -> list[Patch]:
        return [
            replace(self._patch(stretch.segment, bond, size), clock=stretch.clock) for stretch, bond, _ in self._probes
        ]

    def _probed_length(self, probe: _Probe) -> Fraction:
        """A drive that is weak while it acts may be huge long after, so a probe is no longer than it can act."""
        segment, length = self.chain.local.schedule.segments[probe.stretch.segment], PROBED_PHASE / probe.rate
        return length if segment.is_steady else min(length, self._horizon, segment.duration or length)

    def _sizes(self) -> list[int]:
        """Return each number of bonds that makes a patch larger."""
        return [k for k in range(1, MOST_PATCH_BONDS + 1) if k == 1 or self._probed(k) != self._probed(k - 1)]

    def _error_per_phase(self, scheme: Scheme, size: int) -> np.ndarray:
        """Return, for each of PHASES, the mean error of a bond in a step, over that phase."""
        if (scheme, size) not in self._errors:
            small = [k for k in self._sizes() if all(patch.states <= PROBED_STATES for patch in self._probed(k))]
            patches = zip(self._probes, self._probed(min(size, max([2, *small]))), self._probed(size), strict=True)
            total = np.zeros(len(PHASES))
            for probe, smaller, patch in patches:
                length = self._probed_length(probe)
                ratios = PHASES / max(LEAST_PROBED_PHASE, float(length * probe.rate))
                total += error_inside(smaller, scheme.formula, length) * ratios ** (scheme.order + 1)
                whole, half = (error_outside(patch, scheme.formula, length / k) + 1e-300 for k in (1, 2))
                total += whole * ratios ** max(2.0, math.log2(whole / half))
            self._errors[scheme, size] = total / max(1, len(self._probes)) / PHASES
        return self._errors[scheme, size]

    def _patch_seconds(self, stretches: list[Stretch], shares: np.ndarray, size: int) -> dict[int, float]:
        """Return by segment what the errors of one step take."""
        seconds = {}
        for segment in {stretch.segment for stretch in stretches}:
            evolved = [] if self.chain.is_layer(segment) else [bond for bond in self._runs[segment] if shares[bond]]
            seconds[segment] = sum(patch_seconds(p) for p in {self._patch(segment, k, size) for k in evolved})
        return seconds

    def _checking_seconds(self, stretches: list[Stretch], steps: np.ndarray, each_step: dict[int, float]) -> float:
        """Steady steps of one length share their errors."""
        seconds, steady = 0.0, set()
        for stretch, count in zip(stretches, steps.tolist(), strict=True):
            if self.chain.segments[stretch.segment].is_steady:
                steady.add((stretch.segment, stretch.length / int(count)))
            else:
                seconds += DRIVEN_PATCH_FACTOR * count * each_step[stretch.segment]
        return seconds + sum(each_step[segment] for segment, _ in steady)

    def choose(
        self,
        times: Sequence[Fraction],
        shares: np.ndarray,
        partners: list[int],
        error: float,
        gate_seconds: float,
        is_capped_late: bool = False,
    ) -> Stepping | None:
        """`shares` says for what part of the whole time each bond evolves. None means that it takes too many steps."""
        chain, bonds = self.chain, float(shares.sum())
        stretches = list(stretches_until(chain.local.schedule, times, DRIVEN_LEGS))
        phases = np.array(list(map(self._phase, stretches)))
        is_layer = np.array([chain.is_layer(stretch.segment) for stretch in stretches])
        far = [FarTerms(chain, partners, segment) for segment in range(len(chain.segments))]
        far_gates, far_sweeps = np.array([(far[s.segment].gates, far[s.segment].sweep_count) for s in stretches]).T
        splittings = [
            min(far[stretch.segment].splitting(stretch) / rate**3, 1e100) for stretch, _, rate in self._probes
        ]
        far_error_per_phase = float(sum(splittings)) / max(1, len(splittings)) * PHASES**2
        options = []
        for size in self._sizes():
            each_step = self._patch_seconds(stretches, shares, size)
            for scheme in SCHEMES:
                per_phase = self._error_per_phase(scheme, size) * bonds + far_error_per_phase
                fitting = PHASES[per_phase * phases.sum() <= error]
                steps = np.maximum(1, np.ceil(phases / (fitting[0] if len(fitting) else PHASES[-1])))
                if steps.sum() <= MAX_STEPS:
                    layers = float(np.where(is_layer, 2, steps * (scheme.sweeps + np.sign(far_gates)) + 1).sum())
                    far_passes = np.where(is_layer, steps, steps + 1)
                    gates, sweeps = bonds * layers / 2 + far_gates @ far_passes, layers + far_sweeps @ far_passes
                    seconds = gates * gate_seconds * (scheme.path**PATH_POWER if is_capped_late else 1)
                    seconds += self._checking_seconds(stretches, steps, each_step)
                    options.append((seconds, size, scheme, steps, float(gates), float(sweeps)))
        if not options:
            return None
        _, size, scheme, steps, gates, sweeps = min(options, key=lambda option: option[0])
        legs = [Leg(stretch.length / int(count), int(count)) for stretch, count in zip(stretches, steps, strict=True)]
        return Stepping(scheme, legs, size, gates, sweeps)


def _sampled_bonds(bonds: list[int], count: int) -> list[int]:
    """The first bonds have short patches, so a small sample keeps to the later half."""
    among = bonds if count > SAMPLES else bonds[len(bonds) // 2 :]
    return sorted({among[len(among) * k // count] for k in range(count)}) if bonds else []


def last_partners_within(chain: Chain, norm: float) -> list[int]:
    """Leave out the last partners of each cell, as far as its share of this norm allows."""
    last_partners = [0] * len(chain.cells) if chain.has_far_terms else []
    for segment in chain.segments:
        partners: dict[int, list[tuple[int, float]]] = {}
        for (cell, partner), term in sorted(segment.far.items(), reverse=True):
            partners.setdefault(cell, []).append((partner, float(term.one_norm())))
        for cell, others in partners.items():
            dropped = np.searchsorted(np.cumsum([size for _, size in others]), norm / len(partners), side="right")
            last_partners[cell] = max(last_partners[cell], others[dropped][0] if dropped < len(others) else 0)
    return last_partners


def circuit_of(chain: Chain, stepping: Stepping, shares: np.ndarray, last_partners: list[int]) -> TrotterSteps:
    """Each bond takes part in every step that starts before its share of the time is over."""
    total = sum(leg.length * leg.steps for leg in stepping.legs)
    lengths = np.repeat([float(leg.length / total) for leg in stepping.legs], [leg.steps for leg in stepping.legs])
    lifetimes = np.where(shares < 1, np.searchsorted(np.cumsum(lengths) - lengths, shares), len(lengths))
    return TrotterSteps(
        chain, stepping.scheme.formula, stepping.legs, lifetimes.tolist(), stepping.patch, last_partners
    )
