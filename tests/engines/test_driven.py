"""Each engine under ramps, drives, kinks and schedules, against a solution of the differential equation."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.engines.network.search import Search
from dnpo_cli.engines.pauli.driven import DrivenPropagation
from dnpo_cli.engines.regions import growing_regions
from dnpo_cli.proof.network.arguments import ContractionArgument
from dnpo_cli.proof.network.layers import Network
from dnpo_cli.proof.pauli.layers import Layers
from tests import exact
from tests.driven import ALL, FAST, KINKED, ODE_ERROR, ONE, POLYNOMIALS, WAVES, Segment, driven, driven_systems, layers
from tests.running import MORE, holds, parts_of, proved_row, reference, replayed, row_of, shipped
from tests.sharpness import covers, encloses
from tests.systems import (
    A,
    B,
    Family,
    Geometry,
    System,
    chains,
    couplings,
    graphs,
    is_pure,
    pair,
    systems,
    words,
)

SMALL = st.one_of(chains(sizes=(1, 4)), chains(sizes=(3, 4)))
ANY_SPIN = st.one_of(SMALL, chains(sizes=(1, 2), dimension=3))
KICKED_OBSERVABLES = {"magnetization": "mean(Z0)", "weight_10": "X13 X29 X31 Y9 Y30 Z8 Z12 Z17 Z28 Z32"}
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


@pytest.mark.deep
@pytest.mark.parametrize("method", OPTIONS)
@pytest.mark.parametrize("coefficient", [POLYNOMIALS[2], FAST[0], KINKED[0]], ids=["ramp", "fast", "kinks"])
def test_each_kind_of_coefficient_is_followed_closely(tmp_path, method, coefficient):
    plain = System(Geometry("chain", (2,)), Family(), {A: "up", B: "+x"}, [(1.0, [("Y", A)])], 0.4, {"n": 2})
    terms = [(ONE, Family(bonds=[[pair(1.0, "Z", "Z")]])), (coefficient, Family(terms=[[(2.0, [("X", A)])]]))]
    assert assert_proved(tmp_path, driven(plain, Segment(1, terms), as_schedule=False), method).width < 0.01


@MORE
@given(
    st.booleans().flatmap(lambda jumps: driven_systems(SMALL, open_dynamics=jumps)), st.sampled_from([0.3, 0.02, 1e-4])
)
def test_what_propagation_drops_is_paid_for_and_replayed(system, threshold):
    quench, operator, tau, constant = parts_of(system)
    if quench.is_driven and operator.terms:
        run = DrivenPropagation(quench, operator, tau, tau, threshold, 1e9)
        ((lower, upper),) = (enclosure.bounds() for enclosure in run.enclosures([tau]))
        low, high = replayed(run.argument(), quench, operator, tau)
        assert lower <= low and high <= upper
        assert encloses((low, high), system.exact_value() - constant, slack=ODE_ERROR)


@given(driven_systems(ANY_SPIN, times=(0.1, 0.3, 0.45)).filter(is_pure))
def test_a_matrix_product_state_follows_a_schedule(tmp_path_factory, system):
    assert_proved(tmp_path_factory.mktemp("proof"), system, "mps")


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
        bound = region.cone.errors([tau])[0, 0] * operator.one_norm()
        assert covers(bound, np.linalg.norm(whole - cut, 2), 10 * ODE_ERROR)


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
    config = parse_config(KICKED)
    operator, tau = config.observables[0].operator, Fraction(config.times[0])
    *_, before, last = growing_regions(config.quench, [operator], tau)
    assert len(last.sites) == 7 and last.cone.errors([tau])[0, 0] < 1e-200 < 1 < before.cone.errors([tau])[0, 0]


@pytest.mark.parametrize("method", ["propagation", "mps"])
def test_a_layer_takes_one_exact_step_whatever_its_duration(tmp_path, method):
    space, state = exact.Space([(x,) for x in range(7)]), "+y"
    bonds = space.matrix([(1e3, [("Z", (x,)), ("Z", (x + 1,))]) for x in range(6)])
    step = expm(-1j * space.matrix([(0.4, [("X", site)]) for site in space.sites])) * np.exp(-1j * np.diag(bonds))
    whole = np.linalg.matrix_power(step, 3)
    value = exact.expectation(
        space.product_state(lambda _: state), whole.conj().T @ space.matrix([(1, [("Y", (3,))])]) @ whole
    )
    row, path = proved_row(tmp_path, KICKED, method=method, width=1e-6)
    assert holds(row, value) and row.status == "optimal" and "<=" in verify_proof(path)


@st.composite
def circuits(draw):
    plain = draw(systems(st.one_of(chains(sizes=(1, 5)), graphs())))
    single_words = st.tuples(couplings, words(plain.geometry, plain.geometry.sites)).map(
        lambda term: Family(terms=[[term]])
    )
    terms = st.tuples(st.sampled_from([ONE, ONE, *ALL]), st.one_of(layers(plain.geometry), single_words))
    segments = [
        Segment(draw(st.sampled_from([0.25, 0.5])), [term]) for term in draw(st.lists(terms, min_size=2, max_size=4))
    ]
    return replace(driven(plain, *segments), tau=draw(st.sampled_from([0.9, 1.5])))


@MORE
@given(circuits())
def test_layers_of_gates_are_contracted_and_propagated_to_the_exact_value(system):
    quench, operator, tau, constant = parts_of(system)
    networks = [Network(quench, Layers(quench), word, tau) for word in sorted(operator.terms)]
    arguments = [ContractionArgument(method="contraction", orders=[Search(network).order for network in networks])]
    run = DrivenPropagation(quench, operator, tau, tau, 1e-15, 1e9)
    arguments += [run.argument() for _ in run.enclosures([tau])]
    assert len(arguments) == 2 and not arguments[1].flows
    truth = system.exact_value() - constant
    for argument in arguments:
        lower, upper = replayed(argument, quench, operator, tau)
        assert lower - ODE_ERROR <= truth <= upper + ODE_ERROR and upper - lower < 1e-10


@pytest.mark.deep
@pytest.mark.parametrize("method", OPTIONS)
def test_a_constant_schedule_agrees_with_the_plain_config(method):
    terms = Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]], sites=[[(0.7, [("X", A)])]])
    plain = System(Geometry("chain", (3,)), terms, {A: "up", B: "down"}, [(1.0, [("Z", B)])], 0.5, {"n": 3})
    whole, cut = (driven(plain, Segment(duration, [(ONE, terms)])) for duration in (0.5, 0.2))
    rows = [row_of(system.config(), method=method, **OPTIONS[method]) for system in (plain, whole, cut)]
    assert all(holds(row, plain.exact_value()) and row.width < 2e-3 for row in rows)
    assert method != "sdp" or (rows[0].lower, rows[0].upper) == pytest.approx((rows[1].lower, rows[1].upper), abs=1e-9)


@pytest.mark.deep
@pytest.mark.parametrize("k", [3, 8, 13])
@pytest.mark.parametrize("label", KICKED_OBSERVABLES)
def test_the_kicked_ising_experiment_has_its_published_values(k, label):
    row = row_of(shipped("kicked_ising"), f"parameters.k={k}", f"observables={KICKED_OBSERVABLES[label]}")
    assert holds(row, float(reference("kicked_ising.csv")[k][label]), slack=1e-12) and row.width <= 1e-8


@pytest.mark.parametrize(("method", "size"), [("mps", 3), *((method, "infinite") for method in list(OPTIONS)[:3])])
def test_a_coupling_by_distance_that_is_ramped_pays_for_its_tail(tmp_path, method, size):
    """Commuting couplings J(t) / r^3 take <X> to the product of cos(2 / r^3 times the integral of J)."""
    distances = np.array([1, 1]) if size == 3 else np.repeat(np.arange(1.0, 10**5), 2)
    config = {"lattice": {"type": "chain", "size": size}, "initial_state": {"product": "+x"}, "observables": "X1"}
    config |= {"hamiltonian": {"pairs": "(t + cos(t)) Z0 Z1 / r^3"}, "tau": 0.3, "hierarchy": {"n": 3, "k_t": 1}}
    row, path = proved_row(tmp_path, config, method=method, **({} if method == "sdp" else {"width": 0.1}))
    assert holds(row, np.cos(2 * (0.045 + np.sin(0.3)) / distances**3).prod(), narrow=0.6) and row.width < 0.6
    assert "<=" in verify_proof(path)
