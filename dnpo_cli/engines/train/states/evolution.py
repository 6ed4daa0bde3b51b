"""Runs a circuit on a matrix product state, and measures it at the end of each leg."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dnpo_cli import clock
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.bounds import SLACK
from dnpo_cli.engines.train.core.returns import Returns
from dnpo_cli.engines.train.core.train import CHECKER_CUTOFF, LOSS_ROOM, ROUNDING_ROOM, Train
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.quantities.schroedinger import read_states
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.train.arguments import MpsArgument
from dnpo_cli.proof.train.core.interface import GateSweep
from dnpo_cli.proof.train.core.state import TrainSetting, TrainState
from dnpo_cli.proof.train.second_order.state import traced
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps
from dnpo_cli.solvers.threads import BlasThreads

LOST_AT = 0.6
"""From this distance on, an interval says next to nothing."""
MAX_ROUNDING = 0.002
"""The bounds on rounding take the state to have a norm of about 1."""


@dataclass(frozen=True)
class Errors:
    """All but the boundary add up to the distance from the true state of the window."""

    truncation: float
    formula: float
    rounding: float
    boundary: float
    """As a fraction of the one-norm of an observable."""
    start: float = 0.0

    @property
    def distance(self) -> float:
        return LOSS_ROOM * self.truncation + float(SLACK) * (self.formula + self.start) + ROUNDING_ROOM * self.rounding


class Evolution:
    time_share = Fraction(1)
    """Of the time of a row, the circuit covers this much."""
    trains = 1
    """So many share the memory."""

    def __init__(self, setting: TrainSetting, cone: Cone, state: Train, returns: Returns | None = None) -> None:
        trotter = setting.steps
        assert isinstance(trotter, TrotterSteps)
        self._setting, self.trotter, self.state, self._truncation = setting, trotter, state, setting.truncation
        self.returns = returns
        self._traced = traced(TrainState(setting, state, 1.0, 0.0), returns.walker if returns else None)
        self._boundary = trotter.boundary_errors(cone, len(trotter.legs))
        self._trotter_error, self._legs_done = 0.0, 0
        self.time_reached = Fraction(0)
        """In the time of the rows."""

    def legs(self, deadline: float = math.inf) -> Iterator[int]:
        """Yield the number of each leg at its end, until the deadline or until the state is lost."""
        trotter = self.trotter
        blas = BlasThreads(self.state.threads) if trotter.chain.algebra.dimension > 2 else None  # for large patches
        for leg in range(len(trotter.legs)):
            states = max(map(max, trotter.chain.bond_states)) ** (trotter.patch + 1)
            with blas.for_products(states) if blas else nullcontext():
                for patch, count in trotter.patches(leg):
                    if clock.now() > deadline:
                        return
                    self._trotter_error += count * trotter.trotter_error(patch, leg)
            self._trotter_error += trotter.far_error(leg)
            progress = trotter.legs[leg].length / trotter.sweeps_per_step(leg) / self.time_share
            for sweep in trotter.sweeps(leg, conjugates=self.state.is_operator):
                try:
                    self._sweep(sweep)
                except TimeoutError:
                    return
                if self.is_lost:
                    return
                self.time_reached += progress
            self._legs_done, self.time_reached = leg + 1, trotter.times[leg] / self.time_share
            yield leg

    def _sweep(self, sweep: GateSweep) -> None:
        self._traced.sweep(sweep)

    @property
    def is_complete(self) -> bool:
        return self._legs_done == len(self.trotter.legs)

    @property
    def is_lost(self) -> bool:
        return not (self.errors().distance < LOST_AT and self.state.rounding < MAX_ROUNDING)

    def errors(self) -> Errors:
        """Measuring moves the centre, so ask for these after that."""
        boundary = float(self._boundary[max(0, self._legs_done - 1)])
        return Errors(self.state.lost, self._trotter_error, self.state.rounding, boundary, self._setting.start_distance)

    def read(
        self, quantities: Sequence[Any], on_unreadable: Callable[[str], None], goes_back: bool = False
    ) -> list[Interval]:
        """It returns nothing if the state is lost."""
        errors = self.errors()
        state = self._traced if goes_back else self._traced.to_first_order()
        state = state.with_step_error(float(SLACK) * (errors.formula + errors.start))
        return read_states(state, state, quantities, lambda _: SLACK * Fraction(errors.boundary), on_unreadable)

    def recipe(self, is_exactly_split: bool) -> dict[str, Any]:
        trotter, truncation = self.trotter, self._truncation
        return {
            "cells": [list(cell) for cell in trotter.chain.cells],
            "formula": list(map(rational_text, trotter.formula)),
            "legs": written_legs(trotter.legs),
            "lifetimes": trotter.lifetimes.tolist(),
            "patch": trotter.patch,
            "cutoff": truncation.cutoff * (1 if is_exactly_split else CHECKER_CUTOFF),
            "bond_dimension": truncation.bond_dimension,
            "last_partners": trotter.last_partners,
            "reach": trotter.chain.reach,
        }

    def argument(self, **further: Any) -> Argument:
        return MpsArgument(**self.recipe(self.state.is_exactly_split), **further)
