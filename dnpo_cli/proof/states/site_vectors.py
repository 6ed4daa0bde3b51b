"""The state of a site as a vector. That of a mixed site is its purification: the root of its density matrix."""

from fractions import Fraction

import numpy as np
from flint import acb, arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import ZERO
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import ball, require


def site_root(state: ProductState, site: Site, dimension: int) -> np.ndarray:
    """Each entry is rounded once.

    A density with the eigenvalues p and q has the root (rho + sqrt(p q)) / (sqrt p + sqrt q). Otherwise all its
    eigenvalues but 0 are the same.
    """
    with ctx.workprec(PRECISION):
        roots, density = [weight.sqrt() for weight in site_weights(state, site)], state.density(site)
        shift, divisor = (roots[0] * roots[1], roots[0] + roots[1]) if len(roots) == 2 else (0, roots[0])
        root = np.zeros((dimension, dimension), complex)
        for (row, column), value in density.items():
            entry = ball(value) + acb(shift if row == column else 0)
            root[row, column] = complex(entry / divisor)
    return root if root.imag.any() else root.real


def site_vector(state: ProductState, site: Site, dimension: int) -> np.ndarray:
    """Return the pure state of a site, each amplitude rounded once."""
    pure = state.pure_column(site)
    require(pure is not None, "its method needs a pure state")
    assert pure is not None
    column, weight = pure
    vector = np.array([complex(ball(column.get(level, ZERO)) / real_ball(weight).sqrt()) for level in range(dimension)])
    return vector if vector.imag.any() else vector.real


def site_weights(state: ProductState, site: Site) -> list[arb]:
    """Return the eigenvalues that are not 0. Beyond two levels, a site is pure or maximally mixed."""
    if state.pure_column(site) is not None:
        return [arb(1)]
    if (levels := len({row for row, _ in state.density(site)})) > 2:
        return [1 / arb(levels)] * levels
    purity = Fraction(sum((value * value.conjugate()).real for value in state.density(site).values()))
    larger = (1 + real_ball(2 * purity - 1).sqrt()) / 2
    return [larger, real_ball((1 - purity) / 2) / larger]
