"""QuSpin's loop over the samples of `localization`. It takes a way to evolve, and a proof file for the draws."""

import json
import sys
from pathlib import Path

import numpy as np
from quspin.basis import spin_basis_1d
from quspin.operators import hamiltonian
from quspin.tools.evolution import ED_state_vs_time, expm_multiply_parallel

from benchmarks.quspin_whole import UNCHECKED

TIMES = np.arange(0, 101, 5.0)


def by_diagonalizing(energy: hamiltonian, state: np.ndarray) -> np.ndarray:
    return ED_state_vs_time(state, *energy.eigh(), TIMES)


def by_integrating(energy: hamiltonian, state: np.ndarray) -> np.ndarray:
    return energy.evolve(state, 0, TIMES, atol=1e-9, rtol=1e-9)


def by_series(energy: hamiltonian, state: np.ndarray) -> np.ndarray:
    step, states = expm_multiply_parallel(energy.tocsr(), a=-1j * TIMES[1], dtype=np.complex128), [state]
    for _ in TIMES[1:]:
        states.append(step.dot(states[-1]))
    return np.transpose(states)


WAYS = {"eigh": by_diagonalizing, "evolve": by_integrating, "expm_multiply_parallel": by_series}


def mean_imbalance(way: str, samples: list[list[float]]) -> np.ndarray:
    sites = len(samples[0])
    basis = spin_basis_1d(sites, Nup=sites // 2, pauli=False)
    bonds = [(site, site + 1) for site in range(sites - 1)]
    terms = [[name, [[weight, *bond] for bond in bonds]] for name, weight in (("+-", 0.5), ("-+", 0.5), ("zz", 1.0))]
    exchange = hamiltonian(terms, [], basis=basis, **UNCHECKED)
    signs = [[2 * (-1) ** site / sites, site] for site in range(sites)]
    imbalance = hamiltonian([["z", signs]], [], basis=basis, **UNCHECKED).diagonal()
    neel = (np.arange(basis.Ns) == basis.index("10" * (sites // 2))).astype(complex)
    values = []
    for fields in samples:
        disorder = hamiltonian([["z", [[h, site] for site, h in enumerate(fields)]]], [], basis=basis, **UNCHECKED)
        values.append(imbalance @ np.abs(WAYS[way](exchange + disorder, neel)) ** 2)
    return np.mean(values, axis=0)


if __name__ == "__main__":
    draws = json.loads(Path(sys.argv[2]).read_text())["family"]["draws"]
    print(*mean_imbalance(sys.argv[1], [sample["h"] for sample in draws]))
