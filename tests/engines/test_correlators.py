"""Correlators on infinite lattices, and the cases that a random small system seldom is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0, jv

from tests import exact
from tests.equilibrium import Equilibrium
from tests.quantities import IN_ORDER, Start, correlator_text, correlators, in_equilibrium, mixed
from tests.running import holds, rows_of, verified_rows
from tests.systems import A, B, C, Family, Geometry, System, chains, pair


def test_far_terms_are_undone_out_of_time_order(tmp_path):
    pairs = [[(0.9 / (k - j), [("Z", (j,)), ("Z", (k,))])] for k in range(7) for j in range(k)]
    far = Family(sites=[[(0.7, [("X", A)])]], terms=pairs)
    system = System(Geometry("chain", (7,)), far, {A: "+y"}, [], 0.4, {})
    outer, inner = [(1.0, [("Sp", A)])], [(1.0, [("X", (3,))])]
    factors = [(outer, "t"), (inner, "0"), (outer, "t"), (inner, "0")]
    rows = verified_rows(tmp_path, Start(system).config(correlators=correlator_text(factors)), method="mps", width=0.02)
    assert rows[0].arguments[0].last_partners
    assert all(
        holds(row, *values) and row.width <= 0.02
        for row, values in zip(rows, Start(system).correlation(factors), strict=True)
    )


def test_a_steady_state_has_correlators_by_quantum_regression(tmp_path):
    drive, decay = (
        Family(sites=[[(0.8, [("X", A)])]], bonds=[[pair(0.3, "Z", "Z")]]),
        Family(sites=[[(1.0, [("Sm", A)])]]),
    )
    system = System(Geometry("chain", (2,)), drive, {A: "up"}, [(1.0, [("Sp", A)])], 0.7, {}, decay)
    steady = {"steady_state_of": {"hamiltonian": drive.config(), "jumps": decay.config()}}
    rows = verified_rows(
        tmp_path, system.config(initial_state=steady, observables=None, correlators="Sp0(t) Sm0(0)"), width=1e-7
    )
    product = system.evolved_observable() @ system.geometry.space.matrix([(1, [("Sm", A)])])
    for row, part in zip(rows, (product, -1j * product), strict=True):
        generator = drive.total(system.geometry), decay.matrices(system.geometry)
        assert holds(row, *exact.range_over_steady_states(*generator, (part + part.conj().T) / 2)) and row.width <= 1e-7


HOPPING = {
    "lattice": {"type": "chain", "size": "infinite"},
    "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"},
    "tau": [0.5, 1.5],
}


@pytest.mark.parametrize("method", ["mps", "propagation"])
def test_a_profile_on_the_infinite_chain_holds_the_bessel_functions(tmp_path, method):
    profile = {"term": "Z0(t)", "against": "Z0(0)", "from": -2, "to": 3}
    config = HOPPING | {"initial_state": {"product": "mixed"}, "profile": profile}
    rows = verified_rows(tmp_path, config, method=method, width=1e-3)
    assert [row.observable for row in rows[:5]] == ["Z[-2](t).re", "Z[-1](t).re", "Z0(t).re", "Z1(t).re", "Z2(t).re"]
    for row, site in zip(rows, [*range(-2, 4)] * 4, strict=True):
        assert holds(row, jv(site, float(row.tau)) ** 2 * row.observable.endswith("re")) and row.width <= 1e-3


@pytest.mark.parametrize("method", ["mps", "cluster"])
def test_a_magnon_on_the_infinite_chain_holds_its_bessel_function(tmp_path, method):
    config = HOPPING | {"initial_state": {"product": "up"}, "correlators": ["Sp0(t) Sm0(0)", "Sm0(t) Sp0(0)"]}
    for row in verified_rows(tmp_path, config, method=method, width=0.01):
        assert holds(row, j0(float(row.tau)) * (row.observable == "Sp0(t) Sm0(0).re")) and row.width <= 0.01


@pytest.mark.parametrize("method", ["mps", "propagation"])
@pytest.mark.parametrize(
    "text", ["sum(Sx0 Sy1 + Z0)(t) (Y0 Z1 + X1 + 2)(0)", "(Y0 Z1 + X1 + 2)(t) sum(Sx0 Sy1 + Z0)(0)"]
)
def test_a_sum_over_the_infinite_chain_agrees_with_a_ring(tmp_path, method, text):
    """At this time the ring of 8 differs from the infinite chain by under 1e-6."""
    family = Family(bonds=[[pair(0.6, "X", "X")]], sites=[[(0.8, [("Y", A)])]], translates=[([(0.5, [("Z", A)])], 2)])
    system = System(Geometry("chain", (8,), True), family, {A: "up"}, [], 0.4, {})
    total = [term for k in range(8) for term in ((1, [("Sx", (k,)), ("Sy", ((k + 1) % 8,))]), (1, [("Z", (k,))]))]
    local = [(1, [("Y", A), ("Z", B)]), (1, [("X", B)]), (2, [])]
    ranges = mixed(system).correlation(list(zip((total, local)[:: 1 if text[0] == "s" else -1], "t0", strict=True)))
    config = mixed(system).config(correlators=text, lattice={"type": "chain", "size": "infinite"})
    for row, values in zip(verified_rows(tmp_path, config, method=method, width=2e-3), ranges, strict=True):
        assert holds(row, *values, slack=1e-6) and row.width <= 2e-3
    assert abs(ranges[0][0]) > 0.05


def test_a_sum_of_large_spins_traces_out_what_lies_beyond_the_window(tmp_path):
    """Sz^2 has a trace, so a term that straddles the edge of the window still counts. The total Sz is conserved."""
    config = {
        "lattice": {"type": "chain", "size": "infinite", "spin": 1},
        "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"},
    }
    config |= {"initial_state": {"product": "mixed"}, "correlators": "sum(Sz0)(t) (Sz0 Sz1^2)(0)", "tau": 0.15}
    real, _ = verified_rows(tmp_path, config, method="mps", width=0.02)
    assert holds(real, 4 / 9) and real.width <= 0.02


@pytest.mark.parametrize("method", ["propagation", "cluster"])
def test_the_infinite_square_lattice_holds_a_closed_form(tmp_path, method):
    config = {"lattice": {"type": "square", "size": "infinite"}, "hamiltonian": {"bonds": "Z0 Z1"}, "tau": 0.3}
    config |= {"initial_state": {"product": "mixed"}, "correlators": "Sp0_0(t) Sm0_0(0)"}
    real, imaginary = verified_rows(tmp_path, config, method=method, width=1e-7)
    assert holds(real, np.cos(0.6) ** 4 / 2) and holds(imaginary, 0) and real.width <= 1e-7


def test_degenerate_ground_states_give_the_range_of_a_correlator(tmp_path):
    ising = Family(bonds=[[pair(-1.0, "Z", "Z")]])
    system = System(Geometry("chain", (4,)), ising, {A: "up"}, [], 0.3, {})
    start, factors = Start(system, Equilibrium(system, ising)), [([(1, [("Sp", C)])], "t"), ([(1, [("Sm", C)])], "0")]
    for method in ("mps", "cluster"):
        rows = verified_rows(tmp_path, start.config(correlators=correlator_text(factors)), method=method, time_limit=1)
        for row, (least, largest) in zip(rows, start.correlation(factors), strict=True):
            assert holds(row, least, largest) and 0.3 < largest - least > row.width - 0.05


@given(in_equilibrium(chains((2, 5)), [None], is_stationary=True), st.data())
def test_a_train_needs_one_evolution_in_a_stationary_state(tmp_path_factory, start, data):
    factors = data.draw(correlators(start.system.geometry, IN_ORDER))
    width = 2e-3 * np.prod([sum(abs(coefficient) for coefficient, _ in operator) for operator, _ in factors])
    options = {"method": "mps", "width": width, "time_limit": 60 if start.has_clear_gap else 1}
    config = start.config(correlators=correlator_text(factors))
    rows = verified_rows(tmp_path_factory.mktemp("proofs"), config, **options)
    for row, values in zip(rows, start.correlation(factors), strict=True):
        assert holds(row, *values, slack=1e-9) and (row.width <= width or not start.has_clear_gap)


def test_a_tiny_term_beside_a_drive_takes_no_more_steps():
    """Their sum is a millionth times a waveform of a million."""
    config = {"lattice": {"type": "chain", "size": 1}, "hamiltonian": {"sites": "(1e-6 + cos(5 t)) X0"}, "tau": 0.45}
    config |= {"initial_state": {"product": "mixed"}, "correlators": "Z0(t) Z0(0)"}
    real, _ = rows_of(config, method="propagation", width=1e-6)
    assert holds(real, np.cos(0.9e-6 + 0.4 * np.sin(2.25))) and real.width <= 1e-6
