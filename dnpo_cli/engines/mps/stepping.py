"""Chooses the product formula, the step and the patch that keep to an error at the least cost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from dnpo_cli.engines.mps.formulas import SCHEMES, Scheme
from dnpo_cli.proof.chain import Chain
from dnpo_cli.proof.checker.methods.mps import MAX_STEPS
from dnpo_cli.proof.circuit import Circuit, Leg, patch_of
from dnpo_cli.proof.far_terms import FarTerms
from dnpo_cli.proof.product_formula import Patch, error_inside, error_outside

SAMPLES = 3
PROBED_STATES = 64
"""The error inside a patch hardly depends on its size, so it is estimated on one this small if that has two bonds."""
PROBED_PHASE = Fraction(1, 2)
"""The length of a probing step, times the norm of a bond."""
PHASES = 2.0 ** np.linspace(2, -20, 220)
"""The lengths of step to choose from, likewise."""
MOST_PATCH_BONDS = 9


def patch_seconds(states: int) -> float:
    return 0.004 + 4e-7 * states**2 + 3e-9 * states**3


@dataclass(frozen=True)
class Stepping:
    scheme: Scheme
    legs: list[Leg]
    patch: int
    gates: float
    sweeps: float


class StepChooser:
    """Power laws for the error of a bond in one step, fitted to a few bonds of a chain."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        bonds = [number for number, bond in enumerate(chain.bonds) if bond.norm]
        self._runs: dict[int, int] = {}
        for number in bonds:
            self._runs[number] = self._runs.get(number - 1, 0) + 1
        later = bonds[len(bonds) // 2 :]
        self._samples = sorted({later[len(later) * k // SAMPLES] for k in range(SAMPLES)}) if bonds else []
        self._rate = max((chain.bonds[number].norm for number in self._samples), default=Fraction(1))
        self._errors: dict[tuple[Scheme, int], np.ndarray] = {}

    def _patches(self, bonds: Sequence[int], size: int) -> list[Patch]:
        return [patch_of(self.chain, bond, self._runs[bond], size) for bond in bonds]

    def _sizes(self) -> Iterator[int]:
        """Yield each number of bonds that makes a patch larger."""
        for size in range(1, MOST_PATCH_BONDS + 1):
            if size == 1 or self._patches(self._samples, size) != self._patches(self._samples, size - 1):
                yield size

    def _error_per_phase(self, scheme: Scheme, size: int) -> np.ndarray:
        """Return, for each of PHASES, the mean error of a bond in a step, over that phase."""
        if (scheme, size) not in self._errors:
            length, ratios = PROBED_PHASE / self._rate, PHASES / float(PROBED_PHASE)
            small = [
                k for k in self._sizes() if all(p.states <= PROBED_STATES for p in self._patches(self._samples, k))
            ]
            total = np.zeros(len(PHASES))
            for probe in self._patches(self._samples, min(size, max([2, *small]))):
                total += error_inside(probe, scheme.formula, length) * ratios ** (scheme.order + 1)
            for patch in self._patches(self._samples, size):
                whole, half = (error_outside(patch, scheme.formula, length / k) + 1e-300 for k in (1, 2))
                total += whole * ratios ** max(2.0, math.log2(whole / half))
            self._errors[scheme, size] = total / max(1, len(self._samples)) / PHASES
        return self._errors[scheme, size]

    def choose(
        self, times: Sequence[Fraction], shares: np.ndarray, far: FarTerms, error: float, gate_seconds: float
    ) -> Stepping | None:
        """`shares` says for what part of the whole time each bond evolves. None means that it takes too many steps."""
        phase, bonds = float(min(self._rate * times[-1], Fraction(10**100))), float(shares.sum())
        gaps = [later - earlier for earlier, later in pairwise([Fraction(0), *times])]
        gap_phases = np.array([phase * float(gap / times[-1]) for gap in gaps])
        evolved = [bond for bond in self._runs if shares[bond]]
        far_error_per_phase = float(min(far.splitting / self._rate**3, Fraction(10**100))) * PHASES**2
        options = []
        for size in self._sizes():
            patches = set(self._patches(evolved, size))
            for scheme in SCHEMES:
                fitting = PHASES[(self._error_per_phase(scheme, size) * bonds + far_error_per_phase) * phase <= error]
                steps = np.maximum(1, np.ceil(gap_phases / (fitting[0] if len(fitting) else PHASES[-1])))
                if steps.sum() <= MAX_STEPS:
                    layers = float((steps * (scheme.sweeps + bool(far.gates)) + 1).sum())
                    far_passes = float((steps + 1).sum())
                    gates, sweeps = bonds * layers / 2 + far.gates * far_passes, layers + far.sweep_count * far_passes
                    lengths = len(np.unique(np.float32(gap_phases / steps)))
                    seconds = lengths * sum(patch_seconds(patch.states) for patch in patches)
                    options.append((gates * gate_seconds + seconds, size, scheme, steps, gates, sweeps))
        if not options:
            return None
        _, size, scheme, steps, gates, sweeps = min(options, key=lambda option: option[0])
        legs = [Leg(gap / int(count), int(count)) for gap, count in zip(gaps, steps, strict=True)]
        return Stepping(scheme, legs, size, gates, sweeps)


def far_terms_within(chain: Chain, norm: float) -> FarTerms:
    """Leave out the last partners of each cell, as far as its share of this norm allows."""
    partners: dict[int, list[tuple[int, float]]] = {}
    for (cell, partner), term in sorted(chain.far.items(), reverse=True):
        partners.setdefault(cell, []).append((partner, float(term.one_norm())))
    last_partners = [0] * len(chain.cells) if partners else []
    for cell, own in partners.items():
        dropped = np.searchsorted(np.cumsum([size for _, size in own]), norm / len(partners), side="right")
        last_partners[cell] = own[dropped][0] if dropped < len(own) else 0
    return FarTerms(chain, last_partners)


def circuit_of(chain: Chain, stepping: Stepping, shares: np.ndarray, far: FarTerms) -> Circuit:
    """Each bond takes part in every step that starts before its share of the time is over."""
    total = sum(leg.length * leg.steps for leg in stepping.legs)
    lengths = np.repeat([float(leg.length / total) for leg in stepping.legs], [leg.steps for leg in stepping.legs])
    lifetimes = np.where(shares < 1, np.searchsorted(np.cumsum(lengths) - lengths, shares), len(lengths))
    return Circuit(chain, stepping.scheme.formula, stepping.legs, lifetimes.tolist(), stepping.patch, far)
