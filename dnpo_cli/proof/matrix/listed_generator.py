"""A Lindblad generator on listed states: L(rho) = K rho + rho dag(K) + the sum of J rho dag(J), over its `scale`."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.matrix.pairs import Pairs
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.keys import MISSING


def rates_of(part: LocalGenerator) -> Polynomial:
    return Polynomial.total(part.hamiltonian.algebra, (jump.adjoint() * jump for jump in part.jumps_inside()))


def operators_of(part: LocalGenerator) -> list[Polynomial]:
    """Return those whose rows lead to all states that can occur."""
    return [part.inside(), rates_of(part), *(jump.adjoint() for jump in part.jumps_inside())]


class ListedGenerator:
    def __init__(self, basis: ListedBasis, part: LocalGenerator) -> None:
        """An entry of the map passes at most 10 roundings and an addition for each jump. It has two real parts."""
        self.scale, (hamiltonian, rates, *adjoints) = part.norm_inside() or Fraction(1), operators_of(part)
        weights = float(hamiltonian.one_norm() / self.scale), float(rates.one_norm() / self.scale / 2)
        held = basis.sparse(hamiltonian), basis.sparse(rates)
        self.drift = -1j * weights[0] * held[0].matrix - weights[1] * held[1].matrix
        magnitude = 2 * sum(weight * operator.magnitude for weight, operator in zip(weights, held, strict=True))
        error = 2 * sum(weight * operator.error for weight, operator in zip(weights, held, strict=True))
        self.jumps: list[tuple[float, sparse.csr_array]] = []
        for adjoint in adjoints:
            (matrix, size, inexact), weight = basis.sparse(adjoint), float(adjoint.one_norm() ** 2 / self.scale)
            if is_odd(adjoint):  # it acts as J P
                matrix = sparse.diags_array(_parities(basis)) @ matrix
            self.jumps.append((weight, sparse.csr_array(matrix.conj().T)))
            magnitude, error = magnitude + weight * size**2, error + weight * inexact * (2 * size + inexact)
        self.error = SAFETY * (error + 2 * (len(adjoints) + 10) * ROUNDOFF * magnitude) + UNDERFLOW
        """Of `on_pairs`, in the norm that the Frobenius norm induces."""

    def _factors(self) -> list[tuple[float, sparse.csr_array, sparse.csr_array]]:
        one = sparse.eye_array(self.drift.shape[0], format="csr")
        return [(1.0, self.drift, one), (1.0, one, self.drift), *((weight, jump, jump) for weight, jump in self.jumps)]

    def entries_on(self, pairs: Pairs) -> float:
        """Return about how many `on_pairs` has, without making it."""
        occurs = (pairs.places != MISSING).astype(np.float32)
        lengths = ((np.diff(left.indptr), np.diff(right.indptr)) for _, left, right in self._factors())
        return float(sum(left.astype(np.float32) @ occurs @ right.astype(np.float32) for left, right in lengths))

    def on_pairs(self, pairs: Pairs) -> sparse.csr_array:
        """Return the real map. An imaginary entry reads the pair that has its states the other way round."""
        (rows, columns), total = pairs.listed, sparse.csr_array((pairs.size, pairs.size))
        for weight, left, right in self._factors():
            firsts = left[rows].tocoo()
            seconds = right[columns[firsts.row]].tocoo()
            targets, sources = firsts.row[seconds.row], firsts.col[seconds.row]
            values = weight * firsts.data[seconds.row] * seconds.data.conj()
            straight, crossed = pairs.places[sources, seconds.col], pairs.places[seconds.col, sources]
            for part, places in ((values.real, straight), (values.imag, crossed)):
                kept = (part != 0) & (places != MISSING)
                total += sparse.csr_array((part[kept], (targets[kept], places[kept])), shape=total.shape)
        return total


def _parities(basis: ListedBasis) -> np.ndarray:
    packing = basis.packing
    by_site = [packing.is_odd[packing.levels_of(basis.keys, site)] for site in range(len(basis.sites))]
    return (-1.0) ** np.sum(by_site, axis=0)
