"""Evolves a cluster again in integers, and adds the bound of `proof.light_cone`.

A vector is an array of shape (2, d, d, ...): real and imaginary parts, in units of 2^-BITS.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import isqrt

import numpy as np

from dnpo_cli.algebra.exact import Exact, from_binary
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import MAX_CLUSTER_AMPLITUDES, ClusterArgument
from dnpo_cli.proof.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.checker.words import check_sites
from dnpo_cli.proof.exact_numbers import Interval, above, below, require
from dnpo_cli.proof.light_cone import boundary_errors

BITS = 100
UNIT = 2**BITS


def cluster_interval(quench: Quench, observable: Polynomial, tau: Fraction, argument: ClusterArgument) -> Interval:
    state, algebra, sites = quench.state, quench.algebra, argument.sites
    check_sites(quench, sites)
    require(len(sites) < 64 and algebra.dimension ** len(sites) <= MAX_CLUSTER_AMPLITUDES, "the cluster is too large")
    require(set(sites).issuperset(sites_of(observable.terms)), "the observable reaches outside the cluster")
    require(isinstance(state, ProductState) and not quench.generator.jumps, "a cluster needs a product state, no jumps")
    assert isinstance(state, ProductState)
    generator = quench.generator.near(sites, algebra)
    hamiltonian = generator.inside()
    norm, size = hamiltonian.one_norm(), observable.one_norm() or Fraction(1)
    require(norm * tau <= MAX_PHASE, "the series is too long")

    coefficients, tail = series(norm * tau, 1e-25)
    current = _initial_vector(state, algebra, sites)
    previous, final, step = 0 * current, 0 * current, hamiltonian.scaled(Exact(1 / (norm or Fraction(1))))
    for order, coefficient in enumerate(coefficients):
        final += _times(current, Exact(below(coefficient)) * from_binary((1, -1j, -1, 1j)[order % 4]))
        previous, current = current, (2 if order else 1) * _apply(step, algebra, sites, current) - previous
    value = size * Fraction(
        int((final * _apply(observable.scaled(Exact(1 / size)), algebra, sites, final)).sum()), UNIT**2
    )

    # Each call of `_times` moves an amplitude by under 8 units, and the recurrence multiplies an error
    # by at most the number of steps that are left. So this is generous.
    calls = 2 * len(hamiltonian.terms) + len(observable.terms) + algebra.dimension * len(sites) + 2
    drift = Fraction(16 * calls * final.size * (len(coefficients) + 1) ** 3, UNIT) + tail
    drift += 2 * sum(above(coefficient) - below(coefficient) for coefficient in coefficients)
    require(drift < 1, "the series is too inaccurate")
    error = 4 * size * drift + sum(boundary_errors(generator, observable, tau).values())
    return value - error, value + error


def _times(vector: np.ndarray, factor: Exact) -> np.ndarray:
    result = vector * int(factor.real * UNIT) if factor.real else 0 * vector
    if factor.imag:
        result += np.array([-vector[1], vector[0]], object) * int(factor.imag * UNIT)
    return result >> BITS


def _initial_vector(state: ProductState, algebra: SpinAlgebra, sites: Sequence[Site]) -> np.ndarray:
    vector = np.array([UNIT, 0], object)
    for site in sites:
        pure = state.pure_column(site)
        require(pure is not None, "a cluster needs a pure state")
        assert pure is not None
        column, weight = pure
        inverse_root = Exact(Fraction(isqrt(int(UNIT**4 / weight)), UNIT**2))
        levels = [_times(vector, column.get(level, Exact()) * inverse_root) for level in range(algebra.dimension)]
        vector = np.stack(levels, axis=-1)
    return vector


def _apply(operator: Polynomial, algebra: SpinAlgebra, sites: Sequence[Site], vector: np.ndarray) -> np.ndarray:
    """Each letter has at most one entry in each row, and all its entries are +-1 or all +-i."""
    total = 0 * vector
    for word, value in operator.terms.items():
        image, signs = vector, np.ones((1,) * vector.ndim, int)
        for site, letter in word:
            matrix, axis = algebra.matrices[letter], 1 + sites.index(site)
            value = value * Exact(0, 1) if matrix.imag.any() else value
            image = image.take(np.abs(matrix).argmax(axis=1), axis)
            row_signs = (matrix.real + matrix.imag).sum(axis=1).astype(int)
            signs = signs * row_signs.reshape([-1 if other == axis else 1 for other in range(vector.ndim)])
        total += _times(image * signs.astype(object), value)
    return total
