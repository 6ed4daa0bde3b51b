"""What every replay of a circuit on tensor trains needs: its window, its gates and its initial state."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.train.preparation import prepared_state
from dnpo_cli.checker.train.train import Train
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.train.arguments import TrotterArgument
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.equilibrium.prepared import Prepared, initial_train
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps

OPERATIONS_PER_GATE = 2e5


class TrotterReplay(TrotterArgument, Replay):
    serves_many = takes_fermions = True

    def steps(self, quench: Quench, questions: Sequence[Question]) -> TrotterSteps:
        check_within(quench, [site for cell in self.cells for site in cell], questions)
        require(not (quench.schedule.has_jumps and self.legs), "a tensor train of a state takes no jumps")
        formula, chain = tuple(map(from_rational_text, self.formula)), Chain(quench, self.cells, self.reach)
        return TrotterSteps(chain, formula, read_legs(self.legs), self.lifetimes, self.patch, self.last_partners)

    def prepared(self, quench: Quench, allowance: Allowance, each: Map) -> Prepared | None:
        return prepared_state(quench, self.cells, self.gibbs or self.ground, allowance, each)

    def setting(
        self,
        quench: Quench,
        steps: TrotterSteps,
        prepared: Prepared | None,
        each: Map,
        factors: Collection[Polynomial] = (),
    ) -> TrainSetting:
        """The factors are those that will act on the state."""
        start, distance = initial_train(quench, steps.chain, prepared, factors), prepared.distance if prepared else 0.0
        truncation = Truncation(self.cutoff, self.bond_dimension)
        return TrainSetting(steps.chain, steps, start, truncation, partial(Train, each=each), distance)

    def pay(
        self, quench: Quench, trotter: TrotterSteps, legs: int, allowance: Allowance, questions: int, passes: int = 1
    ) -> None:
        """The bond dimension is a cap, so this is the least that a replay takes; the rest is limited by memory."""
        steps = np.minimum(trotter.lifetimes, trotter.firsts[legs])
        copies = 1 if quench.stays_pure or self.ground else 2
        states = max(left * right for left, right in trotter.chain.bond_states) ** copies
        half_of_sites = min(copies * (len(trotter.chain.cell_of) // 2), 20)
        largest = min(self.bond_dimension, trotter.chain.algebra.dimension**half_of_sites)
        layers = trotter.firsts[legs] * len(self.formula)
        gates = float(steps.sum()) * len(self.formula) / 2 + layers / 10
        gates += sum((trotter.legs[leg].steps + 1) * trotter.far(leg).gates for leg in range(legs))
        cubes = (largest * states**0.5) ** 3 / 100
        allowance.spend(
            passes * gates * (OPERATIONS_PER_GATE + cubes), 16.0 * largest**2 * (len(steps) / 4 + 8 * states)
        )
        if self.way_back:  # early rows and short trails take little
            allowance.spend(questions * gates * OPERATIONS_PER_GATE / 10, 0)
        patches = {(patch, trotter.legs[leg].length) for leg in range(legs) for patch, _ in trotter.patches(leg)}
        allowance.spend(sum(3.0 * size**3 for patch, _ in patches for size in patch.sizes), 0)
