"""Runs a circuit on a matrix product state, and measures it at the end of each leg."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli import clock
from dnpo_cli.algebra.exact import Exact, rational_text
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.engines.enclosure import SLACK
from dnpo_cli.engines.train.splitting import Truncation
from dnpo_cli.engines.train.train import State
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.checker.methods.mps import MpsArgument
from dnpo_cli.proof.circuits.circuit import Circuit, interval_near
from dnpo_cli.proof.circuits.trains import Sweep
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.solvers.threads import BlasThreads

LOST_AT = 0.6
"""From this distance on, an interval says next to nothing."""
MAX_ROUNDING = 0.002
"""The bounds on rounding take the state to have a norm of about 1."""
ROUNDING_ROOM, LOSS_ROOM = 2.0, 1.05
"""Errors are stated this much too large, so that the checker's replay, with other last digits, stays inside."""
CHECKER_CUTOFF = 0.7
"""Where the checker's exact SVD would choose other directions than we did, it is told to keep a few more."""


@dataclass(frozen=True)
class Errors:
    """The first three add up to the distance from the true state of the window."""

    truncation: float
    formula: float
    rounding: float
    boundary: float
    """As a fraction of the one-norm of an observable."""

    @property
    def distance(self) -> float:
        return LOSS_ROOM * self.truncation + float(SLACK) * self.formula + ROUNDING_ROOM * self.rounding


@dataclass(frozen=True)
class Reading:
    """The expectation of an observable over its one-norm, in the computed state."""

    value: float
    error: float
    size: Fraction

    def bounds(self, errors: Errors) -> Interval:
        lower, upper = interval_near(self.value, ROUNDING_ROOM * self.error, errors.distance)
        boundary = SLACK * Fraction(errors.boundary)
        return (lower - boundary) * self.size, (upper + boundary) * self.size


class Evolution:
    def __init__(
        self, circuit: Circuit, cone: Cone, initial: ProductState, truncation: Truncation, each: Map, threads: int
    ) -> None:
        self.circuit, self.state = circuit, State(circuit.chain, initial, truncation, each)
        self._boundary = circuit.boundary_errors(cone, len(circuit.legs))
        self._blas = BlasThreads(threads if self.state.modulus == 1 else 1)  # blocks have the threads otherwise
        self._formula_error, self._legs_done = 0.0, 0
        self._factors: dict[Word, tuple[int, list]] = {}
        self.gates = 0
        self.time_reached = Fraction(0)

    def legs(self, deadline: float = math.inf) -> Iterator[int]:
        """Yield the number of each leg at its end, until the deadline or until the state is lost."""
        circuit = self.circuit
        for leg in range(len(circuit.legs)):
            for patch, count in circuit.patches(leg):
                if clock.now() > deadline:
                    return
                self._formula_error += count * circuit.formula_error(patch, leg)
            self._formula_error += circuit.far_error(leg)
            progress = circuit.legs[leg].length / circuit.sweeps_per_step(leg)
            for sweep in circuit.sweeps(leg):
                if not self._sweep(sweep, deadline) or self.is_lost:
                    return
                self.time_reached += progress
            self._legs_done, self.time_reached = leg + 1, circuit.times[leg]
            yield leg

    @property
    def is_lost(self) -> bool:
        return not (self.errors().distance < LOST_AT and self.state.rounding < MAX_ROUNDING)

    def _sweep(self, sweep: Sweep, deadline: float) -> bool:
        state, (moves, rightwards) = self.state, sweep
        if not moves:
            return True
        if rightwards is None:
            rightwards = state.sweep_order([moves[0].bond, moves[-1].bond])
            moves = moves if rightwards else moves[::-1]
        with self._blas.for_products(state.largest_bond * self.circuit.chain.bond_states[moves[0].bond][1]):
            for move in moves:
                if clock.now() > deadline:
                    return False
                state.apply(move, rightwards)
        state.end_sweep()
        self.gates += len(moves)
        return True

    def errors(self) -> Errors:
        """Measuring moves the centre, so ask for these after that."""
        boundary = float(self._boundary[max(0, self._legs_done - 1)])
        return Errors(self.state.lost, self._formula_error, self.state.rounding, boundary)

    def measure(self, observables: Sequence[Polynomial]) -> list[Reading]:
        words = {word for observable in observables for word in observable.terms}
        for word in words - self._factors.keys():
            self._factors[word] = self.circuit.chain.factors(word)
        ordered = sorted(words, key=lambda word: (self._factors[word][0], word))
        if ordered and not self.state.sweep_order([self._factors[word][0] for word in (ordered[0], ordered[-1])]):
            ordered.reverse()
        found = {word: self.state.expectation(*self._factors[word]) for word in ordered}
        readings = []
        for observable in observables:
            size, terms = observable.one_norm(), observable.terms
            value = sum((complex(factor * Exact(1 / size)) * found[word][0]).real for word, factor in terms.items())
            # The magnitudes of the coefficients add up to 1. Each is rounded, multiplied, and added to the others.
            readings.append(
                Reading(value, max(found[word][1] for word in terms) + 2 * ROUNDOFF * (len(terms) + 4), size)
            )
        return readings

    def argument(self) -> MpsArgument:
        circuit, truncation = self.circuit, self.state.truncation
        return MpsArgument(
            cells=[list(cell) for cell in circuit.chain.cells],
            formula=list(map(rational_text, circuit.formula)),
            legs=written_legs(circuit.legs),
            lifetimes=circuit.lifetimes.tolist(),
            patch=circuit.patch,
            cutoff=truncation.cutoff * (1 if self.state.is_exactly_split else CHECKER_CUTOFF),
            bond_dimension=truncation.bond_dimension,
            last_partners=circuit.last_partners,
            reach=circuit.chain.reach,
        )
