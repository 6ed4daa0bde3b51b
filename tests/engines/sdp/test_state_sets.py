"""Ground, Gibbs, steady and measured states, against dense matrices and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from tests import exact
from tests.running import CONFIGS, SMALL, dnpo, holds, row_of, rows_of, table
from tests.systems import A, Family, Geometry, System, chains, hamiltonians, jump_families, observables, pair, systems

SPECTRAL_ERROR = 1e-8


@st.composite
def quenches(draw, sizes=(2, 5), **options):
    system = draw(systems(chains(sizes), widths=[2, 3], **options))
    system.tau = draw(st.sampled_from([0, 0.2]))
    system.hierarchy |= {"k_t": 1, "n_state": draw(st.integers(3, 4)), "k_state": draw(st.integers(1, 2))}
    earlier = draw(hamiltonians(system.geometry))
    # Dense diagonalization cannot tell a splitting of 1e-12 from a degeneracy.
    earlier.terms = [term for term in earlier.terms if abs(term[0][0]) > 0.1]
    return system, earlier


@pytest.mark.deep
@given(quenches())
def test_bounds_hold_over_the_whole_ground_space(drawn):
    system, earlier = drawn
    row = row_of(system.config(initial_state={"ground_state_of": earlier.config()}))
    extremes = exact.range_over_ground_space(earlier.total(system.geometry), system.evolved_observable())
    assert holds(row, *extremes, slack=SPECTRAL_ERROR)


@pytest.mark.deep
@given(quenches(), st.sampled_from([0, 0.2, 1, 50]))
def test_bounds_hold_for_gibbs_states(drawn, beta):
    system, earlier = drawn
    row = row_of(system.config(initial_state={"gibbs_state_of": earlier.config(), "beta": beta}))
    state = exact.gibbs_state(earlier.total(system.geometry), beta)
    assert holds(row, exact.expectation(state, system.evolved_observable()))


@given(quenches(sizes=(2, 4), open_dynamics=True), st.data())
def test_bounds_hold_for_every_steady_state(drawn, data):
    system, earlier = drawn
    geometry, jumps = system.geometry, data.draw(jump_families(system.geometry))
    lindbladian = {"hamiltonian": earlier.config(), "jumps": jumps.config()}
    row = row_of(system.config(initial_state={"steady_state_of": lindbladian}))
    generator = earlier.total(geometry), jumps.matrices(geometry)
    assert holds(row, *exact.range_over_steady_states(*generator, system.evolved_observable()), slack=SPECTRAL_ERROR)


@given(quenches(sizes=(2, 3)), st.data(), st.sampled_from([1e-9, 0.05]), st.booleans())
def test_bounds_hold_for_a_state_that_fits_the_measurements(drawn, data, error, also_gibbs):
    system, earlier = drawn
    state, measured = exact.gibbs_state(earlier.total(system.geometry), 0.7), {}
    for operator in data.draw(st.lists(observables(system.geometry), min_size=1, max_size=3)):
        value = float(exact.expectation(state, system.geometry.space.matrix(operator)))
        measured[exact.text(operator)] = [value - error, value + error]
    kind = {"gibbs_state_of": earlier.config(), "beta": 0.7} if also_gibbs else {}
    row = row_of(system.config(initial_state=kind | {"measured": measured}))
    assert holds(row, exact.expectation(state, system.evolved_observable()))


@pytest.mark.deep
@pytest.mark.parametrize("periodic", [False, True])
def test_degenerate_antiferromagnet_keeps_both_of_its_ground_states(periodic):
    ising = Family(bonds=[[pair(1.0, "Z", "Z")]])
    system = System(Geometry("chain", (4,), periodic), Family(sites=[[(1, [("X", A)])]]), {A: 0}, [], 0.3, {})
    system.observable = [(1, [("Z", A)]), (-1, [("Z", (1,))])]
    row = row_of(system.config(initial_state={"ground_state_of": ising.config()}), "hierarchy={n: 3, k_t: 2}")
    low, high = exact.range_over_ground_space(ising.total(system.geometry), system.evolved_observable())
    assert low - 1e-3 < row.lower <= low < -1 and 1 < high <= row.upper < high + 1e-3


def test_steady_states_of_a_conserved_magnetization_span_their_range():
    state = "{steady_state_of: {hamiltonian: {bonds: X0 X1 + Y0 Y1}, jumps: {sites: Z0}}}"
    wide, mixed = rows_of(SMALL, f"initial_state={state}", "tau=0", "observables=[Z0, Z0 - Z1]")
    assert holds(wide, -1, 1)
    assert holds(mixed, 0) and mixed.width < 1e-3


def test_broken_symmetry_on_the_infinite_chain_keeps_both_signs():
    text = (CONFIGS / "ising_ground.yaml").read_text()
    row = row_of(text, "initial_state.ground_state_of.sites=-0.5 Z0", "observables=X0", "tau=0", "hierarchy.n=4")
    order = (1 - 0.5**2) ** (1 / 8)
    assert holds(row, order, -order)
    assert row.upper < 0.98


def ising_after_quench(tau, beta, before=2, after=1):
    def integrand(k):
        energies = [2 * np.sqrt(1 + g * g - 2 * g * np.cos(k)) for g in (before, after)]
        old, new = (np.arctan2(np.sin(k), g - np.cos(k)) for g in (before, after))
        rotated = np.cos(new) * np.cos(new - old) + np.sin(new) * np.sin(new - old) * np.cos(2 * energies[1] * tau)
        return np.tanh(beta * energies[0] / 2) * rotated / np.pi

    return quad(integrand, 0, np.pi)[0]


@pytest.mark.deep
@pytest.mark.parametrize(
    ("name", "beta", "prototype_widths"),
    [("ising_ground", np.inf, (0.03757, 0.06507)), ("ising_gibbs", 0.25, (0.15407, 0.41554))],
)
def test_ising_quench_is_tighter_than_the_prototypes(name, beta, prototype_widths):
    text = (CONFIGS / f"{name}.yaml").read_text()
    rows = rows_of(text, "tau=[0.25, 0.5]", "hierarchy={k_sigma: 2, k_t: 2, n: 6}", jobs=2)
    for row, width in zip(rows, prototype_widths, strict=True):
        assert holds(row, ising_after_quench(float(row.tau), beta))
        assert row.width <= width + 1e-3


@pytest.mark.deep
def test_heisenberg_energy_is_bounded_from_below_within_one_percent():
    row, energy = row_of((CONFIGS / "heisenberg_energy.yaml").read_text(), jobs=2), 0.25 - np.log(2)
    assert 1.01 * energy <= row.lower <= energy <= row.upper


def test_an_upper_bound_on_the_energy_narrows_a_ground_state():
    text = (CONFIGS / "ising_ground.yaml").read_text()
    static = ("tau=0", "hierarchy={n: 4, k_state: 1}")
    plain = row_of(text, *static)
    narrowed = row_of(text, *static, "initial_state.measured={-X0 X1 - 2 Z0: [null, -2.127]}")
    assert holds(narrowed, ising_after_quench(0, np.inf))
    assert narrowed.width < plain.width / 2


@pytest.mark.parametrize("solver", ["native", "qics", "cvxopt", "scs"])
@pytest.mark.parametrize("measured", ["{Z3: 0.9, X3: 0.9}", "{Z3: 0.5, 2 Z3: 0.5}", "{Z2: 1, Z3: 1, Z2 Z3: [-1, 0.9]}"])
def test_contradictory_measurements_are_proved_infeasible(measured, solver):
    state = f"initial_state={{measured: {measured}}}"
    for row in rows_of(SMALL, state, "tau=[0, 0.1]", "hierarchy={n: 2, n_state: 2, k_t: 1}", f"solver={solver}"):
        assert (row.status, row.lower, row.upper) == ("infeasible", None, None)


def test_an_infeasible_row_is_written_and_exits_with_1():
    result = dnpo("quench", "-", "--set", "initial_state={measured: {Z0: 1.5}}", input=SMALL, status=1)
    (row,) = table(result.stdout)
    assert (row["status"], row["lower"], row["upper"]) == ("infeasible", "", "")
    assert "no initial state" in result.stderr
