"""Which combinations of moments get an equation of motion."""

import numpy as np
from scipy import sparse

from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.solvers.equalities import split_dependent_rows

NEGLIGIBLE = 1e-12
WEAK_SHARE = 0.3  # a leak is weak up to this fraction of the strongest coupling
MOST_PRICED = 250  # each priced equation costs a variable at each time


def closed_combinations(rates: Balls, known: int) -> sparse.csr_array:
    """Return a basis, one a row, of the combinations of the rows of `rates` that involve only `known` moments.

    Only these get an equation. Dropping the unknown terms instead would
    truncate the dynamics. Taking combinations, and not just single words, makes
    the result independent of the basis, so a symmetry can never lose an equation.
    The choice is made in floating point; the certificate pays for any error in it.
    """
    leak = rates.middle[:, known:]
    leak = leak.multiply(abs(leak) > rates.radius[:, known:]).tocsr()
    leak.eliminate_zeros()
    candidates = _without_lone_leakers(leak)
    leak = leak[candidates]
    scales = np.sqrt(leak.multiply(leak).sum(axis=0))
    leak = leak @ sparse.diags_array(1 / np.where(scales > 0, scales, 1))
    independent, dependent, combination = split_dependent_rows(leak)
    basis = np.zeros((len(dependent), len(candidates)))
    basis[np.arange(len(dependent)), dependent] = 1
    basis[:, independent] = -combination
    basis /= np.abs(basis).max(axis=1, initial=1, keepdims=True)
    basis[np.abs(basis) < NEGLIGIBLE] = 0
    closed = sparse.csr_array(basis)
    closed = closed[np.flatnonzero(abs(closed @ leak).sum(axis=1) < 100 * NEGLIGIBLE)]
    return closed @ sparse.eye_array(rates.middle.shape[0], format="csr")[candidates]


def priced_combinations(rates: Balls, known: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the combinations that leave the known moments only by weak terms, and the one-norm of those.

    Such an equation holds up to a slack of that size. The earliest rows come first, as theirs are the shortest words.
    """
    leak, nothing = rates.middle[:, known:], (sparse.csr_array((0, rates.middle.shape[0])), np.zeros(0))
    if not leak.nnz:
        return nothing
    sizes = abs(leak).max(axis=0).toarray().ravel()
    is_weak = sizes <= WEAK_SHARE * abs(rates.middle).max()
    if not (is_weak & (sizes > 0)).any():
        return nothing
    combinations = closed_combinations(rates[:, np.flatnonzero(np.concatenate([np.ones(known), ~is_weak]))], known)
    prices = abs(combinations @ leak).sum(axis=1)
    leaky = np.flatnonzero(prices > NEGLIGIBLE * abs(rates.middle).max())
    lasts = [combinations.indices[combinations.indptr[row] : combinations.indptr[row + 1]].max() for row in leaky]
    chosen = leaky[np.argsort(lasts, kind="stable")[:MOST_PRICED]]
    return combinations[chosen], prices[chosen]


def _without_lone_leakers(leak: sparse.csr_array) -> np.ndarray:
    """Return the rows left after removing, again and again, any that alone leaks into some moment."""
    pattern = (leak != 0).astype(float)
    alive = np.ones(leak.shape[0])
    while (lone := alive * (pattern @ (alive @ pattern == 1) > 0)).any():
        alive -= lone
    return np.flatnonzero(alive)


def known_part(closed: sparse.csr_array, rows: Balls, known: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the closed combinations that do not cancel altogether, and their values, each scaled to size 1.

    What is left of a cancellation is rounding noise, and must not be taken for an equation.
    """
    values = closed @ rows.middle[:, :known]
    noise = abs(closed) @ (rows.radius + NEGLIGIBLE * abs(rows.middle))[:, :known]
    values = sparse.csr_array(values.multiply(abs(values) > noise))
    sizes = np.sqrt(values.multiply(values).sum(axis=1))
    kept = np.flatnonzero(sizes)
    scaling = sparse.csr_array((1 / sizes[kept], (np.arange(len(kept)), kept)), shape=(len(kept), len(sizes)))
    return scaling @ closed, scaling @ values
