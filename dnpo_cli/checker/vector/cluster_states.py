"""The start and the end of a replay on a cluster: its sector, its initial vector, and expectation values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.checker.replay import Question
from dnpo_cli.checker.vector.cluster_space import Space, add_row, row_site_count, sector_size
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import shared_modulus
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.states.site_vectors import site_vector

MAX_DRIFT = 0.01
"""The rounding bounds take every computed vector to have a norm of at most 1.1, and this makes sure of it."""
Measured = list[tuple[float, float]]
"""For each observable over its one-norm, its value in the cluster and the error of that."""


@kernel
def expectation_by_row(moves: tuple, offsets: np.ndarray, needs: np.ndarray, vector: np.ndarray) -> np.ndarray:
    parts = np.zeros(len(needs))
    for row in range(len(needs)):
        if needs[row] >= 0:
            image = np.zeros(offsets[row + 1] - offsets[row], np.complex128)
            add_row(moves, offsets, needs, row, vector, image)
            for column in range(len(image)):
                parts[row] += (np.conj(vector[offsets[row] + column]) * image[column]).real
    return parts


def unit(operator: Polynomial, size: int = 1) -> Polynomial:
    return operator.scaled(Exact(size / (operator.one_norm() or Fraction(1))))


class ClusterStates:
    """Nothing large is built before `space` is asked for."""

    def __init__(
        self, quench: Quench, sites: Sequence[Site], hamiltonians: list[Polynomial], observables: list[Polynomial]
    ) -> None:
        state, algebra = quench.state, quench.algebra
        is_closed = isinstance(state, ProductState) and not quench.schedule.has_jumps
        require(is_closed, "a cluster needs a product state, no jumps")
        assert isinstance(state, ProductState)
        self._amplitudes = [site_vector(state, site, algebra.dimension) for site in sites]
        self.initial_drift = 4 * ROUNDOFF * len(sites)
        """A site's amplitude is rounded once, and then enters one complex product."""
        modulus = shared_modulus(hamiltonians, state, sites) or algebra.dimension * len(sites) + 1
        charge = sum(min(state.density(site))[0] for site in sites)
        self._sector, self._observables = (algebra, sites, modulus, charge), observables
        self.size = sector_size(algebra, len(sites), modulus, charge)
        words = sum(len(found.terms) for found in (*hamiltonians, *observables))
        self.table_bytes = 32.0 * (words + 1) * algebra.dimension ** row_site_count(algebra, len(sites))

    @cached_property
    def space(self) -> Space:
        return Space(*self._sector)

    @cached_property
    def _tables(self) -> list[tuple]:
        return [tuple(self.space.moves(unit(found))) for found in self._observables]

    def initial_vector(self) -> np.ndarray:
        return self.space.product_vector(self._amplitudes)

    def measure(self, vector: np.ndarray, drift: float) -> Measured:
        """The product with W words errs by (W + 4) u. Then come 3 u for each term of a row's sum, 1 for each addition
        and 1 for fsum."""
        space, measured = self.space, []
        longest_row = int(np.diff(space.offsets).max())
        for observable, moves in zip(self._observables, self._tables, strict=True):
            value = math.fsum(expectation_by_row(moves, space.offsets, space.needs, vector))
            measuring = 1.1**2 * ROUNDOFF * (len(observable.terms) + 4 + longest_row + 4)
            measured.append((value, SAFETY * (drift * (2 + drift) + measuring)))
        return measured


def intervals_of(
    questions: Sequence[Question],
    observables: list[Polynomial],
    measured: Mapping[Fraction, Measured],
    boundary: Mapping[Fraction, np.ndarray],
) -> list[Interval]:
    intervals = []
    for observable, tau in questions:
        column = observables.index(observable)
        value, error = map(Fraction, measured[tau][column])
        error += Fraction(boundary[tau][column])
        intervals.append(((value - error) * observable.one_norm(), (value + error) * observable.one_norm()))
    return intervals
