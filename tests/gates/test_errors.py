"""The small error terms of a circuit, each in a case where nothing else hides it."""

from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from dnpo_cli import parse_config
from dnpo_cli.config.qasm.program import read_qasm
from dnpo_cli.engines.network.annealing import annealed
from dnpo_cli.engines.network.search import Search
from dnpo_cli.proof.gates import fusion, light_cone, unitaries
from dnpo_cli.proof.gates.unitaries import Unitary
from dnpo_cli.proof.network.circuit import GateNetwork
from dnpo_cli.proof.network.contraction import product_of
from tests.circuits import HEADS, ONE, X, Y, Z, random_experiment
from tests.gates.conftest import ENGINES, SHARP_BLOCKS
from tests.running import verified_rows

WORDS = [mpmath.matrix(np.kron(*pair).tolist()) for pair in product([ONE, X, Y, Z], repeat=2)]


@given(st.lists(st.integers(-9_000, 9_000), min_size=3, max_size=30))
def test_a_block_is_within_its_error_of_the_true_gates(thousandths):
    calls = {"rx": ("q[0]", 4), "ry": ("q[1]", 2), "rzz": ("q[1], q[0]", 15)}
    with mpmath.workdps(40):
        text, true = HEADS[2] + "qreg q[2];", mpmath.eye(4)
        for (name, (qubits, word)), count in zip(list(calls.items()) * 10, thousandths, strict=False):
            text, half = text + f"{name}({count}/1000) {qubits};", mpmath.mpf(count) / 2000
            true = (mpmath.cos(half) * WORDS[0] - 1j * mpmath.sin(half) * WORDS[word]) * true
        ((unitary, qubits),) = fusion.blocks_of(read_qasm(text, "a"))
        found = unitary.matrix if qubits == (0, 1) else unitary.exchanged.matrix
        missed = np.array((true - mpmath.matrix(found.tolist())).tolist(), complex)
    assert np.linalg.norm(missed, 2) <= unitary.error < 1e-12


@pytest.mark.parametrize("seed", range(2))
def test_the_entries_of_a_transfer_matrix_are_rounded_about_once(seed):
    gate = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 8)).view(complex))[0]
    transfer, error = Unitary(gate, 0.0).transfer
    with mpmath.workdps(40):
        exact = mpmath.matrix(gate.tolist())
        images = [exact.H * word * exact for word in WORDS]
        entries = [[sum((word * image)[k, k] for k in range(4)).real / 4 for image in images] for word in WORDS]
        missed = sum(abs(entries[j][k] - transfer[j, k]) for j in range(16) for k in range(16))
    assert missed <= error < 2e-14


@given(st.integers(0, 2**32))
def test_a_contraction_is_within_its_error_of_the_exact_one_in_an_annealed_order(seed):
    quench = parse_config(random_experiment(seed, qubits=3, length=6).config(observables="[Z0]")).quench
    assume((blocks := len(fusion.blocks_of(quench.circuit))) <= 10 * SHARP_BLOCKS)
    network = GateNetwork(quench, (((0,), 3), ((1,), 1)), 1)
    network.gate_errors, greedy = [], Search(network).order
    order = annealed(network, greedy, 50, 0) if greedy else greedy
    held = [own._replace(entries=np.vectorize(Fraction, "O")(own.entries)) for own in network.tensors]
    for first, second in order:
        held.append(product_of(held[first], held[second])[0])
    value, error = network.contracted(order)
    assert network.cost(order).products <= 3 * network.cost(greedy).products
    assert abs(Fraction(value) - held[-1].entries[()]) <= error
    assert error < 1e-6 or blocks > SHARP_BLOCKS


@pytest.fixture
def coarse(monkeypatch):
    """Entries of up to 0.05 are then dropped as if they were rounding."""
    caches = (unitaries.unitary_of, unitaries.one_after_another, fusion.blocks_of, light_cone._blocks_to_sift)
    monkeypatch.setattr(unitaries, "NEGLIGIBLE", 0.05)
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


OBSERVED = [
    ("ry(0.02) q[0];", "+x", {"observables": ["Z0"]}, -np.sin(0.06)),
    ("rxx(0.02) q[0], q[1];", ["-y", "+x"], {"observables": ["Z0"]}, -np.sin(0.06)),
    ("ry(0.02) q[0];", "up", {"observables": ["X0"]}, np.sin(0.06)),
    ("ry(0.0001) q[0];", "up", {"observables": ["X0"]}, np.sin(0.0003)),
]
CORRELATED = "ry(0.02) q[0];", "mixed", {"correlators": ["Z0(t) X0(0)"]}, -np.sin(0.06)


@pytest.mark.parametrize(
    "engine, gates, state, rows, value",
    [*((engine, *case) for engine in ENGINES for case in OBSERVED), *((engine, *CORRELATED) for engine in ENGINES[:3])],
)
def test_entries_that_are_taken_as_zero_are_paid_for(engine, gates, state, rows, value, only, coarse, tmp_path):
    only(engine)
    config = {"circuit": f"{HEADS[2]}qreg q[2];{gates}", "initial_state": {"product": state}, "tau": 3} | rows
    row = verified_rows(tmp_path, config, width=0.5, time_limit=0.5)[0]
    assert Fraction(row.lower) <= value <= Fraction(row.upper)
