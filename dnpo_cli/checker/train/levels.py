"""Prepares the lowest states of a chain again, for their levels; see `proof.train.equilibrium.parities`."""

from collections.abc import Sequence

from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.train.preparation import prepared_state
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.train.arguments import TrainLevelsArgument
from dnpo_cli.proof.train.equilibrium.parities import in_each_parity, level_in


class TrainLevelsReplay(TrainLevelsArgument, Replay):
    serves_many = takes_fermions = True
    answers = (EnergyLevel,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        check_sites(quench, [site for cell in self.cells for site in cell])
        sectors = zip([quench] if len(self.parts) == 1 else in_each_parity(quench), self.parts, strict=True)
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            parts = [prepared_state(sector, self.cells, recipe, allowance, each) for sector, recipe in sectors]
        return [level_in(list(filter(None, parts)), level.index) for level, _ in questions]
