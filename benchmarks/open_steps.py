"""The sweeps that Taylor steps take under jumps, against the fewest that a product formula could need.

The formula is of second order, and may use half of the error. That is estimated in two ways. A proof would add the
norms of nested commutators over the bonds of the window. The true errors of its steps, on a short chain, are a floor.
"""

from functools import reduce
from unittest.mock import patch

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from benchmarks.harness import CHAINS, header, row
from dnpo_cli import load_config, run_quench
from dnpo_cli.engines.train.jumps.sweeps import FastSweeps

SITES = 7
X, Y, Z, LOWER = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]], [[0, 0], [1, 0]]])
# The bond, the field and the jump; then the time and the width.
CASES = {
    "decay": (-np.kron(Z, Z), X, LOWER, 4, 1e-2),
    "dephasing": (sum(np.kron(own, own) for own in (X, Y, Z)) / 4, 0 * X, 0.1**0.5 * Z, 2, 1e-2),
}


def placed(matrix: np.ndarray, site: int, sites: int = SITES) -> sparse.csr_array:
    factors = [sparse.eye_array(2**site), matrix, sparse.eye_array(2 ** (sites - site) // len(matrix))]
    return sparse.csr_array(reduce(sparse.kron, factors))


def generator(hamiltonian: sparse.csr_array, jumps: list[sparse.csr_array]) -> sparse.csr_array:
    one, drift = (
        sparse.eye_array(hamiltonian.shape[0]),
        1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2,
    )
    return (
        sparse.kron(drift, one)
        + sparse.kron(one, drift.conj())
        + sum(sparse.kron(own.conj().T, own.T) for own in jumps)
    )


def formula_error(layers: list[sparse.csr_array], tau: float, steps: int) -> float:
    (even, odd), length = layers, tau / steps
    operator, total = placed(Z, SITES // 2).toarray().ravel(), 0.0
    for _ in range(steps):
        exact = expm_multiply(length * (even + odd), operator)
        for layer in (even / 2, odd, even / 2):
            operator = expm_multiply(length * layer, operator)
        total += np.linalg.norm((operator - exact).reshape(2**SITES, -1), 2)
    return total


def commutator_norms(bond: np.ndarray, field: np.ndarray, jump: np.ndarray) -> float:
    """Return the error of one bond in a step, over the cube of its length. It leaves out all but one neighbour."""
    first, second = (
        generator(placed(bond, site, 3) + placed(field, site, 3), [placed(jump, site, 3)]).toarray() for site in (0, 1)
    )
    inner = first @ second - second @ first
    return sum(np.linalg.norm(own @ inner - inner @ own, 2) / share for own, share in ((second, 12), (first, 24)))


header("Chain", "tau", "`--width`", "Taylor's sweeps", "the formula's, by commutators", "by its true errors")
for name, (bond, field, jump, tau, width) in CASES.items():
    fields, jumps = sum(placed(field, site) for site in range(SITES)), [placed(jump, site) for site in range(SITES)]
    bonds = [sum(placed(bond, site) for site in range(first, SITES - 1, 2)) for first in (0, 1)]
    layers = [generator(own + fields / 2, [each / 2**0.5 for each in jumps]) for own in bonds]
    steps = 30 * (formula_error(layers, tau, 30) / (width / 4)) ** 0.5
    with patch.object(FastSweeps, "_counted", autospec=True, side_effect=FastSweeps._counted) as counted:
        run_quench(load_config(CHAINS / f"{name}.yaml", tau=tau), method="mps", width=width, jobs=1)
    last = counted.call_args.args[0]
    windows = [len(call.args[1].operator.cells) for call in counted.call_args_list if call.args[0] is last]
    proved_steps = (tau**3 * np.mean(windows) * commutator_norms(bond, field, jump) / (width / 4)) ** 0.5
    row(f"`{name}`", tau, width, len(windows), round(2 * proved_steps), round(2 * steps))
