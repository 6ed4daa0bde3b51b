"""The gap from two halves, and ground states by Lanczos' method, against exact diagonalization."""

import json
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dnpo_cli import ProofError, parse_config, verify_proof
from dnpo_cli.engines import registry
from dnpo_cli.engines.vector import equilibrium, gaps
from dnpo_cli.proof.vector.ground import factor, lanczos
from dnpo_cli.proof.vector.ground.halves import GapNotShown, Halves
from dnpo_cli.proof.vector.ground.system import WholeSystem
from tests import fock
from tests.driven import ODE_ERROR
from tests.engines.mps.test_equilibrium import EXCHANGE, chain
from tests.equilibrium import Equilibrium, encoded, equilibria
from tests.running import MORE, holds, proved_row
from tests.sharpness import note
from tests.systems import A, Family, chains, graphs, ladders, pair

GEOMETRIES = st.one_of(chains((3, 7)), ladders(), graphs(), chains((2, 4), 3))
ALL_PAIRS = 2.5
BISECTIONS = 9


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(factor, "JOINED_BLOCKS", 2)


@contextmanager
def by_halves(stored_up_to=0):
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(registry.ENGINES, "matrix")
        patch.setattr(equilibrium, "FACTORED_UP_TO", 0)
        patch.setattr(equilibrium, "STORED_UP_TO", stored_up_to)
        patch.setattr(lanczos, "KEPT_BYTES", 2000)
        patch.setattr(gaps, "FEWEST_PAIRS", 2)
        yield


def highest_level(halves, count, cap):
    """Return about the highest that is proved, where the gap is only just shown."""
    low, high, proved = -1.0, 1.0, -1.0
    for _ in range(BISECTIONS):
        try:
            proved = halves.proved_level(count, middle := (low + high) / 2, cap)
            low = middle
        except GapNotShown:
            high = middle
    return float(proved)


def assert_bounds_the_levels(config, levels, data):
    """With all pairs the bound is exact, so a wrong sign would show. With few it has to lie below."""
    system = WholeSystem(parse_config(config).quench)
    sites, count = system.seeds.sites, data.draw(st.integers(1, 3))
    assume(len(levels) > count and system.hamiltonian.terms)
    first = data.draw(st.sets(st.sampled_from(sites), min_size=1, max_size=len(sites) - 1))
    held_mean = system.basis.sparse(system.hamiltonian).matrix.diagonal().real.mean()  # it drops a constant term
    halves, true = (
        Halves(system, first),
        held_mean + (levels[count] - levels.mean()) / float(system.hamiltonian.one_norm()),
    )
    assert true - 6e-3 < highest_level(halves, count, ALL_PAIRS) <= true + 1e-14
    if halves.pairs_below(cap := gaps.cap_for(halves, data.draw(st.integers(1, len(levels))))):
        assert highest_level(halves, count, cap) <= true + 1e-14
    note(True)


@MORE
@given(equilibria(GEOMETRIES, [None]), st.data())
def test_no_level_of_spins_is_overrated_at_any_cut_and_cap(case, data):
    assert_bounds_the_levels(case.config(), case.levels[0], data)


@MORE
@given(fock.models(most_states=256), st.data())
def test_no_level_of_particles_is_overrated_at_any_cut_and_cap(model, data):
    config = model.config(initial_state={"ground_state_of": model.hamiltonian_section()})
    matrix, kept = model.hamiltonian().toarray(), np.ones(model.space.size, bool)
    number = (
        sum(model.space.named("n", site) for site, kind in enumerate(model.kinds) if kind != "spin").diagonal().real
    )
    if "spin" not in model.kinds and not np.abs(matrix[number[:, None] != number]).any():
        config["initial_state"]["sector"] = {"sum(n0)": (filling := data.draw(st.integers(1, len(model.kinds))))}
        kept = np.round(number) == filling
    levels = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])
    assert_bounds_the_levels(config, levels, data)


def assert_range_of(folder, case, stored_up_to=0):
    with by_halves(stored_up_to):
        row, path = proved_row(folder, case.config(), method="cluster", width=1e-6)
        assert holds(row, *case.values, slack=ODE_ERROR) and "<=" in verify_proof(path)
    return row, path


@settings(max_examples=4 * settings().max_examples)
@given(equilibria(GEOMETRIES, [None]), st.sampled_from([0, 10**6]))
def test_a_random_system_gets_the_range_over_its_ground_space(tmp_path_factory, case, stored_up_to):
    (row, _), levels = assert_range_of(tmp_path_factory.mktemp("proof"), case, stored_up_to), case.levels[0]
    is_clear = not ((levels - levels[0] > 1e-11) & (levels - levels[0] < 1e-2)).any()
    assert row.width < np.ptp(case.values) + 1e-6 or not (is_clear and np.sum(levels - levels[0] < 1e-2) <= 32)


def ground_of(path):
    proof = json.loads(path.read_text())
    return proof, proof["arguments"][0]["ground"]


def test_halves_that_describe_the_ground_state_badly_only_cost_pairs(tmp_path):
    """The bond across the cut is the strongest, and each half alone wants its spins polarized."""
    middle = [(9.0, [(name, (2,)), (name, (3,))]) for name in "XYZ"]
    before = Family(bonds=[[pair(-1.0, "Z", "Z")]], sites=[[(0.3, [("Z", A)])]], terms=[middle])
    case = Equilibrium(chain(6), before)
    system = WholeSystem(parse_config(case.config()).quench)
    halves, norm = Halves(system, system.seeds.sites[:3]), float(system.hamiltonian.one_norm())
    levels = [highest_level(halves, 1, gaps.cap_for(halves, pairs)) for pairs in (4, 16, 48)]
    assert levels == sorted(levels) and levels[-1] <= case.levels[0][1] / norm and levels[0] < case.levels[0][0] / norm
    assert assert_range_of(tmp_path, case)[0].status == "optimal"


@pytest.mark.parametrize("offset", [-1e-2, -1e-4, 0, 1e-4, 1e-2])
def test_levels_that_cross_are_told_apart_or_both_taken_in(tmp_path, offset):
    """A field brings the triplet of a ring of four down to its singlet, at exactly its gap of 1."""
    ring = chain(4)
    ring.geometry = type(ring.geometry)("chain", (4,), periodic=True)
    bond = [pair(0.25, name, name) for name in "XYZ"]
    case = Equilibrium(ring, Family(bonds=[bond], sites=[[((1 + offset) / 2, [("Z", A)])]]))
    ring.observable, ring.tau = [(1.0, [("Z", A)])], 0
    row, path = assert_range_of(tmp_path, case)
    assert row.width < (0.5 if not offset else 0) + 1e-6
    ground = ground_of(path)[1]
    assert ground["halves"] and (len(ground["energies"]), ground["kept"]) == (
        1 + (abs(offset) < 1e-3),
        1 + (not offset),
    )


FORGERIES = {
    "an excited trial state": "no trial state covers",
    "a raised level": "no trial state covers",
    "a dropped pair": "more pairs of levels",
    "a lowered cap": "no trial state covers|too low|no pair",
    "too few steps": "too far from any level|no gap|prove only",
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_forged_gap_is_rejected(tmp_path, forgery):
    case = Equilibrium(chain(8), EXCHANGE, None, ("sum", 0))
    _, path = assert_range_of(tmp_path, case)
    (proof, ground), (energies, vectors) = ground_of(path), case.levels
    energies = energies * ground["energies"][0] / energies[0]
    if forgery == "an excited trial state":
        ground |= {"vectors": encoded(case.basis.T @ vectors[:, 1:2]), "energies": [energies[1]]}
    if forgery in ("an excited trial state", "a raised level"):
        ground["next_level"] = energies[1] + (energies[2] - energies[1]) / 100
        ground["halves"] |= {"cap": ALL_PAIRS, "pairs": 70}
    if forgery == "a dropped pair":
        ground["halves"] |= {"cap": ALL_PAIRS, "pairs": 69}
    ground["halves"]["cap"] -= (forgery == "a lowered cap") * (ground["halves"]["cap"] - energies[0]) / 2
    ground["lanczos_steps"][0] //= 1 + (forgery == "too few steps")
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError, match=FORGERIES[forgery]):
        verify_proof(path)


def test_a_short_chain_in_mps_takes_its_gap_from_two_halves(tmp_path):
    case = Equilibrium(chain(8), EXCHANGE, None, ("sum", 0))
    row, path = proved_row(tmp_path, case.config(), method="mps", width=1e-3)
    assert holds(row, *case.values) and row.status == "optimal" and "<=" in verify_proof(path)
    proof, ground = ground_of(path)
    assert proof["version"] == 4
    ground["next_level"] = 0.0
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError, match=r"no trial state covers|too low"):
        verify_proof(path)
