"""An observable on a few sites as a dense matrix, with its error in operator norm."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import zip_longest

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.matrix.lindblad import symmetrized
from dnpo_cli.proof.matrix.steps import MatrixSteps
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.states.dense_states import Range

MATRICES_HELD = 40
"""By a series."""


@dataclass(frozen=True)
class MatrixSetting:
    sites: Sequence[Site]
    steps: MatrixSteps
    initial_range: Callable[[Approximate], Range]
    """Of a Hermitian matrix, over the initial states."""
    room: float = 1
    """Errors are stated so many times too large."""

    def operator(self, operator: Polynomial) -> DenseOperator:
        return DenseOperator(self, unit_matrix(operator, self.sites), operator.is_hermitian())


@dataclass(frozen=True)
class DenseOperator:
    setting: MatrixSetting
    value: Approximate
    is_hermitian: bool

    def through(self, times: Sequence[Fraction]) -> Iterator[DenseOperator]:
        """The steps take a Hermitian matrix, so any other goes in two parts."""
        matrix, error = self.value
        phases = [1] if self.is_hermitian else [1, -1j]
        parts = [self.setting.steps(symmetrized(Approximate(phase * matrix, error)), times) for phase in phases]
        for (total, error), *imaginary in zip(*parts, strict=True):
            for part in imaginary:
                total = total + 1j * part.matrix
                error += part.error + ROUNDOFF * frobenius(total)
            yield replace(self, value=Approximate(total, self.setting.room * error))

    def trace(self, product: Product, later: Sequence[DenseOperator]) -> Interval:
        """No factor has a norm above 1."""
        identity = Polynomial.scalar(product.factors[0].algebra, ONE)
        matrices = []
        for factor, evolved in zip_longest(product.factors[::2], [self, *later]):
            matrices += [] if factor == identity else [unit_matrix(factor, self.setting.sites)]
            matrices += [] if evolved is None else [evolved.value]
        total, error = matrices[0]
        for factor in matrices[1:]:
            rounding = product_rounding(len(total) + 1) * frobenius(total) * frobenius(factor.matrix)
            total, error = total @ factor.matrix, error + factor.error * (1 + error) + rounding
        held = self.setting.initial_range(
            symmetrized(Approximate(-1j * total if product.is_imaginary else total, error))
        )
        return held.bounds((self.setting.room - 1) * held.error)
