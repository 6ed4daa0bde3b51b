"""What one evolution is asked, and the error at its boundary."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.quantities.quantity import Quantity, functional, watched

Asked = Mapping[Fraction, Sequence[Any]]
"""By time, the quantities to bound."""
Boundary = Callable[[Fraction, Any], Fraction]
"""For a time and a quantity, as `Functional.read` takes it."""
BoundsByTime = Iterator[tuple[Fraction, list[Interval]]]


def all_asked(asked: Asked) -> list[Any]:
    return list(dict.fromkeys(quantity for quantities in asked.values() for quantity in quantities))


def cone_boundary(cone: Cone, quantities: Iterable[Quantity], times: Sequence[Fraction]) -> Boundary:
    """The cone starts from what these quantities look at."""
    columns = {seen: column for column, seen in enumerate(watched(quantities))}
    errors = dict(zip(times, cone.errors(times), strict=True))
    return lambda tau, quantity: Fraction(sum(errors[tau][columns[seen]] for seen in functional(quantity).looked_at))
