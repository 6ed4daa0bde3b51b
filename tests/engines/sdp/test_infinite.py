"""Infinite lattices, against closed forms and against long rings at short times."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from tests.running import CONFIGS, holds, row_of, rows_of
from tests.systems import A, B, C, Family, Geometry, System, couplings, pair, systems, times

INFINITE = {"type": "chain", "size": "infinite"}


@given(times, st.integers(2, 5), st.integers(1, 3))
def test_the_papers_chain_follows_a_bessel_function(tau, n, k_t):
    row = row_of((CONFIGS / "xy_infinite.yaml").read_text(), f"tau={tau}", f"hierarchy={{n: {n}, k_t: {k_t}}}")
    assert holds(row, j0(4 * tau))


@pytest.mark.deep
@given(couplings, couplings, couplings, times)
def test_dimerized_xx_chain_gives_each_sublattice_its_own_bounds(strong, weak, field, tau):
    """Free fermions with two sites to a cell; up is filled, and the second sublattice starts half filled."""
    hopping = "({} / 2) (X{a} X{b} + Y{a} Y{b})"
    terms = [hopping.format(strong, a=0, b=1), hopping.format(weak, a=1, b=2), f"{field} / 2 * Z0"]
    even, odd = rows_of(
        {
            "lattice": INFINITE,
            "hamiltonian": {"translates": [{"term": term, "step": 2} for term in terms]},
            "initial_state": {"product": ["up", {"bloch": [0, 0, 0]}]},
            "observables": ["Z0", "Z1"],
            "tau": tau,
            "hierarchy": {"n": 4, "k_t": 1},
        }
    )
    hop = np.abs(strong + weak * np.exp(2j * np.pi * np.arange(400) / 400))
    energy = np.hypot(hop, field / 2)
    moved = np.mean((hop * np.sin(energy * tau) / energy) ** 2)
    assert holds(even, 1 - moved)
    assert holds(odd, moved)
    assert tau > 0.1 or even.lower > odd.upper


@pytest.mark.deep
@given(st.sampled_from([("chain", 1), ("square", 2), ("cubic", 3)]), couplings, st.sampled_from([0.05, 0.2]))
def test_ising_precession_counts_the_neighbours(lattice, coupling, tau):
    kind, axes = lattice
    row = row_of(
        {
            "lattice": {"type": kind, "size": "infinite"},
            "hamiltonian": {"bonds": f"{coupling} Z0 Z1"},
            "initial_state": {"product": "+x"},
            "observables": "X" + "_".join("0" * axes),
            "tau": tau,
            "hierarchy": {"n": 2, "k_t": 1},
        }
    )
    assert holds(row, np.cos(2 * coupling * tau) ** (2 * axes))
    assert row.width < (0.2 if tau < 0.1 else 2)


@given(systems(st.just(Geometry("chain", (8,), periodic=True)), widths=[3]))
def test_infinite_chain_agrees_with_a_ring_before_anything_goes_round(system):
    system.tau, system.hamiltonian.terms = 0.05, []
    system.state = {site: entry for site, entry in system.state.items() if site[0] < 2}
    system.observable = [(value, [(n, (site[0] % 2,)) for n, site in word[:1]]) for value, word in system.observable]
    assert holds(row_of(system.config(lattice=INFINITE)), system.exact_value(), slack=1e-7)


def test_a_chiral_coupling_keeps_its_handedness():
    """The state is symmetric about site 1, so a reflection, wrongly assumed, would make these two equal."""
    ring, chiral = Geometry("chain", (8,), periodic=True), Family(bonds=[[pair(1, "X", "Y")]])
    rows = []
    for side in (A, C):
        observable = [(1, [("Y", side), ("Y", B)])]
        system = System(ring, chiral, {A: "+x", B: "up"}, observable, 0.1, {"n": 3, "k_t": 1})
        rows.append(row_of(system.config(lattice=INFINITE)))
        assert holds(rows[-1], system.exact_value(), slack=1e-7)
    assert rows[0].upper < rows[1].lower or rows[1].upper < rows[0].lower
