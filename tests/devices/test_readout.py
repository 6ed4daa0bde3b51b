"""Rows as a faulty readout gives them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import InputError, parse_config
from tests.devices.noisy import as_read, noisy_experiment, read_word, word_matrix
from tests.families.test_boxes import is_optimal_for, with_degree
from tests.running import holds, row_of, rows_of, verified_rows

CHANCES = st.sampled_from([0, 0.01, 0.08, 0.3, 1])
CHAIN = {
    "lattice": {"type": "chain", "size": 3},
    "hamiltonian": {"terms": "X0 + 0.6 Y1 + Z0 X1 + 0.8 X1 X2"},
    "initial_state": {"product": "up"},
    "observables": ["Z0"],
    "tau": 0.7,
}
TERMS = {"XII": 1, "IYI": 0.6, "ZXI": 1, "IXX": 0.8}
VECTOR = expm(-0.7j * sum(value * word_matrix(letters) for letters, value in TERMS.items()))[:, 0]
DENSITY = np.outer(VECTOR, VECTOR.conj())


def exact_rows(density, flips):
    """They are on the first three sites."""
    rest, chances = "I" * (len(flips) - 3), as_read(density, flips).reshape(2, 2, 2, -1).sum(axis=3)
    first, second, third = np.indices([2] * 3)
    return {
        "<X0 Y2 - 2 Z1>": read_word(density, "XIY" + rest, flips) - 2 * read_word(density, "IZI" + rest, flips),
        "<(X0 + Z1)^2>": 2 + 2 * read_word(density, "XZI" + rest, flips),
        "<X0 prod(1/2 + Y0, 1:2)>": sum(
            read_word(density, f"X{word}{rest}", flips) / 2 ** word.count("I") for word in ("II", "IY", "YI", "YY")
        ),
        "probability(0:2 = 011)": chances[0, 1, 1],
        "probability(sum(Z0, 0:2) = 1)": chances[first + second + third == 1].sum(),
        "probability(2 E(1,1)[0] - E(1,1)[2] + E(0,0)[1] = 1)": chances[2 * first - third + 1 - second == 1].sum(),
    }


@settings(max_examples=4 * settings().max_examples)
@given(
    st.lists(st.tuples(CHANCES, CHANCES), min_size=3, max_size=3), st.sampled_from(["cluster", "mps", "propagation"])
)
def test_rows_hold_what_a_faulty_readout_finds(tmp_path_factory, flips, method):
    values = exact_rows(DENSITY, flips)
    values["<H>"] = sum(value * read_word(DENSITY, letters, flips) for letters, value in TERMS.items())
    config = CHAIN | {"noise": {"readout": dict(enumerate(zip(*flips, strict=True)))}, "derived": list(values)}
    rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, method=method, width=1e-4)
    for row, value in zip(rows, [read_word(DENSITY, "ZII", flips), *values.values()], strict=True):
        assert holds(row, value, narrow=1e-4), row.observable


@settings(max_examples=2 * settings().max_examples)
@given(st.integers(0, 10**6), CHANCES, CHANCES)
def test_readout_follows_the_noise_of_a_circuit(tmp_path_factory, seed, of_0, of_1):
    experiment = noisy_experiment(seed)
    noise = {"readout": {0: of_0, 1: of_1, "except": {1: {0: 0.2}}}}
    flips = [(of_0, of_1), (0.2, of_1), (of_0, of_1), (of_0, of_1)]
    config = experiment.config(noise=noise, derived=list(exact_rows(experiment.density(), flips)), tau="[0, 1]")
    rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, method="cluster", width=1e-7)
    values = [value for passes in (0, 1) for value in exact_rows(experiment.density(passes), flips).values()]
    assert all(holds(row, value, narrow=1e-7) for row, value in zip(rows, values, strict=True))


def test_a_long_word_is_not_multiplied_out(tmp_path):
    config = CHAIN | {"lattice": {"type": "chain", "size": 30}, "hamiltonian": {"sites": "0.1 X0"}}
    config |= {"noise": {"readout": {0: 0.01, 1: "sqrt(2)/50"}}, "observables": [" ".join(f"Z{k}" for k in range(30))]}
    (row,) = verified_rows(tmp_path, config, width=1e-6)
    assert holds(row, ((0.99 - 2**0.5 / 50) * np.cos(0.14) + 2**0.5 / 50 - 0.01) ** 30, narrow=1e-6)


def test_an_infinite_chain_and_the_sdp_take_a_readout():
    config = CHAIN | {"lattice": {"type": "chain", "size": "infinite"}, "hamiltonian": {"sites": "X0"}}
    for method in ("sdp", "best"):
        row = row_of(config | {"noise": {"readout": {1: 0.1}}, "observables": ["mean(Z0)"]}, method=method, width=1e-3)
        assert holds(row, 0.9 * np.cos(1.4) + 0.1, narrow=1e-3)


@pytest.mark.parametrize("degree", [None, 0, 1])
def test_an_uncertain_readout_gives_a_range(monkeypatch, degree):
    by_point = [exact_rows(DENSITY, [(0.02, chance)] * 3) for chance in np.linspace(0, 0.6, 61)]
    config = CHAIN | {"parameters": {"p": "0.3 ± 0.3"}, "noise": {"readout": {0: 0.02, 1: "p"}}, "observables": None}
    if degree is not None:
        with_degree(monkeypatch, degree)
    for row in rows_of(config | {"derived": list(by_point[0])}, method="cluster", width=1e-3):
        values = [rows[row.observable] for rows in by_point]
        assert is_optimal_for(row, values, 1e-3) if degree is None else holds(row, *values, narrow=np.inf)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlators": ["Z0(t) Z1(0)"]}, "a correlator is neither"),
        ({"derived": ["integral(re(<Z0(t) Z1(0)>))"]}, "a correlator is neither"),
        ({"derived": ["entropy(0)"]}, "entropy is neither"),
        ({"lattice": {"type": "chain", "size": 3, "spin": 1}, "hamiltonian": {"sites": "Sx0"}}, "two levels"),
        ({"lattice": {"type": "chain", "size": 3, "site": "fermion"}, "hamiltonian": {"sites": "n0"}}, "no fermions"),
        ({"noise": {"readout": {0: [0.1, 0.2]}}}, "2 entries"),
        ({"noise": {"readout": {0: 1.5}}}, "from 0 to 1"),
        ({"noise": {"readout": {2: 0.1}}}, "unknown key"),
    ],
)
def test_what_a_readout_gives_no_meaning_is_an_error(keys, message):
    with pytest.raises(InputError, match=message):
        parse_config(CHAIN | {"noise": {"readout": {0: 0.1}}, "initial_state": {"product": 0}} | keys)
