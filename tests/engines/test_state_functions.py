"""Entropies and formulas against closed forms."""

import numpy as np
import pytest

from tests.running import holds, rows_of, verified_rows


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
