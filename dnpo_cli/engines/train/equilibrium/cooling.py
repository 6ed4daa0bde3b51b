"""Chooses the cutoff of each sweep of imaginary time, from what its loss will weigh at the end."""

from __future__ import annotations

import copy
import math
from fractions import Fraction
from typing import cast

from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.train import CHECKER_CUTOFF, Train
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.imaginary_time import Cooling
from dnpo_cli.proof.train.equilibrium.prepared import MAX_BOND
from dnpo_cli.proof.train.trotter.step_error import TrotterFormula

FINEST_CUTOFF = 3e-15  # below this there is only rounding to keep
COARSEST_CUTOFF = 0.02
CELLS_IN_A_PART = 20
CUTOFF_IN_PARTS = 1e-14


class Cooler:
    def __init__(self, system: EquilibriumChain, formula: TrotterFormula, length: Fraction, means: Means) -> None:
        start, count = system.projector
        self.train, self.cutoffs = means.train(start), list[float]()
        self.cooling = Cooling(system.bonds, self.train, count, formula, length)
        self.bond_limit = min(MAX_BOND, means.largest_bond(system.states, start.inner))
        self._loss_per_cutoff, self._sweeps_in_parts = math.sqrt(len(system.bonds)), 0
        self._start, self._means = start, means

    def start_in_parts(self, steps: int) -> None:
        self._sweeps_in_parts = steps * (len(self.cooling.formula) - 1)
        self.cutoffs = [CUTOFF_IN_PARTS] * self._sweeps_in_parts
        truncations = [Truncation(cutoff, self.bond_limit) for cutoff in self.cutoffs]
        self.cooling.start_in_parts(self._start, self._means.train, CELLS_IN_A_PART, truncations)
        self.train = cast("Train", self.cooling.train)

    def _cutoff(self, loss: float, log_weight: float) -> Truncation:
        cutoff = loss / self._loss_per_cutoff * math.exp(-max(0.0, log_weight))
        self.cutoffs = [*self.cutoffs, min(COARSEST_CUTOFF, max(FINEST_CUTOFF, cutoff))]
        return Truncation(self.cutoffs[-1], self.bond_limit)

    def step(self, loss: float, log_rate: float, log_offset: float) -> None:
        """Let each sweep add about `loss` to the relative error.

        A step is expected to multiply an error by the exponential of `log_rate`, with the scale of the gates. In the
        end the logarithm of the norm is expected to lie `log_offset` above that of all steps.
        """
        cooling = self.cooling
        log_rate = log_rate - float(cooling.log_scale)
        for _ in cooling.formula[1:]:
            steps = cooling.steps + 1 if cooling.can_close or not cooling.sweeps else cooling.steps
            log_norm = float(self.train.log_norm + cooling.log_root_of_count)
            truncation = self._cutoff(loss, log_norm - steps * log_rate - log_offset)
            cooling.sweep(truncation)
            shown = max(1.0, self.train.last_loss / truncation.cutoff)
            self._loss_per_cutoff = (
                math.sqrt(self._loss_per_cutoff * shown) if cooling.steps > 1 else self._loss_per_cutoff
            )

    def closed(self, loss: float) -> Cooler:
        """This one can go on."""
        twin = copy.copy(self)
        twin.cooling = copy.copy(self.cooling)
        twin.train = twin.cooling.train = self.train.copy()
        twin.cooling.close(twin._cutoff(loss, 0))
        return twin

    def recipe(self) -> dict:
        factor = 1 if self.train.is_exactly_split else CHECKER_CUTOFF
        bond = min(self.bond_limit, 2 * max(self.train.largest_bond, *map(len, self.train.tensors)) + 8)
        parts = {"sweeps_in_parts": self._sweeps_in_parts, "cells_in_a_part": CELLS_IN_A_PART}
        return {"cutoffs": [factor * cutoff for cutoff in self.cutoffs], "bond_dimension": bond, **parts}
