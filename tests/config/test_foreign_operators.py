"""Operators of the real Qiskit, OpenFermion and PennyLane, against the matrices that those packages give them."""

import numpy as np
import pytest
from scipy.linalg import expm

from dnpo_cli import InputError, parse_config, verify_proof
from tests.running import holds, proved_row, verified_rows

pytestmark = pytest.mark.foreign
STATE = ["up", "down", "down"]


def config_of(hamiltonian, observable, **keys):
    start = {"lattice": {"type": "chain", "size": 3}, "initial_state": {"product": STATE}, "tau": 0.8, "width": 1e-8}
    return start | {"hamiltonian": hamiltonian, "observables": [observable]} | keys


def check(folder, hamiltonian, observable, matrix_of, index):
    """`index` is that of the state in the package's own order of qubits."""
    vector = expm(-0.8j * matrix_of(hamiltonian))[:, index]
    row, path = proved_row(folder, config_of(hamiltonian, observable))
    assert holds(row, np.vdot(vector, matrix_of(observable) @ vector).real) and row.width < 1e-8
    assert "<=" in verify_proof(path)
    return row


def test_qiskit_counts_qubits_from_the_right(tmp_path):
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import Pauli, SparsePauliOp

    hamiltonian = SparsePauliOp(["IXY", "ZZI", "IIX", "YIZ", "III"], [0.7, -0.4, 1.1, 0.3, 2])
    assert check(tmp_path, hamiltonian, SparsePauliOp("IIZ"), lambda op: op.to_matrix(), 0b110).observable == "Z0"
    check(tmp_path, hamiltonian, Pauli("-IZY"), lambda op: op.to_matrix(), 0b110)
    symbolic = SparsePauliOp(["IXY"], np.array([2 * Parameter("g")], object))
    config = parse_config(config_of({"bonds": symbolic}, symbolic, parameters={"g": 0.25}))
    assert config.observables[0].operator == parse_config(config_of(None, "Y0 X1/2", tau=0)).observables[0].operator


def test_openfermion(tmp_path):
    from openfermion import FermionOperator, QubitOperator, get_sparse_operator, jordan_wigner

    hopping = FermionOperator("0^ 2", 0.5 + 0.2j) + FermionOperator("2^ 0", 0.5 - 0.2j) + FermionOperator("1^ 1 2^ 2")
    hamiltonian, observable = (
        jordan_wigner(hopping) + QubitOperator("X1", 1e-3),
        QubitOperator("Z0") - QubitOperator("Y0 X2"),
    )
    check(tmp_path, hamiltonian, observable, lambda op: get_sparse_operator(op, 3).toarray(), 0b011)
    with pytest.raises(InputError, match=r"need lattice\.site: fermion"):
        parse_config(config_of(hopping, observable))


def test_openfermions_fermions(tmp_path):
    from openfermion import BosonOperator, FermionOperator, get_sparse_operator, hermitian_conjugated
    from scipy.linalg import expm

    half = FermionOperator("0^ 2", 0.5 + 0.2j) + FermionOperator("1^ 0") + FermionOperator("3^ 1^", 0.7)
    half += FermionOperator("2 1^ 3 0^", -0.4) + FermionOperator("", 2)
    hamiltonian, observable = (
        half + hermitian_conjugated(half),
        FermionOperator("3^ 0", 1j) + FermionOperator("0^ 3", -1j),
    )
    observable += FermionOperator("2^ 0") + FermionOperator("0^ 2")
    state = expm(-0.7j * get_sparse_operator(hamiltonian, 4).toarray())[:, 0b1010]
    value = np.vdot(state, get_sparse_operator(observable, 4) @ state).real
    config = {
        "lattice": {"type": "chain", "size": 4, "site": "fermion"},
        "initial_state": {"product": "10"},
        "tau": 0.7,
    }
    for terms, seen in ((hamiltonian, observable), ({"terms": str(hamiltonian)}, str(observable))):
        (row,) = verified_rows(tmp_path, config | {"hamiltonian": terms, "observables": {"it": seen}}, width=1e-8)
        assert holds(row, value) and row.width <= 1e-8 < abs(value)
    with pytest.raises(InputError, match="are bosons, and need"):
        parse_config(config | {"hamiltonian": BosonOperator("0^ 0"), "observables": "n0"})


def test_pennylane(tmp_path):
    import pennylane as qml

    weights = qml.numpy.array([0.7, -0.4], requires_grad=True)
    for hamiltonian in (
        0.7 * qml.Y(0) @ qml.X(1) - 0.4 * qml.Z(2) @ qml.Z(1) + qml.X(2) + 2 * qml.Identity(0),
        qml.Hamiltonian(weights, [qml.X(0) @ qml.X(1), qml.Y(2)]),
    ):
        check(
            tmp_path,
            hamiltonian,
            qml.Z(0) @ qml.Z(2) + qml.Z(1),
            lambda op: np.asarray(qml.matrix(op, wire_order=range(3))),
            0b011,
        )
    with pytest.raises(InputError, match="is no site"):
        parse_config(config_of(qml.X("a"), "Z0"))
    with pytest.raises(InputError, match="pauli_decompose"):
        parse_config(config_of(qml.Hermitian(np.eye(2), wires=0), "Z0"))


def operator_of(observable, lattice=None, **keys):
    start = {"initial_state": {"product": "mixed"}, "tau": 0} | ({"lattice": lattice} if lattice else {})
    return parse_config(config_of(None, observable, **start | keys)).observables[0].operator


def test_the_sign_of_a_pauli_within_a_sum_is_no_letter():
    from qiskit.quantum_info import SparsePauliOp

    signed = SparsePauliOp(["IZ", "XI"], [2, 1j])
    signed.paulis[0], signed.paulis[1] = "-IZ", "-iXI"
    assert operator_of(signed) == operator_of("-2 Z0 + X1")


def test_a_symbol_that_has_a_meaning_of_its_own_gets_a_warning(caplog):
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import SparsePauliOp

    unbound = SparsePauliOp(["X"], [Parameter("t")])
    parse_config(config_of(unbound, "Z0", parameters={"t": 1}))
    assert not caplog.text
    assert parse_config(config_of(unbound, "Z0")).quench.is_driven
    assert "read as the time" in caplog.text


def test_sympys_imaginary_unit_is_read_in_an_object_and_in_its_print():
    import sympy
    from openfermion import FermionOperator

    current = FermionOperator("0^ 1", sympy.I * sympy.Symbol("g")) - FermionOperator("1^ 0", sympy.I / 2)
    keys = {"lattice": {"type": "chain", "size": 2, "site": "fermion"}, "parameters": {"g": sympy.Rational(1, 2)}}
    for written in (current, str(current)):
        assert operator_of(written, **keys) == operator_of("0.5 i dag(c0) c1 + h.c.", **keys)


@pytest.mark.parametrize("site", ["fermion", "hubbard"])
def test_openfermions_square_lattice_is_ours(site):
    from openfermion import fermi_hubbard

    theirs = fermi_hubbard(3, 2, 1, 4, periodic=False, spinless=site == "fermion")
    ours = {"fermion": "-dag(c0) c1 + h.c. + 4 n0 n1", "hubbard": "-dag(cu0) cu1 - dag(cd0) cd1 + h.c."}[site]
    lattice = {"type": "square", "size": [3, 2], "site": site}
    assert operator_of(theirs, lattice) == operator_of(
        f"sum({ours})" + " + 4 sum(nu0 nd0)" * (site == "hubbard"), lattice
    )


def test_bosons_of_openfermion_and_fermions_of_pennylane_need_their_own_sites():
    from openfermion import BosonOperator
    from pennylane import FermiA, FermiC

    bosons, fermions = ({"type": "chain", "size": 3, "site": site} for site in ({"boson": 3}, "fermion"))
    of_bosons = BosonOperator("0^ 2 2", 0.5) + BosonOperator("2^ 2^ 0", 0.5)
    of_fermions = 0.5 * FermiC(0) * FermiA(2) - 0.5 * FermiA(0) * FermiC(2) + 2
    assert operator_of(of_bosons, bosons) == operator_of("0.5 dag(b0) b2 b2 + h.c.", bosons)
    assert operator_of(of_fermions, fermions) == operator_of("0.5 dag(c0) c2 + h.c. + 2", fermions)
    assert operator_of(FermiC(1) * FermiA(1), fermions) == operator_of("n1", fermions)
    for operator, lattice in ((of_bosons, fermions), (of_fermions, bosons)):
        with pytest.raises(InputError, match=r"need lattice\.site"):
            operator_of(operator, lattice)
