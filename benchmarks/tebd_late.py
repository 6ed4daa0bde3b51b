"""TeNPy's estimates for `benchmarks.second_order`. Give the name of a case, its time and a bond dimension."""

import logging
import math
import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import Collect2qBlocks, ConsolidateBlocks
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.linalg.np_conserved import Array
from tenpy.models.hubbard import FermiHubbardChain
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS
from threadpoolctl import threadpool_limits

from benchmarks.harness import TRACKER
from benchmarks.tebd_reach import SPIN_CHAINS

STEPS = {"neel": 0.2, "chaotic": 0.07, "confined": 0.2, "domain_wall": 0.4, "hubbard": 0.07}
MEASURED_QUBIT = 60


def _options(bond: int) -> dict:
    return {"trunc_params": {"chi_max": bond, "svd_min": 1e-6}, "max_trunc_err": None}


def chain(name: str, tau: float, bond: int) -> list[float]:
    if name == "hubbard":
        model = FermiHubbardChain({"L": 32, "bc_MPS": "finite", "cons_N": "N", "cons_Sz": "Sz", "t": 1.0, "U": 4.0})
        levels, site, operators = ["up", "down"] * 16, 16, {"Nu": 1, "NuNd": 1}
    else:
        couplings, levels, site, _ = SPIN_CHAINS[name]
        model, operators = SpinChain({"L": len(levels), "S": 0.5, "conserve": "best", **couplings}), {"Sz": 2}
    state, steps = MPS.from_lat_product_state(model.lat, [[level] for level in levels]), math.ceil(tau / STEPS[name])
    TEBDEngine(state, model, {"dt": tau / steps, "N_steps": steps, "order": 4, **_options(bond)}).run()
    return [factor * float(state.expectation_value(operator, [site])[0]) for operator, factor in operators.items()]


def gauge_theory(steps: int, bond: int) -> list[float]:
    """Only the gates in the light cone are applied."""
    step = QuantumCircuit.from_qasm_file(str(TRACKER / "su2_step.qasm"))
    step = PassManager([Collect2qBlocks(), ConsolidateBlocks(force_consolidate=True)]).run(step)
    cone, gates = {MEASURED_QUBIT}, []
    for instruction in list(step.data)[::-1] * steps:
        if cone.intersection(qubits := [step.find_bit(qubit).index for qubit in instruction.qubits]):
            cone.update(qubits)
            gates.append((qubits, Operator(instruction.operation).data))
    model = SpinChain({"L": step.num_qubits, "S": 0.5, "conserve": None, "sort_charge": False})
    state = MPS.from_product_state(model.lat.mps_sites(), [0, 1] * (step.num_qubits // 2), dtype=complex)
    engine, leg = TEBDEngine(state, model, _options(bond)), state.sites[0].leg
    for qubits, matrix in gates[::-1]:
        if len(qubits) == 1:
            state.apply_local_op(qubits[0], Array.from_ndarray(matrix, [leg, leg.conj()], labels=["p", "p*"]), True)
            continue
        if abs(qubits[0] - qubits[1]) != 1:
            raise RuntimeError("a gate joins qubits that are no neighbours")
        labels = ["p1", "p0", "p1*", "p0*"] if qubits[0] < qubits[1] else ["p0", "p1", "p0*", "p1*"]
        legs = [leg, leg, leg.conj(), leg.conj()]
        engine.update_bond(max(qubits), Array.from_ndarray(matrix.reshape(2, 2, 2, 2), legs, labels=labels))
    state.canonical_form()
    z = Array.from_ndarray(np.diag([1.0, -1.0]), [leg, leg.conj()], labels=["p", "p*"])
    return [float(state.expectation_value([z], [MEASURED_QUBIT])[0].real)]


if __name__ == "__main__":
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore")
    case, time, most = sys.argv[1], float(sys.argv[2]), int(sys.argv[3])
    with threadpool_limits(1):
        print(*(gauge_theory(int(time), most) if case == "gauge_theory" else chain(case, time, most)))
