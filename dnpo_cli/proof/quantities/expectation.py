"""The expectation value of a Hermitian operator."""

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.readings import Readings
from dnpo_cli.proof.states.operator_range import operator_range


@dataclass(frozen=True)
class Expectation(Product):
    name = "expectation values"

    operator: Polynomial

    @property
    def factors(self) -> tuple[Polynomial, ...]:  # type: ignore[override]
        identity = Polynomial.scalar(self.operator.algebra, ONE)
        return identity, self.operator, identity

    @property
    def family(self) -> None:
        return None

    def one_norm(self) -> Fraction:
        return self.operator.one_norm()

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        lower, upper = readings.expectations[self.operator]
        return (lower - boundary) * self.one_norm(), (upper + boundary) * self.one_norm()

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        return operator_range(self.operator, room)

    def at_start(self) -> Polynomial:
        return self.operator

    def in_product_state(self, state: ProductState) -> Interval:
        return (Fraction(state.expectation(self.operator).real),) * 2
