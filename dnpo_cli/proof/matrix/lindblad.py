"""Evolves an observable on a few sites as a dense matrix, and takes its range over the initial states.

On a step of length h it is a polynomial W(s) = sum of c_k s^k, for s in [0, 1], with (k + 1) c_(k+1) = h L c_k as
computed. The true evolution is a contraction in operator norm, so the error grows by at most the integral of
|W' - h L W|: the rounding of each h L c_k, and the first term that is left out. Frobenius norms bound both.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.strings import parity_matrix, site_factors

MAX_ORDER, MAX_PHASE = 60, 5
"""The second is the most that h times a bound on the norm of L may be."""


def sparse_matrix_of(operator: Polynomial, sites: Sequence[Site]) -> sparse.csr_array:
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    total, known = sparse.csr_array((algebra.dimension ** len(sites),) * 2, dtype=complex), {}

    def sparse_of(matrix: np.ndarray) -> sparse.csr_array:
        if (key := matrix.tobytes()) not in known:
            known[key] = sparse.csr_array(matrix)
        return known[key]

    for word, value in operator.terms.items():
        factors = [sparse.csr_array([[complex(value)]]), *map(sparse_of, site_factors(algebra, word, sites))]
        total = total + reduce(lambda left, right: sparse.kron(left, right, "csr"), factors)
    return total


class Lindblad:
    """h L(O) = dag(K) O + O K + the sum of dag(J) O (h J), with K = -h (i H + the sum of dag(J) J / 2)."""

    def __init__(self, generator: LocalGenerator, sites: Sequence[Site], step: Fraction) -> None:
        jumps, algebra = generator.jumps_inside(), generator.hamiltonian.algebra
        rates = Polynomial.total(algebra, (jump.adjoint() * jump for jump in jumps))
        drift = generator.inside().scaled(Exact(0, -step)) - rates.scaled(Exact(step / 2))
        self.norm = step * generator.norm_inside()
        self._drift = sparse_matrix_of(drift, sites)
        # With a left factor of one-norm 1, no scale of time can make an entry overflow.
        sizes = [jump.one_norm() for jump in jumps]
        self._jumps = [
            (
                sparse_matrix_of(jump.adjoint().scaled(Exact(1 / size)), sites),
                sparse_matrix_of(jump.scaled(Exact(step * size)), sites),
            )
            for jump, size in zip(jumps, sizes, strict=True)
        ]
        for number in (number for number, jump in enumerate(jumps) if is_odd(jump)):  # it acts as J P
            signs = reduce(np.kron, [parity_matrix(generator.tail.algebra).diagonal()] * len(sites))
            parity, (left, right) = sparse.diags_array(signs, format="csr"), self._jumps[number]
            self._jumps[number] = parity @ left, right @ parity
        # The magnitudes of the entries of an operator have at most its one-norm as their norm. An entry of a matrix of
        # W words passes W + 1 roundings, and a product with it 3 for a term and W for their sum. Then all is added up.
        passes = 2 * len(drift.terms) + 4 * max((len(jump.terms) for jump in jumps), default=0) + len(jumps) + 12
        weight = 2 * drift.one_norm() + step * sum(size**2 for size in sizes)
        self.rounding = ROUNDOFF * passes * float(min(weight, Fraction(10**100))) + UNDERFLOW

    def __call__(self, operator: np.ndarray) -> np.ndarray:
        image = self._drift.conj().T @ operator + operator @ self._drift
        for left, right in self._jumps:
            image += (left @ operator) @ right
        return image

    def on_states(self, state: np.ndarray) -> np.ndarray:
        """The adjoint map, with the same rounding."""
        image = self._drift @ state + state @ self._drift.conj().T
        for left, right in self._jumps:
            image += (right @ state) @ left
        return image

    def evolved(self, start: Approximate, positions: Sequence[Fraction], tail: float) -> Iterator[Approximate]:
        """`positions` are sorted times, counted in steps."""
        terms: list[np.ndarray] = []
        current, done, lost = start, 0, 0.0
        for position in positions:
            while position > done:
                if terms:
                    current = _summed(terms, 1.0, current.error + lost)
                terms, lost = self._series(current.matrix, tail)
                done += 1
            yield _summed(terms, float(position - done + 1), current.error + lost) if terms else current

    def _series(self, first: np.ndarray, tail: float) -> tuple[list[np.ndarray], float]:
        """Return the c_k, and what the step adds to the error."""
        terms, lost = [first], 0.0
        while True:
            lost += self.rounding * frobenius(terms[-1]) / len(terms)
            following = self(terms[-1]) / len(terms)
            if (size := frobenius(following)) <= tail or len(terms) > MAX_ORDER:
                return terms, SAFETY * (lost + size)
            terms.append(following)


def _summed(terms: list[np.ndarray], position: float, error: float) -> Approximate:
    """By Horner's rule, c_k passes a product, an addition and the rounding of s, each at most k + 1 times."""
    total = reduce(lambda later, term: later * position + term, terms[::-1])
    rounding = 3 * ROUNDOFF * sum((order + 1) * frobenius(term) for order, term in enumerate(terms))
    return Approximate(total, SAFETY * (error + rounding))
