"""Operator propagation at ever lower thresholds."""

from __future__ import annotations

from collections.abc import Iterator

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.interface import RowBounds
from dnpo_cli.engines.pauli.choices import MOST_LISTED_BYTES
from dnpo_cli.engines.pauli.driven import propagation
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.pauli.layers import why_no_pauli_words


class PauliEngine(Thresholds):
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        return why_no_pauli_words(quench)

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        batch, started = self.batch, clock.now()
        rows, times = option.rows.tolist(), [batch.times[row] for row in option.rows]
        operator = batch.quantity(rows[0])
        run = propagation(batch.config.quench, operator, times[-1], times[-1], option.threshold, batch.memory)
        reached = 0
        for row, enclosure in zip(rows, run.enclosures(times, deadline), strict=False):
            reached += 1
            can_improve = run.can_improve or not (row == rows[-1] or run.is_full)
            self.record(row, option.threshold, 2 * enclosure.error, run.word_count, started, can_improve)
            yield [
                (row, enclosure.bound("propagation", run.argument(MOST_LISTED_BYTES) if batch.keep_proofs else None))
            ]
        if reached < len(rows):
            self.record_miss(rows[reached:], started, deadline)
