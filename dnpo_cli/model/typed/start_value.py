"""An expectation value in a product state, from the numbers as they were typed."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from math import prod
from operator import mul

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import imaginary_part, real_range
from dnpo_cli.model.states.product import ProductState

MOST_WORDS = 5_000


@dataclass(frozen=True, eq=False)
class StartValue:
    """The real or the imaginary part for a product of operators. Closed forms often make it exact."""

    state: ProductState
    factors: tuple[Polynomial, ...]
    is_imaginary: bool = False

    @property
    def is_quick(self) -> bool:
        return len(self.factors) == 1 or prod(len(factor.terms) for factor in self.factors) <= MOST_WORDS

    @cached_property
    def interval(self) -> tuple[Fraction, Fraction]:
        value = (self.state.typed or self.state).expectation(reduce(mul, self.factors))
        return real_range(imaginary_part(value) if self.is_imaginary else value)
