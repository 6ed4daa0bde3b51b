"""The observable as a tensor train, against exact solutions of the master equation. Every proof is verified."""

import json
from dataclasses import replace
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError
from dnpo_cli.engines.train.jumps import sweeps
from tests import exact
from tests.driven import ODE_ERROR, ONE, driven_systems
from tests.equilibrium import equilibria
from tests.quantities import IN_ORDER, Start, correlator_text, correlators
from tests.running import holds, proofs_of, rows_of, verified_rows
from tests.systems import A, Family, Geometry, System, chains, graphs, hamiltonians, jump_families, pair, systems

WIDTHS = st.sampled_from([1e-6, 1e-3, 0.1])
SMALL = st.one_of(chains((1, 4)), chains((2, 3), 3), chains((2, 2), 4), graphs().filter(lambda own: own.shape < (5,)))
DECAY = {
    "lattice": {"type": "chain", "size": "infinite"},
    "hamiltonian": {"bonds": "-Z0 Z1", "sites": "X0"},
    "jumps": {"sites": "Sm0"},
    "initial_state": {"product": "up"},
    "observables": ["Z0"],
    "tau": 1,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def verified(config, width, *overrides, method="mps"):
        return verified_rows(tmp_path_factory.mktemp("proofs"), config, *overrides, method=method, width=width)

    return verified


@pytest.mark.deep
@given(systems(SMALL, open_dynamics=True), WIDTHS)
def test_a_table_holds_the_exact_values(run, system, width):
    times = [system.tau / 4, system.tau / 2, system.tau]
    for row, tau in zip(run(system.config(tau=times), width), times, strict=True):
        assert holds(row, replace(system, tau=tau).exact_value()) and row.width <= width


@pytest.mark.deep
@given(driven_systems(st.one_of(chains((1, 3)), chains((2, 2), 3)), open_dynamics=True), WIDTHS)
def test_schedules_hold_the_exact_value(run, system, width):
    system.segments[0].jumps.append(("sites", [(ONE, [(0.5, [("Sm", A)])])]))
    (row,) = run(system.config(), width)
    assert holds(row, system.exact_value(), slack=ODE_ERROR) and row.width <= width


@given(equilibria(chains((2, 4)), [None, None, 0.5]), st.data())
def test_ground_and_gibbs_states_hold_the_exact_values(run, case, data):
    case.system.jumps = data.draw(jump_families(case.system.geometry))
    (row,) = run(case.config(), 1e-2)
    assert holds(row, *case.values)


@given(
    st.one_of(
        systems(SMALL).map(Start), equilibria(chains((2, 3)), [None, 0.5]).map(lambda own: Start(own.system, own))
    ),
    st.data(),
)
def test_correlators_follow_the_regression_rule(run, start, data):
    start.system.jumps = data.draw(jump_families(start.system.geometry))
    factors = data.draw(correlators(start.system.geometry, IN_ORDER))
    rows = run(start.config(correlators=correlator_text(factors)), 1e-3)
    assert all(holds(row, *values) for row, values in zip(rows, start.correlation(factors), strict=True))
    assert start.equilibrium or max(row.width for row in rows) <= 1e-3


@given(systems(st.one_of(chains((1, 3)), chains((2, 2), 3))), st.sampled_from([0, 0.3]), st.booleans(), st.data())
def test_steady_states_hold_the_exact_values(run, system, tau, is_correlator, data):
    geometry, system.tau = system.geometry, tau
    before, jumps = data.draw(hamiltonians(geometry)), data.draw(jump_families(geometry))
    jumps = replace(jumps, sites=[*jumps.sites, [(data.draw(st.sampled_from([1.0, 2.0])), [("Sm", A)])]])
    config = system.config(initial_state={"steady_state_of": {"hamiltonian": before.config(), "jumps": jumps.config()}})
    matrix, lowering = system.evolved_observable(), [(1.0, [("Sm", geometry.sites[-1])])]
    if is_correlator:
        config |= {"observables": None, "correlators": correlator_text([(system.observable, "t"), (lowering, "0")])}
        matrix = matrix @ geometry.space.matrix(lowering)
    for row, part in zip(run(config, 1e-2), (matrix, -1j * matrix), strict=False):
        values = exact.range_over_steady_states(
            before.total(geometry), jumps.matrices(geometry), (part + part.conj().T) / 2
        )
        assert holds(row, *values, slack=1e-9) and row.width <= 1e-2


def test_several_steady_states_are_all_inside(run):
    state = "initial_state={steady_state_of: {hamiltonian: {bonds: Z0 Z1}, jumps: {sites: Z0}}}"
    along_z, along_x = run(DECAY, 1e-3, state, "tau=0", "observables=[Z0, X0]")
    assert holds(along_z, -1, 1) and holds(along_x, 0) and along_x.width <= 1e-3


def test_an_infinite_chain_holds_the_value_of_an_unproved_tensor_network(run):
    """That is from TEBD of the operator, and within 1e-5."""
    (row,) = run(DECAY, 1e-3)
    assert holds(row, -0.415304, slack=1e-5) and 1e-4 < row.width <= 1e-3


def test_a_fast_spreading_operator_keeps_small_bonds(tmp_path):
    """Its value is from TEBD too."""
    changes = (
        "hamiltonian={bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}",
        "jumps.sites=sqrt(0.1) Z0",
        "initial_state.product=neel",
    )
    (path,) = proofs_of(tmp_path, DECAY, *changes, method="mps", width=1e-2)
    proof = json.loads(path.read_text())
    assert float(proof["claim"]["lower"]) < 0.352611 < float(proof["claim"]["upper"]) < 0.3627
    assert proof["arguments"][0]["bond_dimension"] < 80


@given(systems(chains((3, 4)), open_dynamics=True), st.booleans())
def test_products_in_blocks_hold_the_exact_value(run, system, has_symmetry):
    if has_symmetry:
        system.hamiltonian = Family(bonds=[[pair(1.0, "X", "X"), pair(0.7, "Y", "Y")]])
        system.jumps = Family(sites=[[(0.5, [("Z", A)])]])
    with patch.object(sweeps, "BLOCKS_FROM", 1):
        (row,) = run(system.config(), 1e-4)
    assert holds(row, system.exact_value()) and row.width <= 1e-4


def test_a_relaxed_observable_serves_all_later_times(tmp_path):
    paths = proofs_of(tmp_path, DECAY, "jumps.sites=3 Sm0", "tau=[3, 1e6]", method="mps", width=1e-2)
    early, late = (json.loads(path.read_text()) for path in paths)
    assert early["arguments"] == late["arguments"] and late["arguments"][0]["courses"][0]["rest"]
    assert float(late["claim"]["upper"]) - float(late["claim"]["lower"]) <= 1e-2


def test_the_cycles_of_a_noisy_circuit_share_one_flow(tmp_path):
    layers = [
        {"hamiltonian": {"sites": "0.3 X0"}},
        {"hamiltonian": {"bonds": "0.4 Z0 Z1"}, "jumps": {"sites": "0.3 Sm0"}},
    ]
    schedule = {"repeat": True, "segments": [{"duration": 1} | layer for layer in layers]}
    config = DECAY | {"hamiltonian": None, "jumps": None, "schedule": schedule, "tau": [2, 3, 4]}
    paths = proofs_of(tmp_path, config, method="mps", width=0.05)
    assert [json.loads(path.read_text())["arguments"][0]["horizon"] for path in paths] == ["4", "3", "4"]


@pytest.mark.deep
def test_a_ring_is_folded_once_the_operator_gets_around_it(run):
    hamiltonian = Family(bonds=[[pair(1.0, "X", "X"), pair(0.7, "Y", "Y")]])
    jumps = Family(sites=[[(0.5, [("Sm", A)])]])
    system = System(Geometry("chain", (5,), True), hamiltonian, {A: "up"}, [(1.0, [("Z", A)])], 0.6, {}, jumps)
    (row,) = run(system.config(), 1e-4)
    assert holds(row, system.exact_value()) and row.width <= 1e-4


@pytest.mark.deep
def test_the_largest_spin_decays_as_it_should(run):
    jumps = Family(sites=[[(0.2, [("Sm", A)])]])
    system = System(Geometry("chain", (1,), dimension=16), Family(), {A: "+x"}, [(1.0, [("Sz", A)])], 0.5, {}, jumps)
    (row,) = run(system.config(), 1e-4)
    assert holds(row, system.exact_value()) and row.width <= 1e-4


def test_best_takes_it_where_nothing_else_reaches(run):
    (row,) = run(
        DECAY,
        0.02,
        "tau=1",
        "lattice.spin=1",
        "hamiltonian={bonds: Sz0 Sz1, sites: Sx0}",
        "observables=Sz0",
        method="best",
    )
    assert row.width <= 0.02 and "mps" in row.method


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("lattice={type: square, size: infinite}", "chains of cells of up to 16 states"),
        ("hamiltonian={pairs: Z0 Z1 / r^3}", "couplings of short range"),
        ("initial_state={ground_state_of: {sites: X0}}", "finite lattices"),
        ("initial_state={measured: {Z0: 0.5}}", "product, ground, Gibbs and steady states"),
    ],
)
def test_what_it_does_not_cover_is_refused_with_the_reason(change, reason):
    with pytest.raises(InputError, match=reason):
        rows_of(DECAY, change, "observables=mean(Z0)", method="mps")


def test_a_sector_of_one_state_at_the_top_of_the_spectrum_is_prepared(run):
    before = {"bonds": "X0 X1 + Y0 Y1 + 1.3 Z0 Z1", "terms": "-0.7 Z0 + 0.5 Z1 + Z2 - 0.7 Z3"}
    model = DECAY | {"lattice": {"type": "chain", "size": 4}, "tau": 0.1}
    (row,) = run(model | {"initial_state": {"ground_state_of": before, "sector": {"sum(Sz0)": 2}}}, 1e-2)
    (all_up,) = run(model, 1e-8, method="cluster")
    assert holds(row, all_up.lower, all_up.upper) and row.width <= 1e-2
