"""Operator propagation under a constant generator, on a set of Pauli words that grows where most leaks out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli import ProofError
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.pauli.choices import reach_for, written_words
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.pauli.arguments import PropagationArgument
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.constant import ConstantFlow, StepSeries
from dnpo_cli.proof.pauli.growth import Grower
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.pauli.word_graph import WordGraph

FEWEST_STEPS = 6
STEPS_PER_PERIOD = 1.5
"""Steps for each unit of tau times the fastest rate on a site."""
MAX_STEPS = 100_000
ROUNDING_ROOM = 1.5
"""Rounding is stated this much too large, so that a replay with other last digits stays inside."""


class Propagation:
    """One run up to `horizon`. A word becomes active once it leaks more than `threshold` in a step.

    For a set of initial states, the enclosures have no values, and only their errors say anything.
    """

    def __init__(
        self, quench: Quench, observable: Polynomial, horizon: Fraction, threshold: float, memory: float
    ) -> None:
        self._threshold, self._reach = threshold, reach_for(quench, horizon, threshold)
        terms = PauliTerms([quench.with_reach(self._reach).fixed_generator], horizon, SiteBits())
        terms.cover(sites_of(observable.terms))
        terms.cover(list(terms.bits.sites))
        self._graph = WordGraph(terms, terms.bits.encode(observable.terms), memory)
        steps = max(FEWEST_STEPS, math.ceil(min(STEPS_PER_PERIOD * terms.fastest_rate(), MAX_STEPS + 1)))
        self._flow, self._length = ConstantFlow(quench, self._graph, observable, steps), horizon / steps
        self._flow.activate(np.arange(self._graph.count))
        self._size = float(observable.one_norm())
        self._argument: PropagationArgument | None = None
        self.can_improve = steps <= MAX_STEPS and not self.is_full
        """False once something other than the threshold limits the width."""

    def enclosures(self, times: Sequence[Fraction], deadline: float = math.inf) -> Iterator[Enclosure]:
        """Yield one for each of the sorted times, as far as the deadline and the size of the numbers allow."""
        flow, waiting = self._flow, list(times[::-1]) if self.can_improve else []
        steps = Grower(self._threshold, deadline=deadline).constant_steps(flow)
        try:
            while waiting:
                series = next(steps)
                self._argument = None
                while waiting and (position := waiting[-1] / self._length - len(flow.steps) + 1) <= 1:
                    waiting.pop()
                    yield self._enclosure(series, position)
        except ProofError:
            self.can_improve = False
        except TimeoutError:
            return

    def _enclosure(self, series: StepSeries, position: Fraction) -> Enclosure:
        value, truncation, rounding = self._flow.read(series, position)
        self.can_improve = not self.is_full and truncation > self._flow.rounding
        return Enclosure(value, truncation + ROUNDING_ROOM * rounding)

    @property
    def word_count(self) -> int:
        return len(self._graph.active)

    @property
    def is_full(self) -> bool:
        return self._graph.is_full

    def words(self) -> tuple[list[Site], np.ndarray, np.ndarray]:
        """Return the sites, the bit masks and the coefficients of the observable at the end of the last step."""
        return self._graph.terms.bits.sites, self._graph.active_rows, self._flow.coefficients

    def argument(self, most_bytes: float = math.inf) -> PropagationArgument:
        """Return the recipe for the enclosure that was yielded last."""
        if self._argument is None:
            (sites, rows, _), step = self.words(), rational_text(self._length)
            words = written_words(rows, self.is_full, self._threshold / self._size, most_bytes)
            self._argument = PropagationArgument(
                sites=list(sites), words=words, steps=list(self._flow.steps), step=step, reach=self._reach
            )
        return self._argument
