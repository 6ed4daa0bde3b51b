"""From the accuracy that is wanted to a circuit, a truncation and a cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from dnpo_cli.engines.train.core.returns import Shares
from dnpo_cli.engines.train.layouts.window import Window, Windows
from dnpo_cli.engines.train.states.stepping import StepChooser, circuit_of, last_partners_within
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.second_order.recipe import WayBack
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps

CUTOFF_SHARE = 0.45
TROTTER_SHARE = 0.2
BOUNDARY_SHARE = 0.12
"""Of the width. What is left is for the bond dimension, and for the error of these guesses."""
BACK_BOUNDARY_SHARE = 0.08
FAR_CUTOFF_SHARE = 0.25
FAR_TROTTER_SHARE = 0.6
"""With far terms a step is of second order, and a finer one is dear."""
LEFT_OUT_SHARE = 0.2
"""Of the formula's part, for the far terms that get no gates."""


@dataclass(frozen=True)
class Aim:
    distance: float
    """The distance of the state that would use up the whole width."""
    width: float
    """As a fraction of the one-norm of the observable."""
    bond_dimension: int
    back: Shares | None = None
    """With these, what the bond dimension cuts off may be paid to second order."""

    def cutoff_share(self, has_far_terms: bool) -> float:
        return self.back.cutoff if self.back else FAR_CUTOFF_SHARE if has_far_terms else CUTOFF_SHARE


@dataclass(frozen=True)
class Plan:
    window: Window
    trotter: TrotterSteps
    truncation: Truncation
    cutoff_loss: float
    trotter_error: float
    """These two are what was planned for."""
    way_back: WayBack | None = None


@dataclass
class Corrections:
    """What the last run has shown: the true error over the one that was planned."""

    cutoff: float = 1.0
    formula: float = 1.0
    is_thorough: bool = False
    """The few bonds and times that were probed have misled, so more are."""


class Planner:
    def __init__(self, windows: Windows, corrections: Corrections) -> None:
        self._windows = windows
        self._chooser = cache(StepChooser)
        self.corrections = corrections

    def plan(self, times: Sequence[Fraction], aim: Aim, gate_seconds: float) -> Plan | None:
        needs = self._windows.needs
        boundary = (BACK_BOUNDARY_SHARE if aim.back else BOUNDARY_SHARE) * aim.width / 2 / needs.weight
        if (window := self._windows.wide_enough(needs.stretch * times[-1], boundary)) is None:
            return None
        chain = window.chain
        shares = (
            np.ones(len(chain.bond_states)) if needs.keeps_all_bonds else window.shares_evolved(times[-1], boundary)
        )
        cutoff_loss = aim.cutoff_share(chain.has_far_terms) * aim.distance
        trotter_error = (FAR_TROTTER_SHARE if chain.has_far_terms else TROTTER_SHARE) * aim.distance
        left_out = LEFT_OUT_SHARE * trotter_error if chain.has_far_terms else 0
        partners = last_partners_within(chain, float(min(Fraction(left_out) / times[-1], Fraction(10**200))))
        for_steps = (trotter_error - left_out) / self.corrections.formula
        is_capped_late = aim.back is not None and aim.back.is_short
        chooser = self._chooser(chain, times[-1] if chain.is_driven else Fraction(1), self.corrections.is_thorough)
        if (stepping := chooser.choose(times, shares, partners, for_steps, gate_seconds, is_capped_late)) is None:
            return None
        way_back = aim.back.way_back(aim.distance, aim.width, aim.bond_dimension) if aim.back else None
        # Each sweep loses the root of the sum of the squares of what its gates lose.
        losses = self.corrections.cutoff * math.sqrt(stepping.sweeps * max(1.0, stepping.gates))
        truncation = Truncation(min(0.1, cutoff_loss / losses), aim.bond_dimension)
        trotter = circuit_of(chain, stepping, shares, partners)
        return Plan(window, trotter, truncation, cutoff_loss, trotter_error, way_back)
