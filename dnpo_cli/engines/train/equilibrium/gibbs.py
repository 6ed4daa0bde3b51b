"""Prepares a Gibbs state to a given distance."""

from __future__ import annotations

import math
from typing import Any

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.equilibrium.cooling import Cooler
from dnpo_cli.engines.train.trotter_schemes import SCHEMES
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.gibbs_distance import log_step_norm, step_error
from dnpo_cli.proof.train.equilibrium.imaginary_time import MAX_EXPONENT, SECOND_ORDER, Cooling, spread_of
from dnpo_cli.proof.train.equilibrium.prepared import GibbsRecipe, Prepared
from dnpo_cli.proof.train.trotter.step_error import TrotterFormula

TROTTER_SHARE = 0.35
TRUNCATION_SHARE = 0.55
REPLAY_FACTOR = 1.1
"""For the checker's replay, whose last digits differ."""
MOST_SWEEPS = 100_000
PILOT_STEPS = 4  # the fewest of a coarse run, which first shows the norm
PILOT_EXPONENT = 0.5  # the most that one of them times a spread is
PILOT_TRUNCATION = (1e-4, 16)
LOST_TO_ROUNDING = "doubles lose it to rounding, which grows with beta and with the length; lower either"


class GibbsSource:
    def __init__(self, system: EquilibriumChain) -> None:
        assert isinstance(system.condition, GibbsStates)
        self._system, self._time = system, system.condition.beta / 2
        spreads = list(map(spread_of, system.bonds))
        self._fewest_steps = max(1, math.ceil(self._time * sum(spreads) / MAX_EXPONENT))
        self._pilot_steps = max(PILOT_STEPS, self._fewest_steps, math.ceil(self._time * max(spreads) / PILOT_EXPONENT))
        self._log_norm: float | None = None

    def _stepping(self, error: float) -> tuple[TrotterFormula, int]:
        options = []
        for scheme in SCHEMES[:3]:
            steps = self._fewest_steps
            while steps * scheme.sweeps < MOST_SWEEPS:
                if steps * step_error(self._system.bonds, scheme.formula, self._time / steps) <= error:
                    options.append((steps * scheme.sweeps, scheme.formula, steps))
                    break
                steps = math.ceil(1.15 * steps)
        require(bool(options), "beta is too large for steps of imaginary time")
        return min(options)[1:]

    def _pilot(self, means: Means) -> float:
        start, count = self._system.projector
        cooling = Cooling(self._system.bonds, means.train(start), count, SECOND_ORDER, self._time / self._pilot_steps)
        truncation = Truncation(PILOT_TRUNCATION[0], PILOT_TRUNCATION[1] + 2 * max(map(len, start.tensors)))
        for _ in range(2 * self._pilot_steps):
            cooling.sweep(truncation)
        cooling.close(truncation)
        return float(cooling.log_norm())

    def prepared(self, distance: float, means: Means) -> tuple[Prepared, dict[str, Any]]:
        """Return it with its fields of the argument."""
        formula, steps = self._stepping(TROTTER_SHARE * distance)
        if self._log_norm is None:
            self._log_norm = self._pilot(means)
        cooler = Cooler(self._system, formula, self._time / steps, means)
        known = log_step_norm(self._system.bonds, formula, self._time / steps) or 0
        log_rate = min(self._log_norm / steps, float(cooler.cooling.log_scale), float(known))
        loss = TRUNCATION_SHARE * distance / (steps * (len(formula) - 1) + 1)
        for _ in range(steps):
            cooler.step(loss, log_rate, self._log_norm - steps * log_rate)
        cooler = cooler.closed(loss)
        prepared = Prepared.gibbs(self._system, cooler.cooling, REPLAY_FACTOR)
        require(prepared.distance < 0.5, LOST_TO_ROUNDING)
        return prepared, {"gibbs": GibbsRecipe(formula=list(map(rational_text, formula)), **cooler.recipe())}
