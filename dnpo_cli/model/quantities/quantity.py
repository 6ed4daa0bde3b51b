"""Whatever one bound of an engine is for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Observable

Quantity = Polynomial | Correlator | StateFunction
Watched = Polynomial | frozenset[Site]
"""What a light cone starts from: an operator, or any operator on some sites."""


def sites_needed(quantities: Iterable[Quantity]) -> tuple[Site, ...]:
    found = (sites_of(own.terms) if isinstance(own, Polynomial) else own.sites for own in quantities)
    return tuple(sorted({site for own in found for site in own}))


def looked_at(quantity: Quantity) -> Sequence[Watched]:
    """Return all that it looks at after the evolution. Each adds the error at a boundary."""
    if isinstance(quantity, Correlator):
        return quantity.evolved
    return [quantity if isinstance(quantity, Polynomial) else frozenset(quantity.sites)]


def watched(quantities: Iterable[Quantity]) -> list[Watched]:
    return list(dict.fromkeys(seen for quantity in quantities for seen in looked_at(quantity)))


@dataclass(frozen=True)
class Unit:
    """A quantity that is no operator, in the form of an `Observable`."""

    label: str
    unit: Any
    constant, scale = Fraction(0), Fraction(1)


def unit_of(quantity: Quantity, label: str = "", typed: Polynomial | None = None) -> Observable | Unit:
    return Observable(label, quantity, "", typed) if isinstance(quantity, Polynomial) else Unit(label, quantity)
