"""The pulse of `aquila` by SciPy's integrator, which shares no code with dnpo."""

from functools import cache, reduce
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

ATOMS = 11
TIMES = [0, 0.3, 1.9, 2.14, 2.2]
RABI = [0, 15.7, 15.7, 3.14, 0]
DETUNING = [-18.8, -18.8, 16.3, 16.3, 16.3]
LEVELS = (np.arange(2**ATOMS)[:, None] >> np.arange(ATOMS)[::-1]) & 1
ORDERED = int("10" * (ATOMS // 2) + "1", 2)


@cache
def _operators() -> tuple[sparse.csr_array, np.ndarray]:
    flip = sparse.csr_array([[0.0, 1.0], [1.0, 0.0]])
    pairs = combinations(range(ATOMS), 2)
    interaction = sum(5.42e6 / (6.1 * (far - near)) ** 6 * LEVELS[:, near] * LEVELS[:, far] for near, far in pairs)
    return sparse.csr_array(reduce(sparse.kronsum, [flip] * ATOMS)), interaction


def probabilities(rabi_scale: float, detuning_shift: float) -> np.ndarray:
    (flips, interaction), excited = _operators(), LEVELS.sum(axis=1)

    def derivative(time: float, state: np.ndarray) -> np.ndarray:
        diagonal = interaction - (np.interp(time, TIMES, DETUNING) + detuning_shift) * excited
        return -1j * (rabi_scale * np.interp(time, TIMES, RABI) / 2 * (flips @ state) + diagonal * state)

    state = (np.arange(2**ATOMS) == 0).astype(complex)
    for span in pairwise(TIMES):
        state = solve_ivp(derivative, span, state, "DOP853", [span[1]], rtol=1e-8, atol=1e-10).y[:, 0]
    return np.abs(state) ** 2


def density_and_order(found: np.ndarray) -> tuple[float, float]:
    return float(found @ LEVELS.mean(axis=1)), float(found[ORDERED])


def misread(found: np.ndarray, of_0: float, of_1: float) -> np.ndarray:
    chances = found.reshape([2] * ATOMS)
    for _ in range(ATOMS):
        chances = np.tensordot(chances, [[1 - of_0, of_0], [of_1, 1 - of_1]], (0, 0))
    return chances.ravel()
