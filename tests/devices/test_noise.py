"""Channels after gates, for every method, against Kraus operators."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, parse_config
from dnpo_cli.engines import registry
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.runs import serving
from tests.circuits import HEADS, correlator_text, operator_text, random_operator
from tests.devices.noisy import as_read, noisy_experiment
from tests.families.test_boxes import is_optimal_for, with_degree
from tests.running import MORE, holds, row_of, rows_of, verified_rows

SEEDS = st.integers(0, 10**6)
ENGINES = ["matrix.circuit", "pauli.circuit", "network", "train.noise"]


def only(patch, engine):
    """Return its method."""
    patch.setattr(serving, "ENGINES", {engine: registry.ENGINES[engine]})
    return registry.ENGINES[engine].method


def circuit(statements, qubits=2, **keys):
    return {"circuit": f"{HEADS[3]}qubit[{qubits}] q; {statements}", "observables": ["Z0"]} | keys


@pytest.mark.parametrize("engine", ENGINES)
@MORE
@given(SEEDS)
def test_an_observable_holds_its_value_under_noise(tmp_path_factory, engine, seed):
    experiment = noisy_experiment(seed, has_wide_gates=engine != "train.noise" and seed % 4 == 0)
    operator = random_operator(np.random.default_rng(seed), 4)
    config = experiment.config(observables=f"[{operator_text(operator)}]", tau="[1, 2]")
    if not parse_config(config).quench.has_jumps:
        return
    with pytest.MonkeyPatch.context() as patch:
        rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, method=only(patch, engine), width=1e-6)
    for passes, row in enumerate(rows, start=1):
        assert holds(row, experiment.value(operator, passes)) and row.width <= 1e-6


@pytest.mark.parametrize("method", ["cluster", "propagation", "mps"])
@settings(max_examples=3 * settings().max_examples)
@given(SEEDS)
def test_a_correlator_in_time_order_holds_its_value_under_noise(tmp_path_factory, method, seed):
    experiment, random = noisy_experiment(seed), np.random.default_rng(seed)
    factors = [(random_operator(random, 4, ["X", "Y", "Z", "Sp"]), time) for time in ["0t0", "t0", "0t"][seed % 3]]
    config = experiment.config(correlators=f"{{c: {correlator_text(factors)}}}", tau=2)
    real, imaginary = verified_rows(tmp_path_factory.mktemp("proofs"), config, method=method, width=1e-6)
    value = experiment.correlation(factors, 2)
    assert holds(real, value.real) and holds(imaginary, value.imag) and max(real.width, imaginary.width) <= 1e-6


@MORE
@given(SEEDS)
def test_a_density_matrix_gives_every_function_of_the_state(tmp_path_factory, seed):
    experiment = noisy_experiment(seed, has_wide_gates=seed % 4 == 0)
    texts = [
        "entropy(3, 1)",
        "purity(1, 3)",
        "probability(2, 0 = 01)",
        "probability(sum(Z0) = 0)",
        "<X1 prod(Y0, 2:3)>",
    ]
    rows = verified_rows(
        tmp_path_factory.mktemp("proofs"), experiment.config(derived=texts), method="cluster", width=1e-5
    )
    functions, chances = experiment.functions([1, 3], 1), as_read(experiment.density(1), [(0, 0)] * 4)
    values = [functions["entropy"], functions["purity"], chances[1, :, 0].sum()]
    values += [
        chances[np.indices([2] * 4).sum(axis=0) == 2].sum(),
        experiment.value([(1, [("X", 1), ("Y", 2), ("Y", 3)])], 1),
    ]
    assert all(holds(row, value) and row.width <= 1e-5 for row, value in zip(rows, values, strict=True))


@pytest.mark.parametrize("engine", ["pauli.circuit", "train.noise"])
@settings(max_examples=2 * settings().max_examples)
@given(SEEDS)
def test_what_is_dropped_is_paid_for_under_channels_that_are_not_unital(tmp_path_factory, engine, seed):
    experiment = noisy_experiment(seed, 6, length=30, kinds=("damping", "kraus"))
    with pytest.MonkeyPatch.context() as patch:
        config = experiment.config(observables="[Z2]", tau=2)
        (row,) = verified_rows(tmp_path_factory.mktemp("proofs"), config, method=only(patch, engine), width=0.1)
    assert holds(row, experiment.value([(1, [("Z", 2)])], 2))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_gate_that_commutes_leaves_its_channel_behind_and_the_cone_narrow(monkeypatch, engine):
    noise = {"gates": {"cz": {"depolarizing": 0.1, "damping": 0.2}}}
    config = circuit("x q[0]; cz q[0], q[1]; cz q[1], q[2];", 3, noise=noise)
    parsed = parse_config(config)
    assert LightCone(parsed.quench.circuit, ConeStart.of([parsed.observables[0].operator])).qubits(1) == [0]
    assert holds(row_of(config, method=only(monkeypatch, engine), width=1e-9), 0.2 - 0.8 * 0.9, narrow=1e-9)


def test_channels_act_in_the_order_written_and_the_digest_knows_it():
    orders = [{"damping": 0.2, "depolarizing": 0.1}, {"depolarizing": 0.1, "damping": 0.2}]
    configs = [circuit("x q[0];", noise={"gates": {"x": channels}}) for channels in orders]
    assert holds(row_of(configs[0]), -0.6 * 0.9, narrow=1e-9) and holds(row_of(configs[1]), -0.52, narrow=1e-9)
    assert len({fingerprint(parse_config(config).quench) for config in [*configs, circuit("x q[0];")]}) == 3


@pytest.mark.parametrize(
    ("operators", "value"),
    [
        (["E(0,0)[0] + sqrt(0.7) E(1,1)[0]", "sqrt(0.3) Sp0"], -0.4),
        ([[[1, 0], [0, "sqrt(0.7)"]], [[0, "sqrt(0.3)"], [0, 0]]], -0.4),
        ([[[1 + 2e-13, 0], [0, 1 + 2e-13]]], -1),
    ],
)
def test_kraus_operators_are_matrices_or_expressions_and_are_normalized(operators, value):
    assert holds(row_of(circuit("x q[0];", noise={"gates": {"x": {"kraus": operators}}})), value, slack=0, narrow=1e-10)


def test_a_name_that_is_never_called_and_a_call_with_a_modifier_are_warned_of(caplog):
    gates = {name: {"depolarizing": 0.5} for name in ("x", "cz", "h[1]")}
    config = circuit("gate flip a { x a; } inv @ flip q[0]; ctrl @ x q[0], q[1];", noise={"gates": gates})
    with caplog.at_level(logging.WARNING):
        assert holds(row_of(config), -1, narrow=1e-9)
    assert "x gets no noise" in caplog.text and "gets the noise of x, cz, h[1]" in caplog.text


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"pauli": {"X0": 0.6, "Z0 Z1": 0.5}}, "add up to 1.1, which is more than 1"),
        ({"pauli": {"X2": 0.1}}, "names qubit 2"),
        ({"pauli": {"XZ": 0.1}}, "no Pauli word"),
        ({"depolarizing": 1.01}, "from 0 to 1"),
        ({"damping": -0.1}, "from 0 to 1"),
        ({"depolarising": 0.1}, "depolarizing"),
        ({"kraus": ["0.999999"]}, "do not keep the trace"),
        ({"kraus": [[[1, 0], [0, 1]]]}, "4 by 4"),
        (0.1, "expected channels"),
    ],
)
def test_a_channel_that_cannot_be_is_an_error(channels, message):
    with pytest.raises(InputError, match=message):
        parse_config(circuit("cx q[0], q[1];", noise={"gates": {"cx": channels}}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"derived": ["echo"]}, "echo needs a pure state"),
        ({"correlators": ["X0(t) Z0(0) X0(t) Z0(0)"]}, "out of time order"),
        ({"circuit": None, "lattice": {"type": "chain", "size": 2}, "initial_state": {"product": 0}}, "as jumps"),
        ({"noise": {"gates": {"cx[0": {}}}}, "the name of a gate"),
    ],
)
def test_what_noise_gives_no_meaning_is_an_error(keys, message):
    with pytest.raises(InputError, match=message):
        parse_config(circuit("x q[0];", noise={"gates": {"x": {"damping": 0.1}}}) | keys)


@pytest.mark.parametrize("degree", [None, 1, 3])
@pytest.mark.parametrize(
    ("channel", "value"),
    [
        ({"depolarizing": "p"}, lambda p: -((1 - p) ** 11)),
        ({"pauli": {"Y0": "p^2"}}, lambda p: -((1 - 2 * p**2) ** 11)),
        ({"damping": "p"}, lambda p: sum(p * (p - 1) ** k for k in range(11)) + (p - 1) ** 11),
    ],
)
def test_an_uncertain_channel_gives_a_range(tmp_path, monkeypatch, channel, value, degree):
    config = circuit("p(0.3) q[1]; x q[0];", noise={"gates": {"x": channel}}, tau=11)
    if degree is not None:
        with_degree(monkeypatch, degree)
    (row,) = verified_rows(tmp_path, config | {"parameters": {"p": {"between": [0, 0.2]}}}, width=1e-3)
    values = value(np.linspace(0, 0.2, 101))
    assert is_optimal_for(row, values, 1e-3) if degree is None else holds(row, *values, narrow=np.inf if degree else 0)


def test_a_sweep_may_start_from_an_ideal_circuit():
    config = circuit("x q[0];", noise={"gates": {"x": {"depolarizing": "p"}}}, parameters={"p": 0})
    rows = rows_of(config, sweep={"p": [0, 0.5]})
    assert holds(rows[0], -1, narrow=1e-9) and holds(rows[1], -0.5, narrow=1e-9)
