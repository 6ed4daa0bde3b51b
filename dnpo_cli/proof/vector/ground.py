"""The ground states of a small system as whole vectors, and their evolution.

If H_0 - L + c (the sum of k projectors) is positive, at most k levels lie below L. That is tested in the blocks into
which the matrix of H_0 falls, each with the projectors of its own trial states. `ground_space` does the rest.
Energies here are in units of the one-norm of H_0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg, LocalSchedule
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.sector import states_in
from dnpo_cli.proof.arithmetic.cholesky import deficit
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.states.dense_states import Range, only_condition, relative_rounding, whole_generator
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.time.steps import steps_of
from dnpo_cli.proof.time.taylor import Action, Strength, advance
from dnpo_cli.proof.train.equilibrium.chain import real_if_so

MAX_STATES, MAX_BLOCK, JOINED_BLOCKS = 2**16, 2**14, 256
"""Blocks are joined up to the last size, as each has some overhead."""
PENALTY = 4.0
MatrixOf = Callable[[Polynomial, Sequence[Site]], sparse.csr_array]
"""An entry may pass a rounding, and an addition for each word."""


def unit_matrices(matrix_of: MatrixOf, sites: Sequence[Site]) -> Callable[[Polynomial], sparse.csr_array]:
    @lru_cache(maxsize=300)
    def unit_matrix(operator: Polynomial) -> sparse.csr_array:
        matrix = matrix_of(operator.scaled(Exact(1 / (operator.one_norm() or Fraction(1)))), sites)
        return sparse.csr_array((real_if_so(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)

    return unit_matrix


def schrodinger_action(
    local: LocalSchedule, segment: int, unit_matrix: Callable[[Polynomial], sparse.csr_array]
) -> Action:
    """An entry of -i H v passes the roundings of the matrix, a complex product and an addition for each word."""
    drives = [(waveform, part.inside()) for waveform, part in local.drives[segment]]
    maps = [(-1j * unit_matrix(own)).dot for _, own in drives]
    strengths = [Strength(waveform, own.one_norm()) for waveform, own in drives]
    return Action.of_maps(strengths, maps, ROUNDOFF * (2 * max(len(own.terms) for _, own in drives) + 6))


class WholeSystem:
    def __init__(self, quench: Quench, matrix_of: MatrixOf, check_time: Callable[[], None] = lambda: None) -> None:
        condition, dimension = only_condition(quench), quench.algebra.dimension
        require(isinstance(condition, GroundStates), "it needs ground states")
        require(dimension ** min(quench.lattice.site_count or 99, 99) <= MAX_STATES, "its system is too large")
        assert isinstance(condition, GroundStates)
        self._sites, self._check_time = list(quench.lattice.sites()), check_time
        self._size, self.unit_matrix = dimension ** len(self._sites), unit_matrices(matrix_of, self._sites)
        self.local = quench.near(self._sites, quench.reach_across(self._sites) or 1)
        generator = whole_generator(quench, condition)
        require(
            not (generator.tail or any(part.tail for part in self.local.parts)), "its couplings cannot all be listed"
        )
        self.states = states_in(condition.sector, self._sites, dimension)
        matrix = self.unit_matrix(generator.hamiltonian)[self.states][:, self.states]
        self.matrix = sparse.csr_array((matrix + matrix.conj().T) / 2)
        self.matrix.eliminate_zeros()
        self._words = len(generator.hamiltonian.terms)
        self._error = (self._words + 3) * ROUNDOFF + UNDERFLOW
        self._error += relative_rounding(quench, condition, generator.hamiltonian.one_norm())

    def blocks(self) -> list[np.ndarray]:
        labels = connected_components(abs(self.matrix), directed=False)[1]
        joined, count, size = np.zeros(labels.max() + 1, int), 0, 0
        for label, own in enumerate(np.bincount(labels).tolist()):
            count, size = (count + 1, own) if size and size + own > JOINED_BLOCKS else (count, size + own)
            joined[label] = count
        return [np.flatnonzero(joined[labels] == number) for number in range(count + 1)]

    def distance(self, vectors: np.ndarray, energies: Sequence[float], next_level: float) -> float:
        """Return that of the columns from an orthonormal basis of a space that holds the ground states."""
        require(bool(np.abs(vectors).max() < 2), "its trial states are not orthonormal")
        size = frobenius(vectors)
        gram = frobenius(vectors.conj().T @ vectors - np.eye(len(energies))) + product_rounding(len(vectors)) * size**2
        rounding = product_rounding(self._words + 2) * (1.01 + max(map(abs, energies)))
        residual = SAFETY * (frobenius(self.matrix @ vectors - vectors * energies) + (rounding + self._error) * size)
        misfit = Misfit(energies, SAFETY * gram, residual, 1.1 * residual)
        misfit.distance(Fraction(next_level))  # before any dear work
        homes = np.abs(vectors).argmax(axis=0)
        worst = max(self._deficit(own, vectors[own][:, np.isin(homes, own)], next_level) for own in self.blocks())
        require(worst < 1, "it has a level below its gap that no trial state covers")
        return misfit.distance(Fraction(next_level) - Fraction(SAFETY * (worst + self._error)))

    def _deficit(self, block: np.ndarray, vectors: np.ndarray, level: float) -> float:
        require(len(block) <= MAX_BLOCK, "a block of its Hamiltonian is too large")
        matrix, dtype = self.matrix[block][:, block].tocsc(), np.result_type(self.matrix.dtype, vectors)

        def panel_at(first: int, last: int) -> np.ndarray:
            self._check_time()
            panel = matrix[:, first:last][first:].toarray(order="C").astype(dtype, copy=False)
            panel[np.diag_indices(last - first)] -= level
            if vectors.size:
                panel += (PENALTY * vectors[first:]) @ vectors[first:last].conj().T
            return panel

        # An entry of a panel is a sum of k + 2 products.
        weight = frobenius(matrix.data) + abs(level) * math.sqrt(len(block)) + PENALTY * frobenius(vectors) ** 2
        return deficit(len(block), panel_at) + 2 * product_rounding(vectors.shape[1] + 2) * weight

    def evolved(self, vectors: np.ndarray, legs: Sequence[Leg], tail: float) -> Iterator[tuple[Fraction, Approximate]]:
        """Yield the states at the start and after each step, with their distance from the true evolution of them."""
        require(not self.local.schedule.has_jumps, "a state vector takes no jumps")
        whole, action_in, drift = np.zeros((self._size, vectors.shape[1]), complex), cache(self._action), 0.0
        whole[self.states] = vectors
        yield Fraction(0), Approximate(whole, drift)
        for step in steps_of(self.local.schedule, legs):
            self._check_time()
            whole, _, inexact = advance(action_in(step.segment), step, whole, tail)
            require((drift := drift + inexact) < 0.1, "the series is too inaccurate")
            yield step.stop, Approximate(whole, drift)

    def _action(self, segment: int) -> Action:
        return schrodinger_action(self.local, segment, self.unit_matrix)

    def bounds(self, observable: Polynomial, states: Approximate, distance: float, room: float = 1) -> Interval:
        """A unit vector among the true states is within D of the same sum of the computed ones, so 2 D + D^2."""
        vectors, apart = states.matrix, distance + states.error
        between = vectors.conj().T @ (self.unit_matrix(observable) @ vectors)
        rounding = product_rounding(len(vectors) + 2 * len(observable.terms) + 4) * frobenius(vectors) ** 2
        found = Range.of_spectrum(Approximate((between + between.conj().T) / 2, rounding), apart * (2 + apart))
        lower, upper = found.bounds((room - 1) * found.error)
        return lower * observable.one_norm(), upper * observable.one_norm()
