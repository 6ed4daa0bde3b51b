"""Observables as dense matrices: small systems whole, and clusters with jumps or mixed states."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import ProofError, verify_proof
from dnpo_cli.engines import registry
from dnpo_cli.engines.regions import growing_regions
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.states.dense_states import Levels
from tests import exact
from tests.running import MORE, holds, parts_of, proved_row, row_of
from tests.sharpness import covers
from tests.systems import Family, chains, graphs, hamiltonians, jump_families, ladders, systems

CLOSED = systems(st.one_of(chains(sizes=(2, 6)), ladders(), graphs(), chains(sizes=(2, 3), dimension=3)))
RING = {
    "lattice": {"type": "chain", "size": 8, "boundary": "periodic"},
    "initial_state": {"ground_state_of": {"bonds": "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"}},
    "observables": "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1",
    "tau": 0,
}


def assert_exact(folder, system, values, within=1e-8, **replaced):
    row, path = proved_row(folder, system.config(**replaced), method="cluster", width=1e-9, time_limit=60)
    assert holds(row, *values, slack=1e-10) and row.width <= np.ptp(values) + within
    assert "<=" in verify_proof(path)


@MORE
@given(systems(chains(sizes=(3, 4)), open_dynamics=True), st.sampled_from([1, 4]))
def test_the_boundary_error_with_jumps_covers_what_is_cut_off(system, shorter):
    system.tau /= shorter
    quench, operator, tau, _ = parts_of(system)
    space, whole = system.geometry.space, system.evolved_observable()
    for region in growing_regions(quench, [operator], tau) if operator.terms else ():
        inside = [
            {site for _, word in term for _, site in word} <= set(region.sites)
            for term in system.jumps.placed(system.geometry)
        ]
        jumps = [jump for jump, kept in zip(system.jumps.matrices(system.geometry), inside, strict=True) if kept]
        words = [term for own in system.hamiltonian.placed(system.geometry) for term in own]
        hamiltonian = space.matrix([(c, word) for c, word in words if {site for _, site in word} <= set(region.sites)])
        cut = exact.heisenberg_picture(space.matrix(system.observable), system.tau, hamiltonian, jumps)
        assert covers(region.cone.errors([tau])[0, 0] * operator.one_norm(), np.linalg.norm(whole - cut, 2), 1e-11)


@MORE
@given(CLOSED, st.data(), st.sampled_from([None, None, 0.3, 40]), st.booleans())
def test_ground_spaces_and_gibbs_states_are_covered_whole(tmp_path_factory, system, data, beta, is_static):
    earlier = data.draw(hamiltonians(system.geometry))
    system.tau *= not is_static
    hamiltonian, evolved = earlier.total(system.geometry), system.evolved_observable()
    if beta is None:
        state, values = {"ground_state_of": earlier.config()}, exact.range_over_ground_space(hamiltonian, evolved)
        gaps = np.diff(np.linalg.eigvalsh(hamiltonian))
        if ((gaps > 3e-14) & (gaps < 1e-2)).any():  # the oracle cannot tell what is degenerate
            return
    else:
        state = {"gibbs_state_of": earlier.config(), "beta": beta}
        values = [exact.expectation(exact.gibbs_state(hamiltonian, beta), evolved)]
    assert_exact(tmp_path_factory.mktemp("proof"), system, values, 3e-8, initial_state=state)


@MORE
@given(systems(chains(sizes=(1, 3))), st.data())
def test_all_steady_states_are_covered(tmp_path_factory, system, data):
    geometry = system.geometry
    earlier = data.draw(hamiltonians(geometry).filter(lambda found: not found.terms) | st.just(Family()))
    jumps = data.draw(jump_families(geometry))
    values = exact.range_over_steady_states(
        earlier.total(geometry), jumps.matrices(geometry), system.evolved_observable()
    )
    state = {"steady_state_of": {"hamiltonian": earlier.config(), "jumps": jumps.config()}}
    assert_exact(tmp_path_factory.mktemp("proof"), system, values, initial_state=state)


@pytest.mark.parametrize(("jump", "largest"), [("Sm0 - Sm0", 1), ("Sm0", 0)])
def test_a_real_generator_serves_a_complex_observable(jump, largest):
    state = {"steady_state_of": {"jumps": {"sites": jump}}}
    config = {"lattice": {"type": "chain", "size": 2}, "initial_state": state, "observables": "Y0", "tau": 0}
    row = row_of(config, method="cluster", width=1e-9)
    assert holds(row, -largest, largest) and row.width < 2 * largest + 1e-8


@pytest.mark.wide
@pytest.mark.parametrize(("field", "least"), [("1e-30", -1), ("1e-14", -1), ("1e-3", 1)])
def test_a_splitting_too_small_to_resolve_leaves_the_whole_ground_space(field, least):
    state = {"ground_state_of": {"bonds": "-Z0 Z1", "terms": f"-{field} Z0"}}
    row = row_of(RING | {"initial_state": state, "observables": "Z3"}, method="cluster")
    assert holds(row, 1, slack=0) and row.lower == pytest.approx(least, abs=1e-7)


def test_the_ring_of_eight_reaches_its_energy_under_a_width():
    row = row_of(RING, width=1e-8)
    assert holds(row, -0.45638668, slack=1e-8) and row.width <= 1e-8 and row.method == "cluster"


def test_a_false_gap_is_rejected(tmp_path, monkeypatch):
    config = RING | {"initial_state": {"ground_state_of": {"bonds": "-Z0 Z1"}}, "observables": "Z3"}
    with monkeypatch.context() as patch:
        patch.setattr(Levels, "leak_above", lambda *_: 0.0)
        row, path = proved_row(tmp_path, config, method="cluster")
    assert row.width < 1e-8 and json.loads(path.read_text())["arguments"][0]["levels"] == 1
    with pytest.raises(ProofError):
        verify_proof(path)


@pytest.mark.parametrize(
    "change", [{"sites": [[0], [1]]}, {"sites": [[1], [0], [2]]}, {"potential": None}, {"step": "100"}, {"tail": 1}]
)
def test_a_forged_recipe_is_rejected(tmp_path, monkeypatch, change):
    monkeypatch.delitem(registry.ENGINES, "matrix.density")
    model = {"hamiltonian": {"sites": "X0", "bonds": "Z0 Z1"}, "jumps": {"sites": "Sm0"}}
    config = {"lattice": {"type": "chain", "size": 3}, "initial_state": {"steady_state_of": model}, "observables": "Z0"}
    path = proved_row(tmp_path, config | {"hamiltonian": {"sites": "Y0"}, "tau": 1}, method="cluster")[1]
    proof = json.loads(path.read_text())
    proof["arguments"][0] |= change
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError):
        verify_proof(path)


@MORE
@given(st.integers(0, 2**32 - 1), st.integers(1, 40), st.sampled_from([0, 1e-9, 1e-3]))
def test_an_eigenbasis_is_as_near_as_it_says(seed, size, noise):
    random = np.random.default_rng(seed)
    matrix, change = (own + own.conj().T for own in random.normal(size=(2, size, size, 2)) @ [1, 1j])
    basis = Eigenbasis(Approximate(matrix + noise * change / np.linalg.norm(change, 2), noise))
    rebuilt = (basis.vectors * basis.energies) @ basis.vectors.conj().T
    assert np.linalg.norm(rebuilt - matrix, 2) <= basis.error < 2 * noise + 1e-10


def test_dephasing_on_an_infinite_chain_is_served_by_a_cluster(tmp_path):
    """Each neighbour multiplies <X> by cos(2 tau), and the jump by exp(-2 tau / 4)."""
    config = {
        "lattice": {"type": "chain", "size": "infinite"},
        "hamiltonian": {"bonds": "Z0 Z1"},
        "jumps": {"sites": "Z0 / 2"},
        "initial_state": {"product": {"bloch": [0.8, 0, 0]}},
        "observables": "X0",
        "tau": 0.2,
    }
    row, path = proved_row(tmp_path, config, method="cluster", width=1e-4)
    assert holds(row, 0.8 * np.cos(0.4) ** 2 * np.exp(-0.1)) and row.width < 1e-4 and "<=" in verify_proof(path)
