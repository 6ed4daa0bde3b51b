"""Every interval holds the value that exact diagonalization gives."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.running import SMALL, holds, row_of
from tests.systems import A, B, Family, Geometry, System, chains, graphs, ladders, pair, systems

HEISENBERG = Family(bonds=[[pair(0.25, axis, axis) for axis in "XYZ"]])
NEEL = {A: "up", B: "down"}


def assert_sound(system, *overrides):
    row = row_of(system.config(), *overrides)
    assert holds(row, system.exact_value()), row
    return row


@given(systems(chains(sizes=(4, 7))))
def test_chains_and_rings(system):
    assert_sound(system)


@pytest.mark.deep
@given(systems(chains(sizes=(6, 8)), widths=[4]))
def test_wider_windows(system):
    system.observable = system.observable[:1]
    assert_sound(system, "hierarchy.k_t=1")


@given(systems(chains(sizes=(1, 3)), widths=["all"]))
def test_very_short_chains_and_rings_are_solved_almost_exactly(system):
    system.tau = 0.1
    assert assert_sound(system, "hierarchy.k_t=2").width < 1e-3


@given(systems(ladders(), widths=[2]))
def test_ladders(system):
    system.observable = [(coefficient, word[:1]) for coefficient, word in system.observable]
    assert_sound(system, "hierarchy.k_t=1", *["hierarchy.k_sigma=1"] * (system.geometry.kind == "cubic"))


@pytest.mark.deep
@given(systems(graphs()))
def test_graphs(system):
    assert_sound(system)


@pytest.mark.deep
@given(systems(chains(sizes=(2, 4), dimension=3), widths=[2]))
def test_spin_one(system):
    system.observable = [
        (coefficient, word[: 1 + (system.geometry.shape == (2,))]) for coefficient, word in system.observable
    ]
    assert_sound(system, "hierarchy.k_t=1")


@pytest.mark.deep
@given(systems(chains(sizes=(2, 3), dimension=4), widths=[2]))
def test_spin_three_halves(system):
    system.observable = [(coefficient, word[:1]) for coefficient, word in system.observable]
    assert_sound(system, "hierarchy.k_sigma=1", "hierarchy.k_t=1")


@given(systems(chains(sizes=(2, 4)), widths=[2, 3], open_dynamics=True))
def test_open_dynamics(system):
    assert_sound(system)


@given(systems(chains(sizes=(3, 5)), widths=[3]), st.sampled_from([1, 3]))
def test_other_orders_of_monomials(system, k_sigma):
    assert_sound(system, f"hierarchy.k_sigma={k_sigma}")


@given(systems(chains(), widths=[3]), st.sampled_from(["native", "qics", "cvxopt", "scs"]), st.integers(1, 6))
def test_stopped_solver_still_encloses_the_exact_value(system, solver, iterations):
    assert_sound(system, "hierarchy.k_t=1", f"solver={{name: {solver}, max_iterations: {iterations}}}")


def test_stopped_solver_is_reported_as_loose():
    stopped, finished = row_of(SMALL, "solver.max_iterations=5"), row_of(SMALL)
    assert (stopped.status, finished.status) == ("loose", "optimal")
    assert stopped.lower < finished.lower < finished.upper < stopped.upper


@pytest.mark.deep
@given(systems(chains(sizes=(2, 6))) | systems(ladders(), widths=[[2, 1, 1]]))
def test_symmetry_never_loosens_a_bound(system):
    if system.geometry.kind != "chain":
        system.hierarchy["n"] = system.hierarchy["n"][: len(system.geometry.shape)]
    reduced, plain = assert_sound(system), assert_sound(system, "hierarchy.symmetry=false")
    assert reduced.lower >= plain.lower - 1e-5
    assert reduced.upper <= plain.upper + 1e-5


@pytest.mark.deep
def test_observable_wider_than_a_window_is_bounded_tightly():
    chain = Geometry("chain", (10,))
    staggered = [((-1) ** site[0], [("Z", site)]) for site in chain.sites]
    assert assert_sound(System(chain, HEISENBERG, NEEL, staggered, 0.3, {"n": 5})).width < 2e-2


@pytest.mark.deep
def test_distant_correlator_and_long_string_are_bounded_tightly():
    chain = Geometry("chain", (8,))
    for sites in ([0, 7], [1, 6], [1, 2, 3, 4, 5]):
        observable = [(1, [("Z", (site,)) for site in sites])]
        assert assert_sound(System(chain, HEISENBERG, NEEL, observable, 0.1, {"n": 6, "k_t": 1})).width < 5e-2


def test_a_slight_asymmetry_shows_in_the_bounds():
    """With the symmetry wrongly assumed, the interval would be [0, 0]."""
    tilted = Family(bonds=HEISENBERG.bonds, terms=[[(1e-3, [("Y", B)])]])
    row = assert_sound(System(Geometry("chain", (3,)), tilted, NEEL, [(1, [("X", B)])], 0.5, {"n": "all"}))
    assert row.upper < 0


@pytest.mark.deep
def test_spin_one_in_the_bulk_is_bounded_tightly():
    chain = Geometry("chain", (5,), dimension=3)
    exchange = Family(bonds=[[pair(1.0, axis, axis) for axis in ("Sx", "Sy", "Sz")]])
    system = System(chain, exchange, NEEL, [(1, [("E(0,0)", (2,))])], 0.1, {"n": 3, "k_t": 1})
    assert assert_sound(system).width < 0.1
