"""Evolves the bra and the ket of a correlator again, on the checker's own trains; see `proof.train.overlap`."""

from __future__ import annotations

from collections.abc import Sequence

from dnpo_cli.checker.replay import Allowance, Question, answers_to
from dnpo_cli.checker.train.trotter import TrotterReplay
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.train.arguments import OverlapArgument
from dnpo_cli.proof.train.overlap import Overlap, applied_factors, time_share


class OverlapReplay(OverlapArgument, TrotterReplay):
    answers = (Correlator,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        steps, share = self.steps(quench, questions), time_share(self.picture)
        legs = {tau: steps.leg_count(share * tau) for _, tau in questions}
        require(min(legs.values()) > 0, "no leg ends at the time of the claim")
        passes = 2 * max(len(correlator.looked_at) for correlator, _ in questions)
        self.pay(quench, steps, max(legs.values()), allowance, len(questions), passes)
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            prepared = self.prepared(quench, allowance, each)

            def evolve(asked: Asked) -> BoundsByTime:
                correlators, error = all_asked(asked), 0.0
                setting = self.setting(quench, steps, prepared, each, applied_factors(self.picture, correlators))
                overlap = Overlap(
                    quench, setting, self.picture, prepared, correlators, self.walker(each, allowance.memory)
                )
                for leg in range(legs[max(asked)]):
                    for sweep in steps.sweeps(leg, setting.is_operator):
                        overlap.sweep(sweep)
                        require(
                            all(state.train.distance < 1 for state in overlap.branches), "its state is lost on the way"
                        )
                    error += steps.leg_error(leg)
                    if (tau := steps.times[leg] / share) in asked:
                        yield tau, overlap.bounds(asked[tau], leg, error)

            return answers_to(questions, evolve, "family")
