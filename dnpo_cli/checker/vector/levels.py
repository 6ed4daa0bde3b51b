"""Finds the lowest levels of a whole system again; see `proof.vector.ground.levels`."""

import math
from collections.abc import Sequence

from dnpo_cli import prices
from dnpo_cli.checker.equilibrium import proved_level, trial_states
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.vector.arguments import MOST_SITES, VectorLevelsArgument
from dnpo_cli.proof.vector.ground.levels import all_levels, levels_from_trials
from dnpo_cli.proof.vector.ground.system import WholeSystem

MATRICES_HELD = 4


class VectorLevelsReplay(VectorLevelsArgument, Replay):
    serves_many = takes_fermions = True
    answers = (EnergyLevel,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        require((quench.lattice.site_count or math.inf) <= MOST_SITES, "its system is too large")
        with kernel_threads(allowance.threads) as each:
            system = WholeSystem(quench, each=each)
            if (ground := self.ground) is None:
                size = min(system.size, 1e9)
                allowance.spend(
                    prices.EIGENBASIS * size**3 / prices.ENTRY, MATRICES_HELD * prices.COMPLEX_BYTES * size**2
                )
                levels = all_levels(system)
            else:
                require(self.counted <= len(ground.energies), "it counts more trial states than it has")
                vectors = trial_states(system, ground, allowance)
                system.misfit(vectors, ground.energies).ceilings()  # before any dear work
                level = proved_level(quench, system, vectors[: self.counted], ground, allowance)
                levels = levels_from_trials(system, vectors, ground.energies, self.counted, level)
        return [levels.interval(level.index) for level, _ in questions]
