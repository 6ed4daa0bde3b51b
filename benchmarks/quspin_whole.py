"""Three whole systems by QuSpin, with the symmetries that dnpo finds. Each function returns the values of its table."""

from itertools import combinations

import numpy as np
from quspin.basis import spin_basis_general, spinful_fermion_basis_general
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel

UNCHECKED = {"dtype": np.float64, "check_symm": False, "check_herm": False, "check_pcon": False}


def evolved_values(basis: object, terms: list, observable: list, state: np.ndarray, times: list[float]) -> list[float]:
    energy, read = (hamiltonian(listed, [], basis=basis, **UNCHECKED) for listed in (terms, observable))
    state, values, step = state.astype(complex), [], expm_multiply_parallel(energy.tocsr(), dtype=np.complex128)
    for duration in np.diff([0, *times]):
        step.set_a(-1j * duration)
        values.append(read.expt_value(state := step.dot(state)).real)
    return values


def torus(width: int, height: int) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    x, y = np.divmod(np.arange(width * height), height)
    neighbours = ((x + 1) % width * height + y, x * height + (y + 1) % height)
    return x, y, [(site, int(other)) for others in neighbours for site, other in enumerate(others)]


def torus_25() -> list[float]:
    x, y, bonds = torus(5, 5)
    maps = [(x + 1) % 5 * 5 + y, x * 5 + (y + 1) % 5, (4 - x) * 5 + y, x * 5 + 4 - y, y * 5 + x, -1 - np.arange(25)]
    basis = spin_basis_general(25, **{f"block{k}": (sites, 0) for k, sites in enumerate(maps)})
    terms = [["zz", [[-1.0, *bond] for bond in bonds]], ["x", [[-3.044, site] for site in range(25)]]]
    state = basis.normalization(basis.states).astype(float) ** -0.5
    mean = [["x", [[1 / 25, site] for site in range(25)]]]
    return evolved_values(basis, terms, mean, state / np.linalg.norm(state), [0.2, 0.4, 0.6, 1, 2])


def two_magnons() -> list[float]:
    basis = spin_basis_general(100, Nup=2, pauli=0)
    pairs = [[(second - first) ** -1.1, first, second] for first, second in combinations(range(100), 2)]
    state = np.zeros(basis.Ns)
    state[basis.index("".join("1" if site in (45, 54) else "0" for site in range(100)))] = 1
    return evolved_values(basis, [["+-", pairs], ["-+", pairs]], [["z", [[2.0, 50]]]], state, [3])


def hubbard_torus() -> list[float]:
    """The blocks are those of the initial state, which the signs of moving its fermions give."""
    x, y, bonds = torus(4, 3)
    motions = [(x + 2) % 4 * 3 + y, x * 3 + (y + 1) % 3, -x % 4 * 3 + y, x * 3 + -y % 3]
    maps = [np.concatenate([sites, sites + 12]) for sites in motions]
    maps.append(np.concatenate([(1 - x) % 4 * 3 + y + 12, (1 - x) % 4 * 3 + y]))
    filled = np.concatenate([np.flatnonzero(x % 2 == 0), 12 + np.flatnonzero(x % 2 == 1)])
    signs = [sum(first > second for first, second in combinations(modes[filled], 2)) % 2 for modes in maps]
    blocks = {f"block{k}": (modes, sign) for k, (modes, sign) in enumerate(zip(maps, signs, strict=True))}
    basis = spinful_fermion_basis_general(12, Nf=(6, 6), simple_symm=False, **blocks)
    hops = [[-1.0, a + spin, b + spin] for bond in bonds for a, b in (bond, bond[::-1]) for spin in (0, 12)]
    terms = [["+-", hops], ["nn", [[4.0, site, site + 12] for site in range(12)]]]
    doublons = [["nn", [[1 / 12, site, site + 12] for site in range(12)]]]
    return evolved_values(basis, terms, doublons, basis.states == sum(2 ** (23 - int(mode)) for mode in filled), [2])
