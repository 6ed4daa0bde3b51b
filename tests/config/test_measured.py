"""How energies, ranges of sites, probabilities, parts and profiles are read."""

import logging

import numpy as np
import pytest
from scipy.special import zeta
from scipy.stats import poisson

from dnpo_cli import InputError, parse_config
from tests.running import holds, row_of, rows_of, verified_rows

MODEL = {
    "parameters": {"L": 6, "pattern": [0, 1, 0, 1, 0, 1]},
    "lattice": {"type": "chain", "size": 6},
    "hamiltonian": {"bonds": "Z0 Z1 + 2", "sites": "0.5 Z0"},
    "initial_state": {"product": ["up", "down"]},
    "tau": 0,
}
INFINITE = {"lattice": {"type": "chain", "size": "infinite"}}
SQUARE = {"lattice": {"type": "square", "size": [3, 2]}, "initial_state": {"product": "up"}}
RING = {"lattice": {"type": "chain", "size": 6, "boundary": "periodic"}}
GROUND = {"initial_state": {"ground_state_of": {"sites": "3 - X0"}}}
FERMIONS = {
    "lattice": {"type": "chain", "size": 6, "site": "fermion"},
    "hamiltonian": {"sites": "n0"},
    "initial_state": {"product": [1, 0]},
}
CIRCUIT = {"circuit": 'OPENQASM 3; include "stdgates.inc"; qubit[3] q; h q;', "lattice": None, "hamiltonian": None}
DRIVEN = {"hamiltonian": {"sites": "t Z0"}}


@pytest.mark.parametrize(
    ("keys", "text", "value"),
    [
        ({}, "<H>", 5),
        ({}, "<mean(H)>", 5 / 6),
        ({}, "<H^2 - 2 H Z0>", 15),
        (RING, "<H>", 6),
        (SQUARE, "<H>", 24),
        (INFINITE, "<mean(H)>", 1),
        (INFINITE | {"hamiltonian": {"translates": {"term": "Z0 + 1", "step": 4}}}, "<mean(H)>", 0.5),
        (INFINITE | {"hamiltonian": {"pairs": {"term": "(Z0 Z1 + 3) / r", "range": 2}}}, "<mean(H)>", 4),
        ({"hamiltonian": {"pairs": "(1 + Z0) (1 + Z1) / r"}}, "<H>", 5),
        ({"parameters": {"H": 7}}, "<H Z0>", 7),
        (GROUND, "<H_initial>", 12),
        (GROUND, "level(0) + gap + <mean(H_initial)>", 16),
        (GROUND | {"parameters": {"gap": 5, "level": 2}}, "gap level(3) <X0>", 30),
        ({}, "re(<H(t) Z1(0)>)", -5),
        ({}, "<sum(Z0, 2:L-2)>", 1),
        ({}, "<mean(Z0 Z1, 3:5)>", -1),
        ({}, "<sum(Z3 Z4, 0, 4:5)>", -2),
        (RING, "<sum(Z0 Z1, 3:5)>", -3),
        (INFINITE, "<sum(Z0, -2:2) Z1>", -1),
        (SQUARE, "<sum(Z0 Z1, 0_0:1_0)>", 4),
        ({}, "<prod(Z0)>", -1),
        ({}, "<Z1 prod(2 Z0 + 1, 0:2) Z5>", -9),
        ({}, "<prod(X0, 0:1)^2 + prod(Z0, 1)>", 0),
        (INFINITE, "<prod(Z0 / sqrt(2), -4:-1)>", 0.25),
        (FERMIONS, "<prod(1 - 2 n0)>", -1),
        (FERMIONS, "re(<c0>) + probability(sum(n0, 0:3) = 2)", 1),
        ({}, "probability(all = 010101)", 1),
        ({}, "probability(all = pattern)", 1),
        ({}, "probability(3, 0:1 = [1, 0, L - 5])", 1),
        ({}, "probability(1:2 = 01)", 0),
        ({}, "probability(sum(Sz0, 0:2) = 1/2)", 1),
        ({}, "probability(sum(Z0, 0:2) = 0) + probability(Z0 = 7)", 0),
        ({}, "probability(3 Z0 - Z1 + 1 = 5)", 1),
        (SQUARE, "probability(0_0:1_1 = 0000)", 1),
        ({"initial_state": {"product": "+x"}}, "asymmetry(0:1)", np.log(8 / 3)),
        ({"initial_state": {"product": "+y"}}, "im(<Sp0>)", 0.5),
    ],
)
def test_a_text_has_its_value_at_the_start(tmp_path, keys, text, value):
    (row,) = verified_rows(tmp_path, MODEL | keys | {"derived": [text]}, width=1e-8)
    assert holds(row, value, slack=1e-15) and row.width < 1e-8


def test_a_conserved_energy_takes_no_evolution(tmp_path):
    chaotic = {
        "hamiltonian": {"bonds": "Z0 Z1 / sqrt(2)", "sites": "X0 + 0.5"},
        "observables": ["mean(H)"],
        "tau": 1000,
    }
    (row,) = verified_rows(tmp_path, MODEL | INFINITE | chaotic, width=1e-12)
    assert holds(row, 0.5 - 0.5**0.5, slack=1e-16) and row.width < 1e-14 and row.method == "exact"


def test_the_mean_energy_pays_for_the_pairs_that_are_not_listed():
    atoms = {"hamiltonian": {"pairs": "(1 + Z0) (1 + Z1) / (4 r^3)"}, "observables": ["mean(H)"]}
    assert holds(row_of(MODEL | INFINITE | atoms | {"initial_state": {"product": "up"}}), zeta(3), narrow=1e-4)


@pytest.mark.parametrize(
    ("keys", "text", "cause"),
    [
        (INFINITE, "<H>", "use mean"),
        (INFINITE, "<mean(H)^2>", "no local observable"),
        (INFINITE, "<prod(Z0)>", "name them"),
        (INFINITE, "probability(all = 0)", "finite lattice"),
        (INFINITE, "probability(mean(Z0) = 0)", "diagonal sum"),
        (INFINITE | GROUND, "gap", "finite lattice"),
        ({}, "<H_initial>", "there is neither"),
        ({}, "H", "between < and >"),
        ({}, "<sum(H)>", "by itself or as mean"),
        ({}, "<H Sp0>", "not Hermitian"),
        (DRIVEN, "re(<H(t) Z0(0)>)", "depends on time"),
        (CIRCUIT, "<H>", "no Hamiltonian"),
        (CIRCUIT, "integral(<Z0>)", "no integral"),
        ({}, "<sum(Z0, 4:2)>", "is empty"),
        ({}, "<sum(Z0, 4:6)>", "outside"),
        ({}, "<sum(Z0 Z1, 5)>", "fits nowhere"),
        ({}, "<sum(Z0, )>", "takes sites"),
        ({}, "<sum(Z0, 1:2>", "expected '\\)'"),
        ({}, "<prod(Z0 Z1)>", "on one site"),
        ({}, "<prod(1e60 Z0)>", "more than 1e100"),
        (FERMIONS, "<prod(c0 + dag(c0))>", "odd number"),
        (FERMIONS, "re(<dag(c0) prod(n0, 0:2) c4>)", "not on one of its sites"),
        (FERMIONS, "<prod(n0, 0:2) (c4 + dag(c4))>", "odd number"),
        ({}, "probability(0:2 = 01)", "3 sites and 2 levels"),
        ({}, "probability(0:1 = 02)", "no level 2"),
        ({}, "probability(0, 0 = 00)", "twice"),
        ({}, "probability(0:1)", "one equation"),
        ({}, "probability(0:1 = up)", "one digit for each site"),
        ({}, "probability(0:1 = [0, 0.5])", "whole number"),
        ({}, "probability(sum(X0) = 0)", "diagonal sum"),
        ({}, "probability(Z0 Z1 = 1)", "single sites"),
        ({}, "probability(Z0 / 3 = 1)", "multiples of 1/2"),
        ({}, "probability(Z0 + 1e6 Z1 = 1)", "20,000 values"),
        ({}, "probability 0 = 1", "syntax error"),
        ({}, "asymmetry", "in parentheses"),
        ({}, "re(<Z0> <Z1>)", "one correlator"),
        ({}, "integral(<Z0>^2)", "sum of numbers times"),
        ({}, "integral(<Z0> <Z1>)", "sum of numbers times"),
        ({}, "integral(1 / <Z0>)", "sum of numbers times"),
        ({}, "integral(entropy(0))", "sum of numbers times"),
        ({}, "integral(average(<Z0>))", "sum of numbers times"),
        ({}, "integral(<Z0>, 1)", "one argument"),
        ({}, "gap", "ground_state_of"),
        (GROUND, "level(64)", "has 64 states"),
        (GROUND, "level(-1)", "whole number"),
    ],
)
def test_a_mistake_is_named(keys, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_config(MODEL | keys | {"derived": [text]})


def test_an_operator_that_is_not_hermitian_gives_two_rows_in_its_place(tmp_path):
    config = MODEL | {"initial_state": {"product": "+x"}, "hamiltonian": {"sites": "Sz0"}, "tau": 0.5}
    rows = verified_rows(tmp_path, config | {"observables": ["Z0", "Sp0", "H", "X0"]}, width=1e-8)
    assert [row.observable for row in rows] == ["Z0", "Sp0.re", "Sp0.im", "H", "X0"]
    assert holds(rows[1], np.cos(0.5) / 2, narrow=1e-8) and holds(rows[2], np.sin(0.5) / 2, narrow=1e-8)


def test_a_profile_against_an_operator_has_its_products_at_one_time(tmp_path):
    """One gate leaves cos(0.3) up up and -i sin(0.3) down down."""
    config = MODEL | {"hamiltonian": {"terms": "X0 X1"}, "initial_state": {"product": "up"}, "tau": 0.3}
    profile = {"term": "Z0", "against": "Z0", "to": 2}
    plain, connected = (
        verified_rows(tmp_path, config | {"profile": profile | {"connected": flag}}) for flag in (False, True)
    )
    assert [row.observable for row in plain] == ["Z0 Z0", "Z1 Z0", "Z2 Z0"] and [row.site for row in connected] == [
        (0,),
        (1,),
        (2,),
    ]
    for row, value in zip(plain + connected, [1, 1, np.cos(0.6), np.sin(0.6) ** 2, np.sin(0.6) ** 2, 0], strict=True):
        assert holds(row, value) and row.width < 1e-8
    raising = verified_rows(
        tmp_path, config | {"profile": {"term": "Sp0", "against": "Sp0", "to": 1, "connected": True}}
    )
    assert raising[3].observable == "Sp1 Sp0 connected.im" and holds(raising[3], -np.sin(0.6) / 2, narrow=1e-8)


def test_a_connected_profile_in_time_takes_off_both_means():
    config = MODEL | {"hamiltonian": {"sites": "Sz0"}, "initial_state": {"product": "+x"}, "tau": 0.5}
    rows = rows_of(
        config | {"profile": {"term": "Sp0(t)", "against": "Sm0(0)", "to": 1, "connected": True}}, width=1e-8
    )
    for row, value in zip(rows, [np.cos(0.5) / 4, 0, np.sin(0.5) / 4, 0], strict=True):
        assert holds(row, value, narrow=1e-8)


def test_a_coherent_state_is_cut_off_and_normalized(tmp_path, caplog):
    def config(cutoff):
        lattice, state = (
            {"type": "chain", "size": 1, "site": {"boson": cutoff}},
            {"product": {"coherent": "1.5 + 0.5 i"}},
        )
        return {"lattice": lattice, "hamiltonian": {"sites": "n0"}, "initial_state": state, "tau": 1}

    with caplog.at_level(logging.WARNING, "dnpo"):
        real, imaginary = verified_rows(tmp_path, config(24) | {"observables": ["b0"]}, width=1e-8)
        assert not caplog.text
        short = row_of(config(4) | {"derived": ["probability(0 = 2)"]})
    turned = (1.5 + 0.5j) * np.exp(-1j)
    assert holds(real, turned.real, narrow=1e-8) and holds(imaginary, turned.imag, narrow=1e-8)
    assert holds(short, poisson.pmf(2, 2.5) / poisson.cdf(4, 2.5), narrow=1e-8) and "0.11 of the weight" in caplog.text
    with pytest.raises(InputError, match="boson site"):
        parse_config(MODEL | {"initial_state": {"product": {"coherent": 1}}, "observables": ["Z0"]})


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({"observables": ["sum(Z0)"], "derived": ["<Z0>^2"]}, None),
        ({"observables": ["sum(Z0, 0:1)"]}, "best"),
        ({"observables": ["H"]}, "best"),
        ({"observables": ["Sp0"]}, "best"),
        ({"derived": ["integral(<Z0>)"]}, "best"),
        ({"profile": {"term": "Z0", "against": "Z0"}}, "best"),
    ],
)
def test_only_a_new_element_changes_the_default_method(keys, method):
    assert parse_config(MODEL | keys).goal.method == method
