"""Ground states of small systems on any graph, by a Cholesky factorization; and sectors in whole systems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.engines import registry
from dnpo_cli.engines.vector import trial_states
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.proof.arithmetic import cholesky
from dnpo_cli.proof.vector.ground import factor
from dnpo_cli.proof.vector.ground.system import WholeSystem
from tests.driven import ODE_ERROR
from tests.engines.mps.test_equilibrium import EXCHANGE, KINDS, chain
from tests.equilibrium import Equilibrium, equilibria
from tests.running import MORE, dnpo, holds, proved_row, row_of, table
from tests.systems import chains, graphs, ladders

GEOMETRIES = st.one_of(chains(sizes=(2, 7)), ladders(), graphs(), chains(sizes=(2, 4), dimension=3))


def proved_by_cholesky(folder, case):
    """Small panels and blocks bring in all that a large system uses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(registry.ENGINES, "matrix")
        patch.setattr(cholesky, "PANEL", 7)
        patch.setattr(factor, "JOINED_BLOCKS", 4)
        patch.setattr(trial_states, "DIAGONALIZED_UP_TO", 50)
        row, path = proved_row(folder, case.config(), method="cluster", width=1e-7)
        assert holds(row, *case.values, slack=ODE_ERROR) and "<=" in verify_proof(path)
    return row


@settings(max_examples=4 * settings().max_examples)
@given(equilibria(GEOMETRIES, [None]))
def test_a_random_system_gets_the_range_over_its_ground_space(tmp_path_factory, case):
    row, levels = proved_by_cholesky(tmp_path_factory.mktemp("proof"), case), case.levels[0] - case.levels[0][0]
    is_clear = not ((levels > 1e-11) & (levels < 1e-2)).any() and np.count_nonzero(levels < 1e-2) <= 32
    assert row.width < np.ptp(case.values) + 1e-6 or not is_clear


@pytest.mark.parametrize("kind", ["complex", "ramp and kick", "magnetized"])
def test_each_kind_of_model_reaches_its_width(tmp_path, kind):
    system, before, sector = KINDS[kind]
    assert proved_by_cholesky(tmp_path, Equilibrium(system, before, None, sector)).status == "optimal"


@MORE
@given(st.integers(0, 2**32 - 1), st.integers(1, 30), st.sampled_from([-1e-3, -1e-13, 0, 1e-13, 1e-3]), st.booleans())
def test_a_deficit_bounds_the_lowest_eigenvalue(seed, size, lowest, is_complex):
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.normal(size=(size, size)) + 1j * is_complex * random.normal(size=(size, size)))[0]
    matrix = (basis * [lowest, *random.uniform(0.1, 1, size - 1)]) @ basis.conj().T
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cholesky, "PANEL", 8)
        deficit = cholesky.deficit(size, lambda first, last: matrix[first:, first:last].copy())
    assert deficit >= -lowest - 1e-15 and (lowest < 1e-3 or deficit < 1e-11)


def test_a_factor_that_is_wrong_is_paid_for(monkeypatch):
    monkeypatch.setattr(np.linalg, "cholesky", lambda panel: np.eye(len(panel)))
    assert cholesky.deficit(2, lambda *_: np.diag([1.0, -0.5])) >= 0.5


@pytest.mark.parametrize(("states", "above"), [([1], 2), ([0], 2), ([2], 4), ([0, 1], 4)], ids=str)
def test_too_few_trial_states_or_a_false_gap_are_rejected(states, above):
    case = Equilibrium(chain(5), EXCHANGE)
    system, (energies, vectors) = WholeSystem(parse_config(case.config()).quench), case.eigenvectors()
    gap = factor.FactoredGap(system)
    level = gap.proved_level(vectors.T[:2], energies[2] / 3 - 1e-3)
    assert system.distance(vectors.T[:2], (energies[:2] / 3).tolist(), level, 2) < 1e-10
    with pytest.raises(ProofError, match="no trial state covers"):
        gap.proved_level(vectors.T[states], energies[above] / 3 - 1e-3)


def test_six_spins_three_halves_have_their_ground_energy(tmp_path):
    bond = "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"
    lattice = {"type": "square", "size": [3, 2], "boundary": ["periodic", "open"], "spin": "3/2"}
    config = {"lattice": lattice, "initial_state": {"ground_state_of": {"bonds": bond}}, "observables": f"sum({bond})"}
    row, path = proved_row(tmp_path, config | {"tau": 0}, width=1e-6)
    assert holds(row, -18.10427868, slack=1e-8) and row.status == "optimal" and "<=" in verify_proof(path)


@MORE
@given(equilibria(GEOMETRIES, [None, 0, 1]).filter(lambda case: case.sector))
def test_a_dense_matrix_keeps_to_a_sector(tmp_path_factory, case):
    row, path = proved_row(tmp_path_factory.mktemp("proof"), case.config(), method="cluster", width=1e-6)
    assert holds(row, *case.values, slack=1e-10) and case.sector[0] in verify_proof(path)
    assert row.status == "optimal" or case.beta is None


def in_sector(sector, hamiltonian="Sx0 Sx1 + Sy0 Sy1", size=4, **state):
    state = {"ground_state_of": {"bonds": hamiltonian}, "sector": sector} | state
    return {"lattice": {"type": "chain", "size": size}, "initial_state": state, "observables": "Z0 Z1", "tau": 0}


def test_a_sector_may_count_walls_and_have_several_keys():
    row = row_of(in_sector({"sum(Z0 Z1)": 1, "2 sum(Sz0) + 7": 7}, "Z0 Z1"), width=1e-6)
    assert holds(row, 1) and row.status == "optimal"


@pytest.mark.deep
def test_a_sector_runs_best_by_default_and_is_part_of_the_model():
    configs = [parse_config(in_sector(sector)) for sector in ({"sum(Sz0)": 0}, {"sum(Sz0)": 1}, {"prod(Z0)": 1}, None)]
    assert [config.goal.engine for config in configs] == ["best", "best", "best", "sdp"]
    assert len({fingerprint(config.quench) for config in configs}) == 4
    text = str(in_sector({"sum(Sz0)": 1}))
    assert table(dnpo("quench", "-", input=text).stdout)[0]["status"] == "optimal"
    assert "ground state with sum(Sz0) = 1" in dnpo("inspect", "-", input=text).stdout
    for command in (("quench", "-", "--method", "sdp"), ("export", "-", "--tau", 0, "-o", "-")):
        assert "sector" in dnpo(*command, input=text, status=2).stderr


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (in_sector({"sum(Sz0)": 0}, "X0 X1"), "does not conserve"),
        (in_sector({"prod(Z0)": 1}, "X0 Z1"), "does not conserve"),
        (in_sector({"sum(Sz0)": 0.5}), "empty"),
        (in_sector({"sum(Sz0)": 3}), "empty"),
        (in_sector({"prod(Z0)": 0}), "empty"),
        (in_sector({"sum(Sz0)": 0, "prod(Z0)": -1}), "empty"),
        (in_sector({"sum(Sz0)": 0, "prod(Z0)": -1}, size=40), "empty"),
        (in_sector({"sum(Sx0)": 0}, "X0 X1"), "diagonal sum"),
        (in_sector({"prod(X0)": 1}), "only product"),
        (in_sector({"sum(Sz0)": 0}, size="infinite"), "finite lattice"),
        (in_sector({"sum(Sz0)": 0}, measured={"Z0": 0}), "without measured"),
        (in_sector({"sum(Sz0)": 0}, ground_state_of=None, product="up"), "belongs with"),
    ],
)
def test_a_bad_sector_says_why(config, cause):
    with pytest.raises(InputError, match=cause):
        parse_config(config)
