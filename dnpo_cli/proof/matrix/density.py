"""The readings of a density matrix. Its error is in trace norm, which is at most the root of its size times the
Frobenius norm.

For a correlator <B_0 A(t) B_1>, it is B_1 rho B_0 that evolves, as a Hermitian part and i times another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.fermions import with_strings
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.matrix.pairs import Pairs, PartialTrace, hermitian_of
from dnpo_cli.proof.quantities.readings import Chance, Count, SchmidtValues, SiteMatrices, Unreadable
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.reduced_state import roots_of_levels
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.matrix import SparseOperator


@dataclass(frozen=True)
class DensityReader:
    """A subclass says what the traces and the reduced states are."""

    basis: ListedBasis
    room: float
    """Errors are stated so many times too large."""

    def trace(self, operator: SparseOperator) -> tuple[complex, float]:
        """The true operator has a norm of at most 1."""
        raise NotImplementedError

    def reduced(self, partial_trace: PartialTrace) -> Approximate:
        """Return the entries of all its pairs."""
        raise NotImplementedError

    def _between(self, operator: Polynomial) -> Approximate:
        return self._value(self.basis.sparse(operator))

    def _value(self, operator: SparseOperator) -> Approximate:
        value, error = self.trace(operator)
        return Approximate(np.full((1, 1), value), self.room * SAFETY * error)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        return [range_of_part(self._between(operator), False).bounds(0) for operator in operators]

    def bracket(self, ket: object) -> Callable[[Polynomial], Approximate]:
        return self._between

    def schmidt_values(self, sites: Collection[Site], count: Count) -> SchmidtValues:
        size = (partial_trace := PartialTrace(self.basis, sites)).states
        entries, error = self.reduced(partial_trace)
        totals = partial_trace.of_its_states(self.basis.diagonal(dict(count), np.add, 0))
        error += math.sqrt(size) * ROUNDOFF * frobenius(entries)
        roots, distance = roots_of_levels(
            Approximate(hermitian_of(entries.reshape(size, size)), error), totals, self.room
        )
        return SchmidtValues(roots, self.basis.algebra.dimension ** len(sites), distance)

    def chance(self, count: Count, total: int) -> Chance:
        is_found = self.basis.diagonal(dict(count), np.add, 0) == total
        projector = SparseOperator(sparse.csr_array(sparse.diags_array(is_found.astype(float))), 1.0, 0.0)
        return Chance(range_of_part(self._value(projector), False).bounds(0), None)

    def string(self, factors: SiteMatrices, beside: Polynomial) -> Approximate:
        """An entry passes a product for each site, and an addition for each word."""
        basis, words = self.basis, with_strings(beside, self.basis.sites)
        assert isinstance(words.algebra, SpinAlgebra)
        by_site = [(site, basis.packing.levels_of(basis.keys, place)) for place, site in enumerate(basis.sites)]
        total, size = sparse.csr_array((len(basis.keys),) * 2, dtype=complex), 0.0
        for word, value in words.terms.items():
            entries, letters = np.full(total.shape, complex(value)), dict(word)
            for site, levels in by_site:
                matrix = words.algebra.matrices[letters.get(site, 0)]
                entries *= (matrix @ factors[site] if site in factors else matrix)[np.ix_(levels, levels)]
            total, size = total + sparse.csr_array(entries), size + frobenius(entries)
        rounding = product_rounding(len(by_site) + len(words.terms)) * size + UNDERFLOW
        return self._value(SparseOperator(total, 1.0, rounding))

    def overlap_with_start(self) -> NoReturn:
        raise Unreadable("an echo needs a pure state")


@dataclass(frozen=True)
class DensityMatrix(DensityReader):
    pairs: Pairs
    value: Approximate
    """It has a row for each Hermitian part. The true matrix has a trace norm of at most 1."""

    def trace(self, operator: SparseOperator) -> tuple[complex, float]:
        (parts, error), (matrix, magnitude, inexact) = self.value, operator
        places, weights = self.pairs.trace_with(matrix)
        rounding = product_rounding(len(places) + 2) * float((np.abs(parts[:, places]) @ np.abs(weights)).sum())
        value = parts[:, places] @ weights @ np.array([1, 1j])[: len(parts)]
        return complex(value), error * (min(1, magnitude) + 2 * inexact) + inexact + rounding + UNDERFLOW

    def reduced(self, partial_trace: PartialTrace) -> Approximate:
        """A partial trace contracts the trace norm."""
        (vector,), error = self.value
        matrix = partial_trace.matrix(self.pairs)
        rounding = ROUNDOFF * int(np.diff(matrix.indptr).max()) * frobenius(abs(matrix) @ np.abs(vector))
        return Approximate(matrix @ vector, error + math.sqrt(partial_trace.states) * rounding)
