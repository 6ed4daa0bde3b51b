"""Whatever one bound of an engine is for."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dnpo_cli import ProofError
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.proof.quantities.functional import Functional, Product

Quantity = Polynomial | Functional
"""An operator stands for its expectation value."""


def functional(quantity: Quantity) -> Functional:
    return Expectation(quantity) if isinstance(quantity, Polynomial) else quantity


def as_product(quantity: Quantity) -> Product:
    if not isinstance(product := functional(quantity), Product):
        raise ProofError(f"it does not cover {product.name}")
    return product


def sites_needed(quantities: Iterable[Quantity]) -> tuple[Site, ...]:
    return tuple(sorted({site for quantity in quantities for site in functional(quantity).sites}))


def watched(quantities: Iterable[Quantity]) -> list[Watched]:
    return list(dict.fromkeys(seen for quantity in quantities for seen in functional(quantity).looked_at))


def range_at_start(quench: Quench, quantity: Quantity) -> Interval | None:
    """Return the value at the time 0, if it takes no work."""
    return functional(quantity).in_product_state(quench.state) if isinstance(quench.state, ProductState) else None


@dataclass(frozen=True)
class Unit:
    """A quantity that is no operator, in the form of an `Observable`."""

    label: str
    unit: Any
    constant, scale = Fraction(0), Fraction(1)


def unit_of(quantity: Quantity, label: str = "", typed: Polynomial | None = None) -> Observable | Unit:
    return Observable(label, quantity, "", typed) if isinstance(quantity, Polynomial) else Unit(label, quantity)
