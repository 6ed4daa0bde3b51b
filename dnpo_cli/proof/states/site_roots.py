"""A mixed site as a vector: the root of its density matrix, whose columns are an ancilla."""

import numpy as np
from flint import acb, ctx

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import PRECISION, ball
from dnpo_cli.proof.states.state_functions import site_weights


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
