"""One exact contraction for each word of a row, once an order for it is found that fits the time and the memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.network.search import Search
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.network.arguments import ContractionArgument
from dnpo_cli.proof.network.operator import NetworkOperator, networks_of
from dnpo_cli.proof.pauli.layers import Layers, why_no_pauli_words
from dnpo_cli.proof.quantities.heisenberg import evolve_operators

MOST_WORDS = 2_000
CALLS_PER_WORD = 1_000
SEARCH_SHARE = 0.25
"""Of the time at hand, and of what the contractions would take."""
OUT_OF_REACH = 1e5
LEAST_SEARCH_SECONDS = 1.0
"""No search makes up for an order that is still this many times too dear after so long."""
ERROR_FACTOR = 3
"""The checker's value may be off as far as ours, the other way, and has its own error."""


@dataclass
class _Row:
    searches: list[Search] = field(default_factory=list)
    """For the first words, in sorted order."""
    searched: float = 0.0
    tried_with: float = 0.0
    """The most seconds that were not enough; infinite if the row is done, or beyond help."""

    @property
    def seconds(self) -> float:
        return sum(search.seconds for search in self.searches)


class ContractionEngine:
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        if not quench.is_circuit:
            if reason := why_no_pauli_words(quench):
                return reason
            if not quench.is_driven or not Layers(quench).are_all_layers(sites_of(operator.terms)[:1]):
                return "it covers schedules of commuting terms only"
        return "the observable has too many terms" if len(operator.terms) > MOST_WORDS else None

    def __init__(self, batch: Batch[Polynomial]) -> None:
        self.batch, self._network_of = batch, networks_of(batch.config.quench)
        self._words = [sorted(batch.quantities[number].terms) for number in batch.quantity_of]
        self._rows = [_Row(tried_with=math.inf if len(words) > MOST_WORDS else 0) for words in self._words]

    def _fits(self, row: int, seconds: float) -> bool:
        progress = self._rows[row]
        return progress.seconds <= seconds and all(
            8 * search.cost.entries <= self.batch.memory for search in progress.searches
        )

    def _is_ready(self, row: int, seconds: float) -> bool:
        return len(self._rows[row].searches) == len(self._words[row]) and self._fits(row, seconds)

    def _open_rows(self, budget: Budget) -> list[int]:
        return [row for row, progress in enumerate(self._rows) if budget.seconds[row] > 2 * progress.tried_with]

    def forecast(self, budget: Budget) -> Forecast:
        widths, seconds = np.full(len(self._rows), np.inf), budget.seconds.copy()
        for row in self._open_rows(budget):
            if self._is_ready(row, seconds[row]):
                widths[row], seconds[row] = self.batch.targets[row], self._rows[row].seconds
        return Forecast(widths, seconds)

    def propose(self, budget: Budget) -> Run | None:
        if not (rows := self._open_rows(budget)):
            return None
        row = min(rows, key=lambda row: self._rows[row].tried_with)
        return Run(np.array([row]), CALLS_PER_WORD * prices.CALL * len(self._words[row]), partial(self._run, row))

    def _search(self, row: int, deadline: float) -> None:
        progress, at_hand = self._rows[row], deadline - clock.now()
        for word in self._words[row][len(progress.searches) :]:
            if clock.now() > deadline or progress.seconds > OUT_OF_REACH**2 * at_hand:
                return
            progress.searches.append(Search(self._network_of(word, self.batch.times[row])))
        while progress.searched < SEARCH_SHARE * (
            min(progress.seconds, at_hand) if self._fits(row, at_hand) else at_hand
        ):
            if clock.now() > deadline or (
                progress.searched > LEAST_SEARCH_SECONDS and progress.seconds > OUT_OF_REACH * at_hand
            ):
                return
            started = clock.now()
            max(progress.searches, key=lambda search: search.cost).improve()
            progress.searched += clock.now() - started

    def _run(self, row: int, deadline: float) -> Iterator[RowBounds]:
        progress = self._rows[row]
        progress.tried_with = max(deadline - clock.now(), 2 * progress.tried_with, 1e-3)
        try:
            self._search(row, deadline)
            if not self._is_ready(row, deadline - clock.now()):
                return
            searches = dict(zip(self._words[row], progress.searches, strict=True))
            start = partial(NetworkOperator, ordered_network=lambda word, _: searches[word].ordered_network)
            asked = self.batch.asked(np.array([row]))
            ((_, intervals),) = evolve_operators(partial(start, room=ERROR_FACTOR, deadline=deadline), asked)
        except ProofError:  # too many gates, an angle that is not known, or terms further out that do not commute
            progress.tried_with = math.inf
            return
        except TimeoutError:
            return
        orders, is_circuit = [search.order for search in progress.searches], self.batch.config.quench.is_circuit
        argument = ContractionArgument(method="gate_network" if is_circuit else "contraction", orders=orders)
        self._rows[row] = _Row(tried_with=math.inf)
        yield self.batch.bounds([row], intervals, "propagation", argument)
