"""The small systems by QuTiP and QuSpin. Each function takes a tolerance, and returns the values of its table."""

from itertools import combinations, product

import numpy as np
import qutip
from quspin.basis import spin_basis_general, spinful_fermion_basis_1d
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel

from benchmarks.quspin_whole import UNCHECKED


def options(tolerance: float) -> dict:
    return {"rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**9}


def on_site(operator: qutip.Qobj, site: int, sites: int) -> qutip.Qobj:
    return qutip.expand_operator(operator, [2] * sites, site).to("csr")


def lossy_atoms(tolerance: float) -> list[float]:
    places, count = 7 * np.array(list(product(range(2), range(4)))), 8
    lowering = [on_site(qutip.destroy(2), site, count) for site in range(count)]
    excited = [own.dag() * own for own in lowering]
    energy = 2 * np.pi * sum(own + own.dag() - own.dag() * own for own in lowering)
    for first, second in combinations(range(count), 2):
        energy += 5.42e6 / np.linalg.norm(places[first] - places[second]) ** 6 * excited[first] * excited[second]
    jumps = [0.02**0.5 * own for own in lowering] + [0.3**0.5 * own for own in excited]
    start = qutip.basis([2] * count, [0] * count)
    solved = qutip.mesolve(energy, start, [0, 0.2, 0.6, 1], jumps, e_ops=excited, options=options(tolerance))
    return np.transpose(solved.expect)[1:].ravel().tolist()


def driven_cavity(tolerance: float) -> list[float]:
    b = qutip.destroy(20)
    energy = [2 * np.pi * b.dag() * b, [4j * np.pi * (b.dag() - b), lambda t: np.cos(3 * np.pi * t)]]
    start, jumps = qutip.basis(20, 0), [0.05**0.5 * b]
    solved = qutip.mesolve(energy, start, [0, 10, 100], jumps, e_ops=[b.dag() * b], options=options(tolerance))
    return solved.expect[0][1:].tolist()


def fast_drive(tolerance: float) -> list[float]:
    frequency = 10000 * np.pi
    energy = [frequency / 2 * qutip.sigmaz(), [2 * np.pi * qutip.sigmax(), lambda t: np.sin(frequency * t)]]
    solved = qutip.sesolve(
        energy, qutip.basis(2, 0), [0, 0.3, 10.1], e_ops=[qutip.sigmaz()], options=options(tolerance)
    )
    return solved.expect[0][1:].tolist()


def interaction_quench(tolerance: float) -> list[float]:
    basis = spinful_fermion_basis_1d(12, Nf=(6, 6))
    hops = [[-1.0, *ends] for site in range(11) for ends in ((site, site + 1), (site + 1, site))]
    kinetic = hamiltonian([["+-|", hops], ["|+-", hops]], [], basis=basis, **UNCHECKED)
    doublons = hamiltonian([["n|n", [[1.0, site, site] for site in range(12)]]], [], basis=basis, **UNCHECKED)
    state = (kinetic + 4 * doublons).eigsh(k=1, which="SA", tol=tolerance)[1][:, 0]
    step = expm_multiply_parallel((kinetic + 8 * doublons).tocsr(), a=-1j, dtype=np.complex128)
    return [doublons.expt_value(own).real / 12 for own in (state, step.dot(state.astype(complex)))]


def open_plaquettes(tolerance: float) -> list[float]:
    basis = spin_basis_general(24, Nup=12, pauli=0)
    bonds = [(site, site + 4) for site in range(20)] + [(site, site + 1) for site in range(24) if site % 4 < 3]
    terms = [[name, [[weight, *bond] for bond in bonds]] for name, weight in (("+-", 0.5), ("-+", 0.5), ("zz", 1.0))]
    state = hamiltonian(terms, [], basis=basis, **UNCHECKED).eigsh(k=1, which="SA", tol=tolerance)[1][:, 0]
    return [hamiltonian([["zz", [[1.0, 0, 23]]]], [], basis=basis, **UNCHECKED).expt_value(state).real]
