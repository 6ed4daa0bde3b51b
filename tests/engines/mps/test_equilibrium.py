"""Ground and Gibbs states of chains, as a user runs them."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, verify_proof
from dnpo_cli.engines.train.equilibrium import dmrg, ground
from tests.driven import KINKED, ODE_ERROR, ONE, Segment, driven
from tests.equilibrium import Equilibrium, equilibria
from tests.running import holds, proved_row, row_of, rows_of
from tests.systems import A, B, C, Family, Geometry, System, chains, pair

EXCHANGE = Family(bonds=[[pair(1.0, axis, axis) for axis in ("Sx", "Sy", "Sz")]])
OPEN_CHAINS = (chains(sizes=(1, 6)) | chains(sizes=(2, 3), dimension=3)).map(lambda own: replace(own, periodic=False))


@pytest.fixture(autouse=True)
def by_the_partition_function(monkeypatch):
    """Chains this short would take their gap from two halves."""
    monkeypatch.setattr("dnpo_cli.engines.train.equilibrium.ground.best_cut", lambda system: None)


def ising(field, along="X", coupled="Z"):
    return Family(bonds=[[pair(-1.0, coupled, coupled)]], sites=[[(-field, [(along, A)])]])


def chain(sites, observable=(("Sz", B), ("Sz", C)), tau=0.3, dimension=2, hamiltonian=None):
    hamiltonian = hamiltonian or Family(bonds=[[pair(1.0, "Sx", "Sx")]], sites=[[(0.7, [("Sz", A)])]])
    return System(
        Geometry("chain", (sites,), dimension=dimension), hamiltonian, {A: "up"}, [(1.0, observable)], tau, {}
    )


def assert_proved(folder, case, width=0.02):
    row, path = proved_row(folder, case.config(), method="mps", width=width, time_limit=60)
    assert holds(row, *case.values, slack=ODE_ERROR) and "<=" in verify_proof(path)
    return row


@pytest.mark.parametrize("betas", [[None], [0.3, 1, 2]], ids=["ground", "gibbs"])
@settings(max_examples=3 * settings().max_examples)
@given(data=st.data())
def test_a_random_chain_holds_its_exact_range_with_a_proof(tmp_path_factory, betas, data):
    case = data.draw(equilibria(OPEN_CHAINS, betas))
    case.system.tau = data.draw(st.sampled_from([0, 0.1, 0.3]))
    for family in (case.before, case.system.hamiltonian):
        family.terms, family.translates = [term for term in family.terms if len(term[0][1]) == 1], []
    case = replace(case)  # without what it had worked out for the longer terms
    row, gaps = assert_proved(tmp_path_factory.mktemp("proof"), case, 0.05), np.diff(case.levels[0][:2])
    assert row.status == "optimal" or (case.beta is None and not (gaps > 0.2).all())


TWISTED = Family(bonds=[[pair(1.0, "X", "Y"), pair(0.4, "Z", "Z")]], sites=[[(0.6, [("Y", A)]), (0.9, [("Z", A)])]])
LADDER = replace(chain(2, [("Z", (1, 0)), ("Z", (1, 1))], 0.1), geometry=Geometry("square", (3, 2)), state={(0, 0): 0})
KICKS = Segment(0.1, [(KINKED[0], ising(0.5))]), Segment(0.4, [(ONE, Family(sites=[[(1.0, [("X", A)])]]))])
FAR = Family(sites=[[(1.0, [("X", A)])]], terms=[[(0.5, [("Z", A), ("Z", (site,))])] for site in range(1, 7)])
KINDS = {
    "complex": (chain(5), TWISTED, None),
    "ladder": (LADDER, EXCHANGE, None),
    "ring": (replace(chain(6, tau=0.1), geometry=Geometry("chain", (6,), True)), EXCHANGE, None),
    "spin 3/2": (chain(4, tau=0.05, dimension=4), EXCHANGE, None),
    "ramp and kick": (driven(chain(5, hamiltonian=Family()), *KICKS), ising(1.5), None),
    "far terms": (chain(7, hamiltonian=FAR), ising(1.5), None),
    "magnetized": (chain(6), EXCHANGE, ("sum", 1)),
    "odd parity": (chain(5), ising(1.5, "Z", "X"), ("prod", -1)),
}


@pytest.mark.deep
@pytest.mark.parametrize("beta", [None, 0.5], ids=["ground", "gibbs"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_model_reaches_its_width(tmp_path, kind, beta):
    system, before, sector = KINDS[kind]
    assert assert_proved(tmp_path, Equilibrium(system, before, beta, sector), 0.05).status == "optimal"


@pytest.mark.parametrize(
    "case",
    [
        Equilibrium(chain(5, [("Z", C)]), EXCHANGE),
        Equilibrium(chain(6, [("Z", C)]), ising(0.0)),
        Equilibrium(chain(4, [("Z", B), ("Z", C)], 0), Family(bonds=[[pair(-1.0, axis, axis) for axis in "XYZ"]])),
    ],
    ids=["doublet", "classical", "quintet"],
)
def test_a_degenerate_level_gives_the_range_over_its_span(tmp_path, case):
    row = assert_proved(tmp_path, case, 0.01)
    assert 0.5 < np.ptp(case.values) < row.width < np.ptp(case.values) + 0.1


@pytest.mark.parametrize("axes", ["XZ", "ZX"], ids=["one block", "two parities"])
def test_levels_that_lie_together_are_taken_together(tmp_path, axes):
    order, field = (Equilibrium(chain(8, [(axis, C)], 0), ising(0.2, *axes)) for axis in axes[::-1])
    assert assert_proved(tmp_path, field, 1e-3).status == "optimal"
    assert np.abs(order.values).max() < 1e-6 and assert_proved(tmp_path, order).width > 1.9


def test_the_energy_is_known_to_second_order(tmp_path):
    case = Equilibrium(chain(8, tau=0), ising(1.2))
    row, path = proved_row(tmp_path, case.config(observables="-3 sum(Z0 Z1) - 3.6 sum(X0)"), method="mps", width=1e-8)
    assert holds(row, 3 * case.levels[0][0]) and row.status == "optimal" and "<=" in verify_proof(path)


def test_forty_spins_in_the_ordered_phase_have_the_closed_form():
    """Pfeuty's integral for the transverse magnetization; the ends are 1e-14 away."""
    angles = (np.arange(200) + 0.5) * np.pi / 200
    value = np.mean((0.2 + np.cos(angles)) / np.hypot(0.2 + np.cos(angles), np.sin(angles)))
    config = {"lattice": {"type": "chain", "size": 40}, "initial_state": {"ground_state_of": ising(0.2).config()}}
    row = row_of(config | {"observables": "X20", "tau": 0}, width=1e-3)
    assert holds(row, value) and (row.status, row.method) == ("optimal", "mps")


def test_one_preparation_serves_a_whole_profile(monkeypatch):
    calls, lowest_levels = [], ground.lowest_levels
    monkeypatch.setattr(ground, "lowest_levels", lambda *given: calls.append(1) or lowest_levels(*given))
    case = Equilibrium(chain(6), ising(1.5))
    rows = rows_of(case.config(observables=None, profile="X0", tau=[0, 0.3, 0.6]), method="mps", width=1e-2)
    assert len(calls) == 1 and len(rows) == 18
    for row in rows:
        system = replace(case.system, tau=float(row.tau), observable=[(1.0, [("X", (int(row.observable[1]),))])])
        assert holds(row, *Equilibrium(system, case.before).values) and row.status == "optimal"


@pytest.mark.parametrize("is_lasting", [False, pytest.param(True, marks=pytest.mark.wide)])
@pytest.mark.parametrize("fault", ["wrong sector", "excited state"])
def test_a_stuck_dmrg_is_tried_again_or_proves_nothing(monkeypatch, caplog, fault, is_lasting):
    attempts, lowest_levels, lowest = [], ground.lowest_levels, dmrg._lowest

    def misjudged(system, attempt, deadline, *_):
        attempts.append(False)
        levels = lowest_levels(system, attempt, deadline)
        attempts.append(is_lasting or not attempt)
        return levels._replace(totals=[levels.totals[0] + 1]) if attempts[-1] and fault == "wrong sector" else levels

    def second_lowest(apply, guess, avoided, tolerance):
        if attempts[-1] and fault == "excited state" and len(guess) > 1:
            energies, vectors = np.linalg.eigh([apply(unit).copy() for unit in np.eye(len(guess))])
            return energies[1], vectors[:, 1], 0.0
        return lowest(apply, guess, avoided, tolerance)

    monkeypatch.setattr(ground, "lowest_levels", misjudged)
    monkeypatch.setattr(dmrg, "_lowest", second_lowest)
    case = Equilibrium(chain(6, tau=0), EXCHANGE)
    with caplog.at_level(logging.WARNING):
        row = row_of(case.config(), method="mps", width=1e-3)
    assert holds(row, *case.values) and row.method == ("norm" if is_lasting else "mps")
    assert ("could not prove a gap" in caplog.text) == is_lasting and len(attempts) > 2


@pytest.mark.deep
def test_without_a_gap_best_falls_back_to_the_sdp_and_only_mps_complains(caplog):
    config = {"lattice": {"type": "chain", "size": 20}, "initial_state": {"ground_state_of": {"terms": "-Z0 Z1"}}}
    row = row_of(config | {"observables": "Z0 Z1", "tau": 0}, width=1e-3, time_limit=60)
    assert holds(row, 1) and (row.status, row.method.split("+")[0]) == ("optimal", "sdp")
    assert not caplog.text
    row = row_of(config | {"observables": "Z0 Z1", "tau": 0}, method="mps", width=1e-3, time_limit=60)
    assert "no clear gap" in row.remark and "degenerate" in row.remark and "ran out" not in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lattice": {"type": "chain", "size": "infinite"}}, "finite lattices"),
        ({"lattice": {"type": "square", "size": 6}}, "chains of cells"),
        ({"jumps": {"pairs": "Sm0 Sm1"}}, "cells of up to 16"),
        ({"initial_state": {"ground_state_of": {"pairs": "X0 X1 / r^3"}}}, "neighbouring cells"),
        ({"initial_state": {"ground_state_of": {"sites": "Z0"}, "sector": {"sum(Z0 Z1)": 1}}}, "single sites"),
    ],
)
def test_where_it_does_not_apply_it_says_why(changes, cause):
    config = Equilibrium(chain(12), EXCHANGE).config() | {"observables": "mean(Z0)"} | changes
    with pytest.raises(InputError, match=cause):
        row_of(config, method="mps")
