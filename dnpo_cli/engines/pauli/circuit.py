"""One run serves all times of an observable, and both parts of a correlator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from dnpo_cli import clock, prices
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.pauli.arguments import GateWordsArgument
from dnpo_cli.proof.pauli.circuit import CircuitPropagation, is_inner_product, why_not_propagated
from dnpo_cli.proof.pauli.transfer import TooManyWords, Words
from dnpo_cli.proof.quantities.quantity import Quantity, as_product

IRRATIONAL_FACTOR = 1 + math.pi / 1e4
"""No coefficient is likely to lie so near the threshold that the checker's rounding would put it on the other side."""
REPLAY_SHARE = 0.001
REPLAY_MARGIN = 1e-13
WORDS_PER_BLOCK = 2_000
"""A block takes as long as this many words more."""
ENTRIES_PER_WORD_AND_BLOCK = 330
"""More than that takes."""


class GateWordsEngine(Thresholds):
    seconds_per_word = ENTRIES_PER_WORD_AND_BLOCK * prices.ENTRY
    word_power, opening_seconds = Power(-0.6, -3, -0.5), 3.0
    gives_up = True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        return why_not_propagated(quench, as_product(quantity))

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        numbers: dict[tuple, int] = {}
        for row, tau in enumerate(batch.times):
            product, quench = as_product(batch.quantity(row)), batch.config.quench
            key = product.factors, tau if is_inner_product(quench, product) else None
            self._run_of[row] = numbers.setdefault(key, len(numbers))
            if why_not_propagated(quench, product):
                self._least_seconds[row] = math.inf

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        batch, started = self.batch, clock.now()
        rows_at, tally = batch.rows_by_time(option.rows), _Tally(deadline)
        threshold = IRRATIONAL_FACTOR * option.threshold / batch.sizes[option.rows[0]]
        product = as_product(batch.quantity(option.rows[0]))
        propagation = CircuitPropagation(batch.config.quench, product, threshold, 1, tally.count)
        propagation = replace(propagation, most_words=min(10**9, int(batch.memory / propagation.bytes_per_word / 1.1)))
        with suppress(TimeoutError, TooManyWords):
            for tau, intervals in propagation.bounds(batch.asked(option.rows)):
                argument = GateWordsArgument(threshold=threshold, most_words=tally.peak + tally.peak // 10 + 100)
                intervals = [widened(interval, REPLAY_SHARE, REPLAY_MARGIN) for interval in intervals]
                bounds = batch.bounds(rows_at.pop(tau), intervals, "propagation", argument)
                for row, bound in bounds:
                    self.record(row, option.threshold, bound.width, tally.work, started, tally.can_improve)
                yield bounds
        if rows_at:
            self.record_miss([row for rows in rows_at.values() for row in rows], started, deadline)


class _Tally:
    def __init__(self, deadline: float) -> None:
        self._deadline, self.work, self.peak, self.can_improve = deadline, 1, 1, False

    def count(self, words: Words) -> None:
        clock.check(self._deadline)
        self.work, self.peak = self.work + WORDS_PER_BLOCK + len(words.rows), max(self.peak, words.peak)
        self.can_improve |= words.dropped > words.error / 2
