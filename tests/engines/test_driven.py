"""Each engine under ramps, drives, kinks and schedules, against a solution of the differential equation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import verify_proof
from dnpo_cli.engines.pauli.driven import DrivenPropagation
from dnpo_cli.engines.regions import growing_regions
from dnpo_cli.proof.arguments import Allowance, Question
from tests import exact
from tests.driven import ALL, FAST, KINKED, ODE_ERROR, ONE, POLYNOMIALS, WAVES, Segment, driven, driven_systems
from tests.running import MORE, holds, parts_of, proved_row, reference, row_of, shipped
from tests.systems import A, B, Family, Geometry, System, chains, graphs, hamiltonians, is_pure, pair

SMALL = st.one_of(chains(sizes=(1, 4)), chains(sizes=(3, 4)))
ANY_SPIN = st.one_of(SMALL, chains(sizes=(1, 2), dimension=3))
TWICE = settings(max_examples=2 * settings().max_examples)
OPTIONS = {
    "sdp": {},
    "propagation": {"width": 1e-8, "time_limit": 60},
    "cluster": {"width": 1e-8, "time_limit": 60},
    "mps": {"width": 1e-3, "time_limit": 60},
}


def assert_proved(folder, system, method, values=None, **replaced):
    row, path = proved_row(folder, system.config(**replaced), method=method, **OPTIONS[method])
    assert holds(row, *([system.exact_value()] if values is None else values), slack=ODE_ERROR)
    assert "<=" in verify_proof(path)
    assert method == "sdp" or values is not None or row.status == "optimal"
    return row


@pytest.mark.parametrize("method", OPTIONS)
@pytest.mark.parametrize("coefficient", [POLYNOMIALS[2], FAST[0], KINKED[0]], ids=["ramp", "fast", "kinks"])
def test_each_kind_of_coefficient_is_followed_closely(tmp_path, method, coefficient):
    plain = System(Geometry("chain", (2,)), Family(), {A: "up", B: "+x"}, [(1.0, [("Y", A)])], 0.4, {"n": 2})
    terms = [(ONE, Family(bonds=[[pair(1.0, "Z", "Z")]])), (coefficient, Family(terms=[[(2.0, [("X", A)])]]))]
    assert assert_proved(tmp_path, driven(plain, Segment(1, terms), as_schedule=False), method).width < 0.01


@TWICE
@given(driven_systems(ANY_SPIN).filter(is_pure))
def test_a_cluster_follows_a_schedule(tmp_path_factory, system):
    assert_proved(tmp_path_factory.mktemp("proof"), system, "cluster")


@TWICE
@given(driven_systems(st.one_of(chains(sizes=(1, 3)), chains(sizes=(2, 2), dimension=3)), open_dynamics=True))
def test_a_dense_observable_follows_jumps_that_depend_on_time(tmp_path_factory, system):
    assert_proved(tmp_path_factory.mktemp("proof"), system, "cluster")


@given(driven_systems(chains(sizes=(2, 3)), open_dynamics=True), st.data(), st.sampled_from(["cluster", "sdp"]))
def test_gibbs_states_are_followed_through_a_schedule(tmp_path_factory, system, data, method):
    earlier, system.tau = data.draw(hamiltonians(system.geometry)), min(system.tau, 0.3)
    value = exact.expectation(exact.gibbs_state(earlier.total(system.geometry), 0.5), system.evolved_observable())
    state, level = {"gibbs_state_of": earlier.config(), "beta": 0.5}, {"n": 2, "k_t": 1, "k_state": 1, "k_sigma": 1}
    row = assert_proved(tmp_path_factory.mktemp("proof"), system, method, [value], initial_state=state, hierarchy=level)
    assert method == "sdp" or row.width < 1e-7


@given(driven_systems(SMALL, open_dynamics=True))
def test_propagation_follows_a_schedule(tmp_path_factory, system):
    assert_proved(tmp_path_factory.mktemp("proof"), system, "propagation")


@MORE
@given(
    st.booleans().flatmap(lambda jumps: driven_systems(SMALL, open_dynamics=jumps)), st.sampled_from([0.3, 0.02, 1e-4])
)
def test_what_propagation_drops_is_paid_for_and_replayed(system, threshold):
    quench, operator, tau, constant = parts_of(system)
    if quench.is_driven and operator.terms:
        run = DrivenPropagation(quench, operator, tau, tau, threshold, 1e9)
        ((lower, upper),) = (enclosure.bounds() for enclosure in run.enclosures([tau]))
        ((low, high),) = run.argument().intervals(quench, [Question(operator, tau)], Allowance(100, 1e9, 1))
        assert lower <= low and high <= upper
        assert low - ODE_ERROR <= system.exact_value() - constant <= high + ODE_ERROR


@given(driven_systems(ANY_SPIN, times=(0.1, 0.3, 0.45)).filter(is_pure))
def test_a_matrix_product_state_follows_a_schedule(tmp_path_factory, system):
    assert_proved(tmp_path_factory.mktemp("proof"), system, "mps")


@TWICE
@given(
    st.booleans().flatmap(
        lambda jumps: driven_systems(
            chains(sizes=(1, 3)), [*POLYNOMIALS, *WAVES, KINKED[0]], jumps, times=(0.1, 0.2, 0.3)
        )
    ),
    st.sampled_from([1, 2]),
)
def test_the_sdp_joins_the_pieces_of_a_schedule(tmp_path_factory, system, k_sigma):
    system.hierarchy = {"n": 4 - k_sigma, "k_t": 1, "k_sigma": k_sigma}
    assert_proved(tmp_path_factory.mktemp("proof"), system, "sdp")


@MORE
@given(
    st.one_of(
        driven_systems(st.one_of(chains(sizes=(3, 5)), graphs())),
        driven_systems(chains(sizes=(3, 4)), ALL, open_dynamics=True, may_move=False),
    ),
    st.sampled_from([1, 4]),
)
def test_the_boundary_error_covers_what_is_cut_off(system, shorter):
    system.tau /= shorter
    quench, operator, tau, _ = parts_of(system)
    whole = system.evolved_observable()
    for region in growing_regions(quench, [operator], tau) if operator.terms else ():
        cut = system.evolved_observable(lambda term, at=set(region.sites): {s for _, w in term for _, s in w} <= at)
        assert np.linalg.norm(whole - cut, 2) <= region.cone.errors([tau])[0, 0] * operator.one_norm() + 10 * ODE_ERROR


KICKED = {
    "lattice": {"type": "chain", "size": "infinite"},
    "schedule": {
        "repeat": True,
        "segments": [
            {"duration": 1e3, "hamiltonian": {"bonds": "Z0 Z1"}},
            {"duration": 0.01, "hamiltonian": {"sites": "40 X0"}},
        ],
    },
    "initial_state": {"product": "+y"},
    "observables": "Y0",
    "tau": 3000.03,
}


def test_a_layer_widens_the_light_cone_by_one_step_whatever_its_duration():
    row = row_of(KICKED, method="cluster", width=1e-3)
    quench, operator, tau, _ = parts_of(type("Written", (), {"config": lambda: KICKED}))
    *_, before, last = growing_regions(quench, [operator], tau)
    assert len(last.sites) == 7 and last.cone.errors([tau])[0, 0] < 1e-200 < 1 < before.cone.errors([tau])[0, 0]
    assert row.method in ("cluster", "norm")


@pytest.mark.parametrize("method", OPTIONS)
def test_a_constant_schedule_agrees_with_the_plain_config(method):
    terms = Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]], sites=[[(0.7, [("X", A)])]])
    plain = System(Geometry("chain", (3,)), terms, {A: "up", B: "down"}, [(1.0, [("Z", B)])], 0.5, {"n": 3})
    whole, cut = (driven(plain, Segment(duration, [(ONE, terms)])) for duration in (0.5, 0.2))
    rows = [row_of(system.config(), method=method, **OPTIONS[method]) for system in (plain, whole, cut)]
    assert all(holds(row, plain.exact_value()) and row.width < 2e-3 for row in rows)
    assert method != "sdp" or (rows[0].lower, rows[0].upper) == pytest.approx((rows[1].lower, rows[1].upper), abs=1e-9)


@pytest.mark.parametrize("k", [3, 8, 13])
def test_the_kicked_ising_experiment_has_its_published_magnetization(k):
    row = row_of(shipped("kicked_ising"), f"parameters.k={k}")
    assert holds(row, float(reference("kicked_ising.csv")[k]["magnetization"]), slack=1e-12) and row.width <= 1e-8
