"""Each engine holds the exact value after a random circuit, and its proof verifies."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, parse_config
from dnpo_cli.checker.vector import circuit as gate_vector
from dnpo_cli.engines.train.ordering import line_for
from dnpo_cli.engines.vector import gate_kernel as kernel
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.gates.fusion import Block, blocks_of
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.pauli import transfer as words
from tests.circuits import HEADS, operator_text, placed, random_experiment, random_operator
from tests.gates.conftest import ENGINES, SHARP_BLOCKS
from tests.running import holds, row_of, rows_of, shipped, verified_rows

SEEDS = st.integers(0, 2**32)


def assert_sharp(rows, values, width=1e-6):
    for row, value in zip(rows, values, strict=True):
        assert holds(row, value) and row.width <= width, (row, value)


@pytest.mark.parametrize("engine", ENGINES)
@given(seed=SEEDS)
def test_observables_hold_the_exact_value(engine, only, tmp_path_factory, seed):
    only(engine)
    experiment, random = random_experiment(seed, length=8), np.random.default_rng(seed)
    operators = {name: random_operator(random, 5) for name in "ab"}
    listed = "{" + ", ".join(f"{name}: {operator_text(own)}" for name, own in operators.items()) + "}"
    config = experiment.config(observables=listed, tau="0:2:1")
    is_too_deep = engine == "network" and 2 * len(blocks_of(parse_config(config).quench.circuit)) > SHARP_BLOCKS
    width, seconds = (np.inf, 2) if is_too_deep else (1e-6, 20)
    rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, width=1e-6, time_limit=seconds)
    assert_sharp(rows, [experiment.value(operators[row.observable], int(row.tau)) for row in rows], width)


def kicks(qubits, edges):
    layers = "rx(0.7) q;\n" + "".join(f"cx q[{a}], q[{b}]; rz(0.5) q[{b}]; cx q[{a}], q[{b}];\n" for a, b in edges)
    return f"{HEADS[3]}qubit[{qubits}] q;\n{layers}"


LONG_CHAIN = kicks(200, [(k, k + 1) for k in range(149)])


def test_diagonal_gates_widen_the_light_cone_by_one_step_in_any_order():
    config = parse_config({"circuit": LONG_CHAIN, "observables": ["Z70", "X70"]})
    cones = [LightCone(config.quench.circuit, ConeStart.of([own.unit])) for own in config.observables]
    assert [cone.qubits(3) for cone in cones] == [list(range(68, 73)), list(range(67, 74))]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_mean_over_many_qubits_is_that_of_a_short_chain(engine, only, tmp_path):
    """After two kicks a qubit feels only its neighbours. Rows of words need three limbs here."""
    short = {"circuit": kicks(4, [(0, 1), (1, 2)]), "observables": ["Z0", "Z1", "Z3"], "tau": 2}
    end, bulk, lone = (row.lower for row in rows_of(short, method="cluster"))
    only(engine)
    (row,) = verified_rows(tmp_path, {"circuit": LONG_CHAIN, "observables": ["mean(Z0)"], "tau": 2}, width=1e-6)
    assert holds(row, (2 * end + 148 * bulk + 50 * lone) / 200, slack=1e-9) and row.width < 1e-6


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("gates", ["", "ry(1) q[0];", "cx q[1], q[2];"])
def test_idle_and_lone_qubits_are_served(engine, gates, only, tmp_path):
    only(engine)
    config = {"circuit": f"{HEADS[3]}qubit[3] q;{gates}", "observables": ["Z0"], "tau": 3}
    assert_sharp(verified_rows(tmp_path, config), [np.cos(3) if "ry" in gates else 1], 1e-9)


def test_the_shipped_circuit_has_the_values_of_two_engines(tmp_path):
    train, vector = (verified_rows(tmp_path, shipped("brickwork"), "tau=3", method=own) for own in ("mps", "cluster"))
    for one, other in zip(train, vector, strict=True):
        assert holds(one, other.lower, slack=other.width) and max(one.width, other.width) <= 1e-3


def test_a_method_that_does_not_cover_a_row_says_so():
    config = {"circuit": LONG_CHAIN, "derived": {"s": "entropy(0:74)"}}
    with pytest.raises(InputError, match=r"more than 32 qubits.*use mps or best"):
        rows_of(config, method="cluster")
    assert row_of(config, width=1e-6).method == "mps"


def test_a_change_of_basis_is_fused_into_the_block_that_undoes_it():
    hop = "cx b, a; h b; rz(-0.3) b; cx a, b; rz(0.3) b; cx a, b; h b; cx b, a;"
    text = f"gate hop a, b {{ {hop} }} qubit[3] q; hop q[0], q[1]; x q[1]; cp(1) q[1], q[2]; x q[1]; swap q[0], q[1];"
    circuit = parse_config({"circuit": HEADS[3] + text, "observables": ["Z0"]}).quench.circuit
    assert [block.operation.modulus for block in blocks_of(circuit)] == [0, 0, 0]


def test_a_chain_that_is_declared_out_of_order_is_lined_up():
    order = np.random.default_rng(0).permutation(40).tolist()
    assert line_for(range(40), [Block(None, pair) for pair in pairwise(order)]) in (
        order,
        order[::-1],
    )


@pytest.mark.parametrize("qubits", [[0], [5], [1, 4], [5, 0], [3, 2]])
def test_both_kernels_apply_a_gate_as_its_matrix_does(qubits, monkeypatch):
    monkeypatch.setattr(kernel, "THREADED_FROM", 2)
    monkeypatch.setattr(gate_vector, "INDICES_AT_ONCE", 3)
    random, size = np.random.default_rng(0), 2 ** len(qubits)
    gate, vector = random.normal(size=(size, 2 * size)).view(complex), random.normal(size=128).view(complex)
    expected, twin, strides = placed(gate, qubits, 6) @ vector, vector.copy(), [2 ** (5 - own) for own in qubits]
    with kernel_threads(3) as each:
        kernel.apply_gate(each, 3, np.inf, vector, gate, strides)
    gate_vector.apply_gate(twin, gate, strides)
    assert np.allclose(vector, expected) and np.allclose(twin, expected)


def test_words_are_grouped_rightly_whatever_their_hashes(monkeypatch):
    monkeypatch.setattr(words, "MIXERS", np.zeros(4, np.uint64))
    rows = np.array([[1, 2], [2, 1], [1, 2], [0, 3], [2, 1]] * 9, np.uint64)
    distinct, numbers, order = words._grouped(rows)
    assert len(distinct) == 3 and (distinct[numbers] == rows[order]).all()
