"""Entropies, purities and echoes hold the exact value, reach their width, and verify."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.driven import WAVES, driven_systems
from tests.engines.test_correlators import DRIVEN, SMALL, in_equilibrium
from tests.quantities import Start, function_texts, regions
from tests.running import holds, rows_of, verified_rows
from tests.systems import chains, is_pure, ladders, systems

STARTS = {
    ("mps", "product"): systems(st.one_of(chains((3, 7)), chains((2, 3), 3))).map(Start),
    ("mps", "ladder"): systems(ladders()).filter(is_pure).map(Start),
    ("mps", "driven"): DRIVEN.map(Start),
    ("mps", "equilibrium"): in_equilibrium(chains((2, 5)), [None, None, 0.5]),
    ("cluster", "product"): st.one_of(systems(SMALL), DRIVEN).map(Start),
    ("cluster", "equilibrium"): in_equilibrium(SMALL, [None, None, 0.5]),
    ("cluster", "jumps"): st.one_of(
        systems(chains((2, 4)), open_dynamics=True), driven_systems(chains((2, 3)), WAVES, open_dynamics=True)
    ).map(Start),
}


@pytest.mark.parametrize(("method", "kind"), STARTS)
@given(st.data())
def test_functions_of_the_state_hold_the_exact_value(tmp_path_factory, method, kind, data):
    start = data.draw(STARTS[method, kind])
    if start.equilibrium and data.draw(st.booleans()):
        system = replace(start.system, tau=0)
        start = Start(system, replace(start.equilibrium, system=system))
    sites = data.draw(regions(start.system.geometry))
    is_ground = start.ground_space is not None
    with_echo = is_ground or (not start.equilibrium and kind != "jumps" and is_pure(start.system))
    is_unique = not is_ground or np.diff(start.equilibrium.levels[0][:2]).min(initial=1) > 0.3
    width = data.draw(st.sampled_from([0.1, 2e-3 if method == "mps" else 1e-6]))
    config, values = start.config(derived=function_texts(sites, with_echo)), start.functions(sites)
    options = {"method": method, "width": width, "time_limit": 60 if is_unique else 1}
    for row in verified_rows(tmp_path_factory.mktemp("proofs"), config, **options):
        assert holds(row, values[row.observable], slack=1e-9)
        assert row.width <= width or not is_unique


@pytest.mark.parametrize("method", ["mps", "cluster"])
def test_the_entropy_of_a_block_of_the_infinite_chain_holds_that_of_free_fermions(tmp_path, method):
    config = {"lattice": {"type": "chain", "size": "infinite"}, "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"}}
    config |= {"initial_state": {"product": "neel"}, "derived": {"S": "entropy(-1:2)"}, "tau": 0.8}
    energies, modes = np.linalg.eigh((np.eye(40, k=1) + np.eye(40, k=-1)) / 2)
    block = ((modes * np.exp(-0.8j * energies)) @ modes.T)[19:23, ::2]
    filled = np.linalg.eigvalsh(block @ block.conj().T)
    (row,) = verified_rows(tmp_path, config, method=method, width=5e-3)
    assert holds(row, -filled @ np.log(filled) - (1 - filled) @ np.log(1 - filled)) and row.width <= 5e-3


@pytest.mark.parametrize("method", ["sdp", "propagation", "cluster", "mps"])
def test_a_formula_of_expectations_works_with_every_engine(tmp_path, method):
    config = {"lattice": {"type": "chain", "size": 2}, "hamiltonian": {"bonds": "X0 X1"}, "tau": 0.3}
    config |= {"initial_state": {"product": "up"}, "derived": ["<Z0 Z1> - <Z0> <Z1>", "100 log(<Z0>)^2"]}
    rows = verified_rows(tmp_path, config, method=method, width=1e-3)
    for row, value in zip(rows, [np.sin(0.6) ** 2, 100 * np.log(np.cos(0.6)) ** 2], strict=True):
        assert holds(row, value) and row.width <= 1e-3 and method in row.method


def test_a_formula_of_expectations_alone_runs_the_stated_level():
    config = {"lattice": {"type": "chain", "size": 2}, "hamiltonian": {"bonds": "X0 X1"}, "tau": 0.3}
    (row,) = rows_of(config | {"initial_state": {"product": "up"}, "derived": "<Z0>^2", "hierarchy": {"k_t": 1}})
    assert holds(row, np.cos(0.6) ** 2) and (row.method, row.k_t, row.status) == ("sdp", 1, "optimal")


@pytest.mark.parametrize("method", ["sdp", "propagation", "cluster", "mps"])
def test_mixed_may_stand_in_a_pattern(tmp_path, method):
    config = {"lattice": {"type": "chain", "size": 2}, "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"}, "tau": 0.5}
    config |= {"initial_state": {"product": ["up", "mixed"]}, "observables": "Z1"}
    (row,) = verified_rows(tmp_path, config, method=method, width=1e-3)
    assert holds(row, np.sin(0.25) ** 2) and row.width <= 1e-3
