"""The trivial bound: an interval that holds the expectation of an operator in every state."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from math import isqrt

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_word, sites_of
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.states.dense_states import Range
from dnpo_cli.proof.states.state_functions import function_range, in_product_state

MOST_STATES = 256


def trivial_range(quench: Quench, quantity: Quantity, room: int = 0) -> Interval:
    """A sum over translates is an inner product, in which a norm of 1 grows to at most the root of the crowding."""
    if isinstance(quantity, Polynomial):
        return operator_range(quantity, room)
    if isinstance(quantity, StateFunction):
        return function_range(quench, quantity)
    size = Fraction(isqrt(quantity.crowding(quantity.factors[1]) * quantity.crowding(quantity.factors[-1]) - 1) + 1)
    return -size, size


def range_at_start(quench: Quench, quantity: Quantity) -> Interval | None:
    """Return the value in a product state, if it takes no work."""
    if not isinstance(state := quench.state, ProductState) or isinstance(quantity, Correlator):
        return None
    if isinstance(quantity, StateFunction):
        return in_product_state(state, quantity)
    return (Fraction(state.expectation(quantity).real),) * 2


def operator_range(operator: Polynomial, room: int = 0) -> Interval:
    """Add up the spectra of its parts on each set of sites. It is Hermitian, and so is each of those.

    `room` widens each by so many times its error, so that another machine's rounding still finds it true.
    """
    parts: dict[tuple[Site, ...], dict[Word, Exact]] = {}
    for word, value in operator.terms.items():
        sites = sites_of([word])
        places = {site: (place,) for place, site in enumerate(sites)}
        parts.setdefault(sites, {})[move_word(word, places.__getitem__)] = value
    ranges = [_part_range(Polynomial(operator.algebra, terms), room) for terms in parts.values()]
    return Fraction(sum(low for low, _ in ranges)), Fraction(sum(high for _, high in ranges))


@lru_cache(maxsize=64)
def _part_range(part: Polynomial, room: int) -> Interval:
    assert isinstance(part.algebra, SpinAlgebra)
    size, sites = part.one_norm(), sites_of(part.terms)
    if len(part.terms) == 1 or part.algebra.dimension ** len(sites) > MOST_STATES:
        return -size, size
    spectrum = Range.of_spectrum(unit_matrix(part, sites))
    lower, upper = spectrum.bounds(room * spectrum.error)
    return max(-size, lower * size), min(size, upper * size)
