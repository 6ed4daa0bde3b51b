"""The range of an operator's expectation over the initial states of a few sites, all held as dense matrices.

Each function takes a Hermitian operator of norm at most 1, as a computed matrix M with its error. Below, u is ROUNDOFF.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium, StateSet, Stationary
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.sector import states_in
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix


class Range(NamedTuple):
    """Every true value is within `error` of the computed range."""

    low: float
    high: float
    error: float

    @classmethod
    def of_spectrum(cls, hermitian: Approximate, further_error: float = 0.0) -> Range:
        basis = Eigenbasis(hermitian)
        return cls(float(basis.energies[0]), float(basis.energies[-1]), SAFETY * (basis.error + further_error))

    @property
    def width(self) -> float:
        return self.high - self.low + 2 * self.error

    def bounds(self, further_error: float | Fraction) -> Interval:
        error = Fraction(self.error) + Fraction(further_error)
        return Fraction(self.low) - error, Fraction(self.high) + error


def whole_generator(quench: Quench, condition: Stationary) -> LocalGenerator:
    """Return the generator that defines a set of states, on all sites and with its pairs listed across them."""
    sites = list(quench.lattice.sites())
    return condition.generator.with_reach(quench.reach_across(sites) or 1).near(sites, quench.algebra)


def relative_rounding(quench: Quench, condition: Stationary, norm: Fraction) -> float:
    """Bound the rounding of the generator that defines a set, as a map on operators, over `norm` or else 1."""
    sites = list(quench.lattice.sites())
    rounding = condition.generator.with_reach(quench.reach_across(sites) or 1).rounding(sites)
    return float_above(min(rounding / (norm or 1), Fraction(10**100)))


def only_condition(quench: Quench) -> object:
    """Return the condition of a set that has one alone, and else None."""
    state = quench.state
    return state.conditions[0] if isinstance(state, StateSet) and len(state.conditions) == 1 else None


def product_density(state: ProductState, sites: Sequence[Site], dimension: int) -> np.ndarray:
    """Each entry is within 4 roundings for each site."""
    factors = np.zeros((len(sites), dimension, dimension), complex)
    for factor, site in zip(factors, sites, strict=True):
        for place, value in state.density(site).items():
            factor[place] = complex(value)
    return reduce(np.kron, factors, np.ones((1, 1)))


def in_product_state(density: np.ndarray, sites: int, operator: Approximate) -> Range:
    """The magnitudes of the terms add up to at most the Frobenius norm of M, as that of a state is at most 1."""
    value = math.fsum((density.T * operator.matrix).sum(axis=1).real)
    rounding = (4 * sites * ROUNDOFF + product_rounding(len(density) + 1)) * frobenius(operator.matrix)
    return Range(value, value, SAFETY * (operator.error + rounding + UNDERFLOW))


class Levels:
    """Those of the Hamiltonian that defines a set of states, over its one-norm and within its sector."""

    def __init__(self, hamiltonian: Approximate, norm: Fraction, states: np.ndarray | None = None) -> None:
        """The states are those of the sector, among all that its matrices have."""
        self.norm, self._states = norm or Fraction(1), states
        self.basis = Eigenbasis(self._within(hamiltonian))

    @classmethod
    def of(cls, quench: Quench, condition: Equilibrium) -> Levels:
        sites, generator = list(quench.lattice.sites()), whole_generator(quench, condition)
        require(not generator.tail, "its couplings cannot all be listed")
        (matrix, error), norm = unit_matrix(generator.hamiltonian, sites), generator.hamiltonian.one_norm()
        error += relative_rounding(quench, condition, norm)
        return cls(Approximate(matrix, error), norm, states_in(condition.sector, sites, quench.algebra.dimension))

    def _within(self, operator: Approximate) -> Approximate:
        """No part of a matrix has a larger norm than the whole."""
        if self._states is None or len(self._states) == len(operator.matrix):
            return operator
        return Approximate(operator.matrix[np.ix_(self._states, self._states)], operator.error)

    def _basis_error(self, operator: Approximate, vectors: int) -> float:
        """Bound |dag(W) M W - dag(Q) O Q| on so many vectors, with the rounding of its two products."""
        defect, length = self.basis.defect, len(operator.matrix)
        rounding = 2.01 * product_rounding(length) * frobenius(operator.matrix) * vectors
        return (1 + defect) ** 2 * (operator.error + rounding) + defect * (2 + defect)

    def in_gibbs_state(self, beta: Fraction, operator: Approximate) -> Range:
        """Adding x V to H changes <O> at the rate beta times a covariance of O and V, which is at most |O| |V|."""
        energies, vectors, operator = self.basis.energies, self.basis.vectors, self._within(operator)
        diagonal = (vectors.conj() * (operator.matrix @ vectors)).sum(axis=0).real
        with ctx.workprec(PRECISION):
            weights = [
                (real_ball(beta * self.norm) * (arb(energies[0]) - energy)).exp() for energy in energies.tolist()
            ]
            terms = (weight * entry for weight, entry in zip(weights, diagonal.tolist(), strict=True))
            value = sum(terms, arb(0)) / sum(weights)
        moved = float_above(min(Fraction(2), beta * self.norm * Fraction(self.basis.error)))
        if not (value.is_finite() and moved < 2):
            return Range(-1.0, 1.0, 0.0)
        error = float(value.rad()) + 2 * ROUNDOFF + self._basis_error(operator, 1) + moved
        return Range(float(value.mid()), float(value.mid()), SAFETY * error)

    def gibbs_root(self, beta: Fraction) -> Approximate:
        """Return X with X dag(X) as the state. Adding x V to H moves exp(-beta H / 2) over its norm at most at the rate
        beta |V| / 2, by Hoelder's inequality.
        """
        energies, scale = self.basis.energies.tolist(), beta * self.norm
        with ctx.workprec(PRECISION):
            weights = [(real_ball(scale) * (arb(energies[0]) - energy)).exp() for energy in energies]
            roots = [(weight / total).abs_upper().sqrt() for total in [sum(weights)] for weight in weights]
        moved = float_above(min(Fraction(2), scale * Fraction(self.basis.error) / 2))
        root = self.basis.vectors * np.array(roots, float)
        return Approximate(root, SAFETY * (moved + self.basis.defect + 4 * ROUNDOFF))

    def leak_above(self, count: int) -> float:
        """Bound the part of any true ground state outside the lowest so many columns of Q.

        Its energy x is at most E_0 + error. Its parts along the higher columns, each times E_j - x, are those of
        (Q E dag(Q) - H) times the state.
        """
        energies, error = self.basis.energies, self.basis.error
        if count == len(energies):
            return 0.0
        gap = Fraction(energies[count]) - Fraction(energies[0]) - Fraction(error)
        return float_above(Fraction(error) / gap) if gap > error else 1.0

    def in_ground_states(self, count: int, operator: Approximate) -> Range:
        """A state at an angle x from those levels differs from one among them by 2 sin(x) in trace norm."""
        require(0 < count <= len(self.basis.energies), "there are not so many levels")
        lowest, operator = self.basis.vectors[:, :count], self._within(operator)
        block = Approximate(lowest.conj().T @ (operator.matrix @ lowest), self._basis_error(operator, count))
        return Range.of_spectrum(block, 2 * self.leak_above(count))


def range_of_part(between: Approximate, is_imaginary: bool) -> Range:
    """Return the range of the real or the imaginary part of dag(v) M v over unit vectors v."""
    matrix = -1j * between.matrix if is_imaginary else between.matrix
    error = between.error + 2 * ROUNDOFF * frobenius(matrix)
    if len(matrix) == 1:
        return Range(float(matrix[0, 0].real), float(matrix[0, 0].real), SAFETY * error)
    return Range.of_spectrum(Approximate((matrix + matrix.conj().T) / 2, error))


def check_whole_system(quench: Quench, sites: Sequence[Site]) -> None:
    is_whole = len(sites) == quench.lattice.site_count and list(sites) == list(quench.lattice.sites())
    require(is_whole, "a set of states needs the whole system, in order")
