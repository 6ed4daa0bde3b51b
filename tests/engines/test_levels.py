"""Energy levels and gaps, by each proof of them."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dnpo_cli.engines.train.equilibrium import ground
from dnpo_cli.engines.vector import equilibrium, levels
from tests import fock
from tests.equilibrium import equilibria
from tests.running import holds, rows_of, verified_rows
from tests.systems import chains, graphs


def ising(sites, field, indices, bonds="-X0 X1"):
    texts = [f"level({index})" for index in indices]
    state = {"ground_state_of": {"bonds": f"{bonds} + 0.25", "sites": f"-{field} Z0"}}
    return {"lattice": {"type": "chain", "size": sites}, "initial_state": state, "derived": texts, "tau": 0}


def ising_levels(sites, field):
    """Return the lowest three, from free fermions."""
    modes = 2 * np.linalg.svd(field * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)[::-1]
    return (sites - 1) / 4 - modes.sum() / 2 + np.array([0, modes[0], modes[1]])


@pytest.mark.parametrize("proof", ["eigenbasis", "factor"])
@settings(max_examples=4 * settings().max_examples)
@given(equilibria(chains((3, 7)) | chains((2, 4), 3) | graphs(), [None]), st.integers(0, 6))
def test_a_level_counts_with_its_multiplicity_and_within_its_sector(tmp_path_factory, proof, case, index):
    assume(index + 1 < len(energies := case.levels[0]))
    config = case.config(observables=None, derived=[f"level({index})", f"level({index + 1})", "gap"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(levels, "DIAGONALIZED_UP_TO", 999 * (proof == "eigenbasis"))
        rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, method="cluster", width=1e-8)
    for row, value in zip(rows, [*energies[index : index + 2], energies[1] - energies[0]], strict=True):
        assert holds(row, value) and row.width <= 1e-8


def test_a_level_needs_no_gap_above_it(tmp_path, monkeypatch):
    """Each wall between up and down costs 2, and two of them fit in 72 ways."""
    monkeypatch.setattr(levels, "DIAGONALIZED_UP_TO", 0)
    rows = verified_rows(tmp_path, ising(10, 0, [1, 2, 25], "-Z0 Z1"), method="cluster", width=1e-7)
    for row, walls in zip(rows, [0, 1, 2], strict=True):
        assert holds(row, -0.75 * 9 + 2 * walls) and row.width <= 1e-7


def test_two_halves_prove_the_levels(tmp_path, monkeypatch):
    monkeypatch.setattr(levels, "DIAGONALIZED_UP_TO", 0)
    monkeypatch.setattr(equilibrium, "FACTORED_UP_TO", 10)
    rows = verified_rows(
        tmp_path,
        ising(10, 2, range(3)),
        method="cluster",
        width=1e-6,
    )
    assert rows[0].arguments[0].ground.halves is not None
    for row, value in zip(rows, ising_levels(10, 2), strict=True):
        assert holds(row, value) and row.width <= 1e-6


@pytest.mark.parametrize("halves_seconds", [0, 9])
def test_a_chain_proves_each_parity_apart(tmp_path, monkeypatch, halves_seconds):
    monkeypatch.setattr(ground, "QUICK_HALVES_SECONDS", halves_seconds)
    rows = verified_rows(tmp_path, ising(6, 2, range(2)), method="mps", width=1e-5)
    assert len(rows[1].arguments[0].parts) == 2
    for row, value in zip(rows, ising_levels(6, 2), strict=False):
        assert holds(row, value) and row.width <= 1e-5


@given(fock.models(most_states=64))
def test_the_levels_of_particles_leave_out_spare_levels(model):
    energies = np.linalg.eigvalsh(model.hamiltonian().toarray())
    state = {"ground_state_of": model.hamiltonian_section()}
    rows = rows_of(model.config(initial_state=state, observables=None, derived=["level(0)", "level(3)"]), width=1e-8)
    assert holds(rows[0], energies[0], narrow=1e-8) and holds(rows[1], energies[3], narrow=1e-8)
