"""The same quenches in pauli-prop and in TeNPy. Neither is used by the product."""

import logging
import time

import numpy as np

SIDES = {"neel_infinite": (41,), "ising_square": (11, 11)}
"""Large enough that no kept word feels the edge."""
TROTTER_STEPS = 20
"""Of second order. The error that they add is not in pauli-prop's bound, and fewer would make it faster."""


def _terms(name: str) -> list[list[tuple[str, list[int], float]]]:
    """Return the Hamiltonian as layers of commuting terms."""
    numbers = np.arange(np.prod(SIDES[name])).reshape(SIDES[name])
    if name == "neel_infinite":
        return [[(2 * axis, [j, j + 1], 0.25) for j in range(first, 40, 2) for axis in "XYZ"] for first in (0, 1)]
    bonds = [pair for grid in (numbers, numbers.T) for pair in zip(grid[:-1].flat, grid[1:].flat, strict=True)]
    return [[("Z", [int(j)], -3.0) for j in numbers.flat], [("XX", [int(a), int(b)], -1.0) for a, b in bonds]]


def pauli_prop_width(name: str, tau: float, cutoff: float) -> tuple[float, float]:
    """Return twice its one-norm of the dropped terms, and the seconds of the propagation alone."""
    import pauli_prop
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    qubits, (outer, inner), step = int(np.prod(SIDES[name])), _terms(name), tau / TROTTER_STEPS
    layers = [
        (outer, step / 2),
        *[(inner, step), (outer, step)] * (TROTTER_STEPS - 1),
        (inner, step),
        (outer, step / 2),
    ]
    circuit = QuantumCircuit(qubits)
    for layer, duration in layers:
        for letters, sites, strength in layer:
            getattr(circuit, f"r{letters.lower()}")(2 * strength * duration, *sites)
    gates = pauli_prop.circuit_to_rotation_gates(circuit)
    observable = SparsePauliOp.from_sparse_list([("Z", [qubits // 2], 1.0)], qubits)
    started = time.perf_counter()
    dropped = pauli_prop.propagate_through_rotation_gates(observable, gates, 3_000_000, cutoff, "h")[1]
    return 2 * float(dropped), time.perf_counter() - started


def itebd_neel(tau: float, step: float) -> tuple[float, float]:
    """Return <Z0> on the infinite Heisenberg chain, and the seconds it took."""
    from tenpy.algorithms.tebd import TEBDEngine
    from tenpy.models.xxz_chain import XXZChain
    from tenpy.networks.mps import MPS

    logging.getLogger("tenpy").setLevel(logging.ERROR)
    started = time.perf_counter()
    model = XXZChain({"L": 2, "Jxx": 1.0, "Jz": 1.0, "hz": 0.0, "bc_MPS": "infinite"})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    options = {"dt": step, "N_steps": round(tau / step), "order": 4, "trunc_params": {"chi_max": 64, "svd_min": 1e-12}}
    TEBDEngine(state, model, options).run()
    return 2 * float(state.expectation_value("Sz")[0]), time.perf_counter() - started


def tebd_middle(
    couplings: dict[str, float], pattern: list[str], sites: int, tau: float, gates: int, truncation: dict[str, float]
) -> tuple[float, float]:
    """Evolve a `SpinChain` at fourth order, with about so many gates. Return <Z> in the middle, and the seconds."""
    from tenpy.models.spins import SpinChain

    model = SpinChain({"L": sites, "S": 0.5, "bc_MPS": "finite", "conserve": "best", **couplings})
    value, seconds = _tebd(model, pattern, "Sz", tau, gates, truncation)
    return 2 * value, seconds


def tebd_hubbard(
    sites: int, repulsion: float, tau: float, gates: int, truncation: dict[str, float]
) -> tuple[float, float]:
    """The same for the density of up spins after a Neel state, with both numbers conserved."""
    from tenpy.models.hubbard import FermiHubbardChain

    options = {"L": sites, "bc_MPS": "finite", "cons_N": "N", "cons_Sz": "Sz", "t": 1.0, "U": repulsion}
    return _tebd(FermiHubbardChain(options), ["up", "down"], "Nu", tau, gates, truncation)


def _tebd(
    model, pattern: list[str], name: str, tau: float, gates: int, truncation: dict[str, float]
) -> tuple[float, float]:
    from tenpy.algorithms.tebd import TEBDEngine
    from tenpy.networks.mps import MPS

    logging.getLogger("tenpy").setLevel(logging.ERROR)
    started, sites = time.perf_counter(), model.lat.N_sites
    levels = [[pattern[(site - sites // 2) % len(pattern)]] for site in range(sites)]
    state = MPS.from_lat_product_state(model.lat, levels)
    steps = round(gates / (5 * (sites - 1)))  # a step has five gates a bond
    TEBDEngine(state, model, {"dt": tau / steps, "N_steps": steps, "order": 4, "trunc_params": truncation}).run()
    return float(state.expectation_value(name)[sites // 2]), time.perf_counter() - started
