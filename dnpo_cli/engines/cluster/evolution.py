"""Propagation of *every* word on a cluster of sites, with the leak bounded in operator norm.

Keeping all words on a cluster is the same as evolving its state vector, which
is far cheaper. What leaks through the boundary is bounded by `proof.light_cone`
before anything is evolved, so the cluster can be chosen to fit the width asked for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.enclosure import Enclosure, NotCovered
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import ClusterArgument
from dnpo_cli.proof.balls import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.light_cone import boundary_errors

ROW_STATES = 2048
BYTES_PER_AMPLITUDE = 68
"""Four complex vectors; half of that if the Hamiltonian and the state are real."""


@dataclass(frozen=True)
class Cluster:
    sites: tuple[Site, ...]
    hamiltonian: Polynomial
    """The terms inside."""
    boundary_error: float
    amplitudes: int
    is_real: bool

    def bytes_needed(self) -> float:
        return self.amplitudes * BYTES_PER_AMPLITUDE / (1 + self.is_real)

    def operations(self, tau: Fraction) -> float:
        length = 1.4 * float(self.hamiltonian.one_norm() * tau) + 12
        return self.amplitudes * (len(self.hamiltonian.terms) + 4) * length * (2.5 - 1.5 * self.is_real)


def growing_clusters(
    quench: Quench, observable: Polynomial, tau: Fraction, most_amplitudes: float
) -> Iterator[Cluster]:
    """Yield ever larger clusters, each with the one more site through which most leaks."""
    state, algebra = quench.state, quench.algebra
    if not isinstance(state, ProductState) or quench.generator.jumps:
        raise NotCovered("it covers pure product states without jumps only")
    sites = list(sites_of(observable.terms))
    if len(sites) * math.log(algebra.dimension) > math.log(most_amplitudes):
        raise NotCovered("the observable spans too many sites")
    while algebra.dimension ** len(sites) <= most_amplitudes:
        if any(state.pure_column(site) is None for site in sites):
            raise NotCovered("it covers pure product states only")
        generator = quench.generator.near(sites, algebra)
        hamiltonian, errors = generator.inside(), boundary_errors(generator, observable, tau)
        if hamiltonian.one_norm() * tau > MAX_PHASE:
            raise NotCovered("it would take too many steps")
        is_real = not _coefficients(hamiltonian, algebra).imag.any()
        is_real &= not any(value.imag for site in sites for value in state.density(site).values())
        boundary_error = float_above(sum(errors.values()))
        yield Cluster(tuple(sites), hamiltonian, boundary_error, algebra.dimension ** len(sites), is_real)
        leaks: dict[Site, float] = {}
        for support, error in errors.items():
            leaks |= {site: leaks.get(site, 0) + float(error) for site in support if site not in generator.region}
        if not any(leaks.values()):
            return
        sites.append(max(leaks, key=leaks.__getitem__))


class _Tables(NamedTuple):
    """A word moves each basis state to one other. States are split into a row and a column, and so is the word."""

    row_sources: np.ndarray
    """Shape (words, rows)."""
    row_factors: np.ndarray
    """With the word's coefficient multiplied in."""
    column_sources: np.ndarray
    column_signs: np.ndarray
    column_kinds: np.ndarray
    """By word: 0 if it leaves columns alone, 1 if it only multiplies them, 2 if it moves them."""


def _coefficients(operator: Polynomial, algebra: SpinAlgebra) -> np.ndarray:
    """Each letter is a real matrix or i times one; the factors of i go into the coefficient."""
    powers = [sum(algebra.conjugation_signs[letter] < 0 for _, letter in word) for word in operator.terms]
    return np.array(
        [complex(value) * (1, 1j, -1, -1j)[k % 4] for value, k in zip(operator.terms.values(), powers, strict=True)],
        complex,
    )


def _tables(operator: Polynomial, algebra: SpinAlgebra, halves: tuple[Sequence[Site], ...], is_real: bool) -> _Tables:
    letters = algebra.matrices.real + algebra.matrices.imag
    letter_sources, letter_signs = np.abs(letters).argmax(axis=2), letters.sum(axis=2)
    arrays = []
    for sites in halves:
        sources, signs = np.zeros((len(operator.terms), 1), np.uint32), np.ones((len(operator.terms), 1))
        for site in sites:
            chosen = [dict(word).get(site, 0) for word in operator.terms]
            shape = (len(chosen), sources.shape[1] * algebra.dimension)
            sources = (algebra.dimension * sources[:, :, None] + letter_sources[chosen][:, None]).reshape(shape)
            signs = (signs[:, :, None] * letter_signs[chosen][:, None]).reshape(shape)
        arrays.append((sources.astype(np.uint32), signs))
    (row_sources, row_signs), (sources, signs) = arrays
    coefficients = _coefficients(operator, algebra)
    moves = ((sources != np.arange(sources.shape[1])) & (signs != 0)).any(axis=1)
    kinds = np.where(moves, 2, (signs != 1).any(axis=1))
    return _Tables(
        row_sources, row_signs * (coefficients.real if is_real else coefficients)[:, None], sources, signs, kinds
    )


@kernel
def apply_and_subtract(tables: tuple[np.ndarray, ...], source: np.ndarray, target: np.ndarray) -> None:
    """Set target = operator source - target, for states of shape (rows, columns)."""
    row_sources, row_factors, column_sources, column_signs, column_kinds = tables
    for row in range(len(target)):
        out = target[row]
        for column in range(len(out)):
            out[column] = -out[column]
        for word in range(len(column_kinds)):
            factor, values = row_factors[word, row], source[row_sources[word, row]]
            signs, sources = column_signs[word], column_sources[word]
            if factor == 0:
                continue
            if column_kinds[word] == 0:
                for column in range(len(out)):
                    out[column] += factor * values[column]
            elif column_kinds[word] == 1:
                for column in range(len(out)):
                    out[column] += factor * signs[column] * values[column]
            else:
                for column in range(len(out)):
                    out[column] += factor * signs[column] * values[sources[column]]


def _initial_vector(quench: Quench, sites: Sequence[Site], is_real: bool) -> np.ndarray:
    assert isinstance(quench.state, ProductState)
    vectors = [np.ones(1, complex)]
    for column, weight in filter(None, map(quench.state.pure_column, sites)):
        levels = range(quench.algebra.dimension)
        vectors.append(np.array([complex(column.get(level, Exact())) for level in levels]) / math.sqrt(weight))
    whole = reduce(np.kron, vectors)
    return whole.real if is_real else whole


def evolve_cluster(
    quench: Quench, cluster: Cluster, observable: Polynomial, tau: Fraction, deadline: float = math.inf
) -> Enclosure | None:
    """Evolve the cluster by a Chebyshev series. None means that time ran out."""
    algebra, norm = quench.algebra, cluster.hamiltonian.one_norm()
    split = max(0, len(cluster.sites) - int(math.log(ROW_STATES + 1, algebra.dimension)))
    halves = cluster.sites[:split], cluster.sites[split:]
    doubled = tuple(
        _tables(cluster.hamiltonian.scaled(Exact(2 / (norm or Fraction(1)))), algebra, halves, cluster.is_real)
    )
    accuracy = max(1e-15, min(1e-3, cluster.boundary_error / float(observable.one_norm())) / 1000)
    balls, tail = series(norm * tau, accuracy)
    coefficients = [float(found) for found in balls]
    current = np.outer(*(_initial_vector(quench, sites, cluster.is_real) for sites in halves))
    previous = np.zeros_like(current)
    parts = [np.zeros_like(current), np.zeros_like(current)]  # the even terms, and the odd ones over -i
    for order, coefficient in enumerate(coefficients):
        if clock.now() > deadline:
            return None
        if order:
            apply_and_subtract(doubled, current, previous)
            previous, current = current, previous
        if order == 1:
            current /= 2
        for total, row in zip(parts[order % 2], current, strict=True):
            total += (-1) ** (order // 2) * coefficient * row
    del previous, current, total, row
    final = parts.pop() * -1j
    final += parts.pop()
    image = np.zeros_like(final)
    apply_and_subtract(tuple(_tables(observable, algebra, halves, False)), final, image)
    value = math.fsum(np.vdot(left, right).real for left, right in zip(final, image, strict=True))
    drift = float(tail) + _rounding_drift(cluster, coefficients, max(float(found.rad()) for found in balls))
    measuring = 4 * ROUNDOFF * (len(observable.terms) + final.shape[1] + 8)
    error = cluster.boundary_error + float(observable.one_norm()) * (drift * (2 + drift) + measuring)
    return Enclosure(value, error, ClusterArgument(sites=list(cluster.sites)))


def _rounding_drift(cluster: Cluster, coefficients: list[float], coefficient_error: float) -> float:
    """Bound the norm by which rounding moves the final state.

    An error made in one step of the recurrence is at most j + 1 times as large j steps
    later, because that bounds the Chebyshev polynomials of the second kind.
    """
    each_step = 12 * ROUNDOFF * (len(cluster.hamiltonian.terms) + 4)
    at_start = 8 * ROUNDOFF * (len(cluster.sites) + 1)
    summing = 2 * ROUNDOFF * (len(coefficients) + 4)
    errors = (abs(value) * (at_start + summing + each_step * k * (k + 1) / 2) for k, value in enumerate(coefficients))
    return UNDERFLOW + sum(errors) + 2 * coefficient_error * len(coefficients)
