"""Products of operators from any representation of an observable in the Heisenberg picture."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Protocol, Self

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.asked import Asked, Boundary, BoundsByTime
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import as_product


class HeisenbergOperator(Protocol):
    """An observable of one-norm 1, with its distance from the true one in a norm that each representation names."""

    def through(self, times: Sequence[Fraction]) -> Iterator[Self]:
        """Yield it as taken back to the start from each of the sorted times. Each is valid only until the next."""

    def trace(self, product: Product, later: Sequence[Self]) -> Interval:
        """Bound a product in the initial states. This is the first operator that it looks at, and the others follow."""


def evolve_operators(
    start: Callable[[Polynomial], HeisenbergOperator], asked: Asked, boundary: Boundary = lambda *_: Fraction(0)
) -> BoundsByTime:
    """All quantities are products that look at the same operators. `start` takes each of those over its one-norm."""
    times = sorted(asked)
    operators = as_product(asked[times[0]][0]).looked_at
    evolutions = {operator: start(operator).through(times) for operator in operators}
    for tau, *evolved in zip(times, *evolutions.values(), strict=True):
        first, *later = (evolved[list(evolutions).index(operator)] for operator in operators)
        bounds = []
        for quantity in asked[tau]:
            product = as_product(quantity)
            require(product.summed is None, "it covers no sum over an infinite lattice")
            (lower, upper), error = first.trace(product, later), boundary(tau, quantity)
            bounds.append(((lower - error) * product.one_norm(), (upper + error) * product.one_norm()))
        yield tau, bounds
