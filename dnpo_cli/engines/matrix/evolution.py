"""Taylor steps for an observable as a dense matrix. `checker.methods.dense` has the argument."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import sparse

from dnpo_cli import clock
from dnpo_cli.algebra.exact import Exact, power_of_four_below
from dnpo_cli.algebra.fermions import is_odd, state_signs
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.schedule import Leg, LocalSchedule
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.matrix.lindblad import MAX_ORDER
from dnpo_cli.proof.time.steps import duration_of, steps_back
from dnpo_cli.proof.time.taylor import ROOM, Action, Strength, advance

PHASE = 4
"""A step times the bound on the norm of L is at most this."""


def step_for(generator: LocalGenerator, tau: Fraction) -> Fraction:
    return (tau or Fraction(1)) / max(1, math.ceil(tau * generator.norm_inside() / PHASE))


class Lindblad:
    """h L on Hermitian operators, as B + dag(B) with B = dag(K) O + the sum of dag(J) O J h / 2."""

    def __init__(self, generator: LocalGenerator, sites: Sequence[Site], step: Fraction) -> None:
        jumps, algebra = generator.jumps_inside(), generator.hamiltonian.algebra
        rates = Polynomial.total(algebra, (jump.adjoint() * jump for jump in jumps))
        drift = generator.inside().scaled(Exact(0, step)) - rates.scaled(Exact(step / 2))
        self._drift = sparse_matrix(drift, sites)
        self._jumps = []
        for jump in jumps:
            unit = power_of_four_below(jump.one_norm())
            factors = (jump.adjoint().scaled(Exact(scale)) for scale in (1 / unit, step * unit / 2))
            matrices = [sparse_matrix(factor, sites) for factor in factors]
            if is_odd(jump):  # it acts as J P
                parity = sparse.diags_array(state_signs(generator.tail.algebra, len(sites)), format="csr")
                matrices = [parity @ matrix for matrix in matrices]
            self._jumps.append(matrices)
        # As in the checker, with one more addition.
        passes = 2 * len(drift.terms) + 4 * max((len(jump.terms) for jump in jumps), default=0) + len(jumps) + 13
        weight = 2 * drift.one_norm() + step * sum(jump.one_norm() ** 2 for jump in jumps)
        self.rounding = ROUNDOFF * passes * float(weight) + UNDERFLOW

    def __call__(self, operator: np.ndarray) -> np.ndarray:
        half = self._drift @ operator
        for first, second in self._jumps:
            half += second @ np.conjugate((first @ operator).T, order="C")
        return half + half.conj().T

    def as_matrix(self) -> sparse.csc_array:
        """Return the map on operators that are laid out row after row."""
        one = sparse.eye_array(self._drift.shape[0])
        parts = [sparse.kron(self._drift, one), sparse.kron(one, self._drift.conj())]
        return sparse.csc_array(sum(parts + [2 * sparse.kron(second, first.conj()) for first, second in self._jumps]))

    def evolved(
        self, start: Approximate, positions: Sequence[Fraction], tail: float, deadline: float
    ) -> Iterator[Approximate]:
        """Yield the operator at each of the sorted times, which are counted in steps, until the deadline."""
        (current, error), waiting, done = _hermitian(start), list(positions[::-1]), 0
        while waiting and not waiting[-1]:
            yield Approximate(current, error)
            waiting.pop()
        while waiting and error < 1:
            terms, sizes = [current], [frobenius(current)]
            while len(terms) == 1 or (sizes[-1] > tail and len(terms) <= MAX_ORDER):
                if clock.now() > deadline:
                    return
                terms.append(self(terms[-1]) / len(terms))
                sizes.append(frobenius(terms[-1]))
            # The last term is the one left out. Horner's rule gives c_k three roundings, at most k + 1 times.
            orders = np.arange(1, len(terms))
            rounding = float((self.rounding / orders + 3 * ROUNDOFF * orders) @ sizes[:-1])
            error, done = error + ROOM * (rounding + max(sizes[-1], tail)), done + 1
            while waiting and waiting[-1] <= done:
                yield Approximate(_at(terms[:-1], float(waiting.pop() - done + 1)), error)
            current = _at(terms[:-1], 1.0)


def _hermitian(operator: Approximate) -> Approximate:
    matrix = operator.matrix.astype(complex)
    return Approximate((matrix + matrix.conj().T) / 2, ROOM * (operator.error + ROUNDOFF * frobenius(matrix)))


class DrivenLindblad:
    """Takes an operator back through a schedule, by the steps of `time.taylor`."""

    def __init__(self, local: LocalSchedule, sites: Sequence[Site]) -> None:
        self._local, self._sites, self._action = local, sites, cache(self._action_in)

    def _action_in(self, segment: int) -> Action:
        drives = self._local.drives[segment]
        strengths = [Strength(waveform, part.norm_inside()) for waveform, part in drives]
        maps = [Lindblad(part, self._sites, 1 / (part.norm_inside() or Fraction(1))) for _, part in drives]
        return Action.of_maps(strengths, maps, max(found.rounding for found in maps))

    def evolved(self, start: Approximate, legs: Sequence[Leg], tail: float, deadline: float) -> Approximate | None:
        """Return None at the deadline."""
        matrix, error = _hermitian(start)
        for step in steps_back(self._local.schedule, legs, duration_of(legs)):
            if clock.now() > deadline or not error < 1:
                return None
            matrix, _, inexact = advance(self._action(step.segment), step, matrix, tail, backwards=True)
            error += ROOM * inexact
        return Approximate(matrix, error) if error < 1 else None


def _at(terms: list[np.ndarray], position: float) -> np.ndarray:
    total = terms[-1].copy()
    for term in terms[-2::-1]:
        total *= position
        total += term
    return total
