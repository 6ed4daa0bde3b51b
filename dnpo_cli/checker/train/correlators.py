"""Evolves the bra and the ket of a correlator again, on the checker's own trains; see `circuits.overlap`."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

from dnpo_cli.checker.replay import Allowance, Question, by_family, by_time
from dnpo_cli.checker.train.train import Train
from dnpo_cli.checker.train.trotter import TrotterReplay, start_of
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.train.arguments import OverlapArgument
from dnpo_cli.proof.train.overlap import Overlap, Setting, applied_factors, time_share


class OverlapReplay(OverlapArgument, TrotterReplay):
    answers = (Correlator,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        circuit, share = self.circuit(quench, questions), time_share(self.picture)
        require({share * tau for _, tau in questions} <= set(circuit.times), "no leg ends at the time of the claim")
        legs = bisect_right(circuit.times, share * max(tau for _, tau in questions))
        self.pay(quench, circuit, legs, allowance, 2 * max(len(own.evolved) for own, _ in questions))
        proved: dict[tuple[Correlator, Fraction], Interval] = {}
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            prepared = self.prepared(quench, allowance, each)
            for family in by_family(questions):
                start = start_of(
                    quench, circuit.chain, prepared, applied_factors(self.picture, [own for own, _ in family])
                )
                setting = Setting(
                    quench, circuit, self.truncation, self.picture, start, prepared, partial(Train, each=each)
                )
                proved.update(self._replay(setting, family))
        return [proved[question] for question in questions]

    def _replay(self, setting: Setting, family: list[Question]) -> Iterator[tuple[Question, Interval]]:
        circuit, asked, error = setting.circuit, by_time(family), 0.0
        overlap = Overlap(setting, list(dict.fromkeys(own for own, _ in family)))
        for leg, end in enumerate(circuit.times):
            if (tau := end / time_share(self.picture)) > max(asked):
                return
            for sweep in circuit.sweeps(leg, conjugates=max(setting.start.inner) > 1):
                overlap.sweep(sweep)
                require(all(own.train.distance < 1 for own in overlap.branches), "its state is lost on the way")
            error += circuit.leg_error(leg)
            if own := asked.get(tau):
                yield from zip((Question(found, tau) for found in own), overlap.bounds(own, leg, error), strict=True)
