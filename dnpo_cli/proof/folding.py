"""Where translations keep the model and its product state, all translates of a word have one expectation value.

So a mean over a torus is that over one unit cell, which every method can bound as cheaply as a single site. A
probability or a product on a few sites is folded in the same sense: into a short operator of the same value.
"""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import move_operator, sites_of
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.quantities.quantity import Quantity

MOST_ANCHORS = 8


def folded_if_smaller(quench: Quench, operator: Polynomial) -> Polynomial:
    """Return an operator of the same value at all times, on fewer sites; or else the very same."""
    grid, period = quench.lattice, quench.period
    if period is None or not isinstance(quench.state, ProductState) or len(operator.terms) < 2:
        return operator
    assert isinstance(grid, Grid)
    moved = []
    for word, value in operator.terms.items():
        term, anchors = Polynomial(operator.algebra, {word: value}), word[:MOST_ANCHORS]
        shifts = (tuple(x % step - x for x, step in zip(site, period, strict=True)) for site, _ in anchors)
        images = (move_operator(term, partial(grid.shifted, shift=shift)) for shift in shifts)
        moved.append(min(images, key=lambda image: next(iter(image.terms)), default=term))
    folded = Polynomial.total(operator.algebra, moved)
    return folded if 0 < len(sites_of(folded.terms)) < len(sites_of(operator.terms)) else operator


def as_observable(quench: Quench, quantity: Quantity) -> tuple[Polynomial, Fraction] | None:
    """Return an operator without a constant, and a constant, whose sum has the value of the quantity."""
    if isinstance(quantity, Polynomial):
        return folded_if_smaller(quench, quantity), Fraction(0)
    if (operator := quantity.as_operator) is None or operator.is_scalar():
        return None
    return operator.without_constant(), Fraction(operator.constant().real)
