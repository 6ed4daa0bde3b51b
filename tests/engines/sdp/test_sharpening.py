"""Evolving first, priced leaks, trial energies and finer Gibbs rules: each is sound, helps, and cannot be forged."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.integrate import quad

from dnpo_cli import ProofError, parse_config, verify_proof
from dnpo_cli.engines.moments import solves
from dnpo_cli.engines.moments.evolved import evolve
from dnpo_cli.engines.moments.routes import Route, Setting
from dnpo_cli.engines.moments.trial.search import best_trial
from dnpo_cli.model.quench import Level
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.states.trial_energy import proved_energy
from tests import exact
from tests.engines.sdp.test_state_sets import SPECTRAL_ERROR, ising_after_quench, quenches
from tests.running import MORE, holds, proved_row, replayed, shipped
from tests.sharpness import NARROW, encloses
from tests.systems import A, B, C, Family, chains, hamiltonians, jump_families, systems

SMALL_SETTING = Setting(Level(k_t=1, n=3, k_state=1, n_state=3), words=6)


def solved(config, setting=SMALL_SETTING, share=0, accuracy=1e-3, iterations=None, with_trial=True):
    """Return the bounds of one setting, and a function that replays its argument with some fields changed."""
    config = parse_config(config)
    observable, tau = config.observables[0], Fraction(config.times[0])
    evolved = evolve(config.quench, observable.unit, tau, share * tau, accuracy, 1e9, np.inf) if share * tau else None
    route, trial = Route(config, observable.unit, tau, evolved), best_trial(config.quench) if with_trial else None
    runs = solves.SdpRuns(config.quench, route.sized(setting, trial).plan, True)
    settings = replace(config.solver, max_iterations=iterations)
    results = [runs.task(place, route.time_left)(settings) for place in range(runs.task_count)]
    bound = route.completed(runs.bound(results, "native"), setting, trial)

    def replay(**changes):
        argument = bound.argument.model_copy(update=changes)
        with ctx.workprec(128):
            lower, upper = replayed(argument, config.quench, observable.unit, tau)
        if lower < bound.lower or upper > bound.upper:
            raise ProofError("it proves less than was found")

    return [observable.constant + observable.scale * side for side in (bound.lower, bound.upper)], replay


def assert_holds_and_replays(config, values, narrow=NARROW, **options):
    if parse_config(config).observables[0].unit.terms:
        interval, replay = solved(config, **options)
        assert encloses(interval, *values, slack=SPECTRAL_ERROR, narrow=narrow)
        replay()


SHARES = st.sampled_from([0, Fraction(1, 2), 1, 1])
OPTIONS = st.fixed_dictionaries(
    {"share": SHARES, "accuracy": st.sampled_from([1e-2, 1e-5]), "iterations": st.sampled_from([None, None, 3])}
)


@pytest.mark.deep
@given(quenches(sizes=(2, 4)), OPTIONS)
def test_ground_spaces_are_covered_with_a_trial_energy_and_after_evolving(drawn, options):
    system, earlier = drawn
    system.tau = 0.3
    values = exact.range_over_ground_space(earlier.total(system.geometry), system.evolved_observable())
    assert_holds_and_replays(system.config(initial_state={"ground_state_of": earlier.config()}), values, **options)


@given(quenches(sizes=(2, 3)), OPTIONS, st.sampled_from([0.2, 3, 50]), st.integers(0, 2))
def test_gibbs_states_are_covered_with_any_rule_and_after_evolving(drawn, options, beta, fineness):
    system, earlier = drawn
    system.tau = 0.3
    value = exact.expectation(exact.gibbs_state(earlier.total(system.geometry), beta), system.evolved_observable())
    config = system.config(initial_state={"gibbs_state_of": earlier.config(), "beta": beta})
    assert_holds_and_replays(config, [value], setting=replace(SMALL_SETTING, fineness=fineness), **options)


@given(quenches(sizes=(2, 3), open_dynamics=True), OPTIONS, st.data())
def test_steady_states_are_covered_after_evolving_with_jumps(drawn, options, data):
    (system, earlier), geometry = drawn, drawn[0].geometry
    system.tau, jumps = 0.3, data.draw(jump_families(geometry))
    values = exact.range_over_steady_states(
        earlier.total(geometry), jumps.matrices(geometry), system.evolved_observable()
    )
    state = {"steady_state_of": {"hamiltonian": earlier.config(), "jumps": jumps.config()}}
    assert_holds_and_replays(system.config(initial_state=state), values, **options)


@pytest.mark.deep
@given(systems(chains(sizes=(4, 6))), st.sampled_from([1e-3, 0.1]), st.sampled_from([None, 4]), st.booleans())
def test_priced_leaks_enclose_the_exact_value(system, weak, iterations, is_ground):
    system.hamiltonian.translates = [([(weak, [("X", A), ("Z", C)]), (-weak / 2, [("Y", A), ("Y", C)])], 1)]
    config, values = system.config(), [system.exact_value()]
    if is_ground and not system.hamiltonian.terms:
        hamiltonian, space = system.hamiltonian.total(system.geometry), system.geometry.space
        config |= {"initial_state": {"ground_state_of": system.hamiltonian.config()}, "tau": 0}
        values = exact.range_over_ground_space(hamiltonian, space.matrix(system.observable))
    assert_holds_and_replays(config, values, iterations=iterations)


WEAKLY_COUPLED = {
    "lattice": {"type": "chain", "size": 9},
    "hamiltonian": {"sites": "X0", "terms": "0.05 Z0 Z8"},
    "initial_state": {"product": "up"},
    "observables": "Z0",
    "tau": 0.7,
    "hierarchy": {"n": 3, "k_sigma": 1},
}


def test_a_weak_coupling_costs_what_it_weighs_and_not_a_whole_equation(tmp_path):
    (lower, upper), _ = solved(WEAKLY_COUPLED, Setting(Level(1, 2, 3)))
    assert upper - lower < 0.1 < 0.5 < proved_row(tmp_path, WEAKLY_COUPLED)[0].width


def test_a_leak_that_is_priced_too_low_is_rejected(monkeypatch):
    build_tables = solves.build_tables

    def cheapened(patch, static):
        tables, layout = build_tables(patch, static)
        ((rates,),) = tables.rates
        rows, columns = rates.middle.shape
        factors = sparse.diags_array(np.where(np.arange(columns) < rows, 1, 0.1))
        return replace(tables, rates=((rates.arranged(lambda matrix: (matrix @ factors).tocsr()),),)), layout

    monkeypatch.setattr(solves, "build_tables", cheapened)
    with pytest.raises(ProofError):
        solved(WEAKLY_COUPLED, Setting(Level(1, 2, 3)))[1]()


def static(hamiltonian, observable, period=1, size="infinite", **keys):
    state = {"ground_state_of": hamiltonian, "period": period}
    return {
        "lattice": {"type": "chain", "size": size},
        "initial_state": state,
        "observables": observable,
        "tau": 0,
    } | keys


def ising_energy(field):
    return -quad(lambda k: np.sqrt(1 + field**2 - 2 * field * np.cos(k)), 0, np.pi)[0] / np.pi


HEISENBERG = "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"
DIMERS = {"bonds": HEISENBERG, "translates": "(Sx0 Sx2 + Sy0 Sy2 + Sz0 Sz2)/2"}


@pytest.mark.parametrize(
    ("config", "values"),
    [
        (static({"bonds": "Z0 Z1"}, "Z0", period=2), [-1, 1]),
        pytest.param(static({"bonds": "Z0 Z1"}, "Z0", period=3), [0], marks=pytest.mark.wide),
        (static({"bonds": "-X0 X1", "sites": "-Z0/2"}, "X0"), [-(0.75**0.125), 0.75**0.125]),
        (static(DIMERS, HEISENBERG, period=2), [-0.75, 0]),
    ],
    ids=["Neel", "period 3", "ferromagnet", "dimers"],
)
def test_a_trial_energy_keeps_the_states_that_break_a_symmetry(config, values):
    assert_holds_and_replays(config, values, narrow=0.7, setting=Setting(Level(n=4, k_state=1, n_state=4)))


@pytest.mark.parametrize(
    ("config", "energy", "within"),
    [
        (static({"bonds": "-X0 X1", "sites": "-Z0"}, "Z0", period=2), 2 * ising_energy(1), 1e-4),
        (static({"bonds": HEISENBERG}, "Z0"), 0.25 - np.log(2), 3e-4),
        (static({"bonds": "X0 Y1 - Y0 X1"}, "Z0"), -4 / np.pi, 1e-3),
        (static({"bonds": HEISENBERG}, "Z0", size=4), -0.75 - 3**0.5 / 2, 1e-6),
        (static({"bonds": "Z0 Z1"}, "Z0_0", lattice={"type": "square", "size": "infinite"}), -2, 1e-6),
    ],
)
def test_a_trial_energy_lies_just_above_the_true_one(config, energy, within):
    assert energy <= Fraction(best_trial(parse_config(config).quench).energy) <= energy + within


@MORE
@given(chains(sizes=(3, 3)).flatmap(hamiltonians), st.integers(0, 2**32 - 1), st.sampled_from([1, 2, 3]), st.booleans())
def test_the_bound_on_any_trial_state_exceeds_its_energy(hamiltonian, seed, bond, with_potential):
    """The state on three sites is written out from the fixed point of the isometry."""
    random, hamiltonian = (
        np.random.default_rng(seed),
        Family(hamiltonian.sites, hamiltonian.bonds, [([(0.3, [("X", A), ("Z", C)])], 1)]),
    )
    isometry = np.linalg.qr(random.normal(size=(2 * bond, bond, 2)) @ [1, 1j])[0]
    blocks = isometry.reshape(2, bond, bond)
    values, vectors = np.linalg.eig(sum(np.kron(block, block.conj()) for block in blocks))
    fixed = vectors[:, np.argmin(abs(values - 1))].reshape(bond, bond)
    row = np.einsum("sab,tbc,ucd->stuad", blocks, blocks, blocks).reshape(8, bond, bond)
    density = np.einsum("sab,bc,tac->st", row, fixed / np.trace(fixed), row.conj())
    terms = [term for own in (*hamiltonian.sites, *hamiltonian.bonds, hamiltonian.translates[0][0]) for term in own]
    energy = exact.expectation(density, exact.Space([A, B, C]).matrix(terms))
    quench = parse_config(static(hamiltonian.config(), "Z0")).quench
    bound = proved_energy(quench, [1], isometry, with_potential * random.normal(size=(bond, bond)))
    assert energy <= bound + 1e-12 and (bond > 1 or bound < energy + 1e-10)


@pytest.mark.deep
def test_a_false_trial_energy_and_other_forgeries_are_rejected():
    config = static({"bonds": "-X0 X1", "sites": "-2 Z0"}, "Z0", period=2, tau=0.2)
    config["hamiltonian"] = {"bonds": "-X0 X1"}
    trial = best_trial(parse_config(config).quench)
    isometry, replay = trial.isometry.values("", None, None), solved(config, share=1)[1]
    forged = [
        {"energy": str(Fraction(trial.energy) - Fraction(1, 10**4))},
        {"isometry": Array.of(1.01 * isometry), "energy": "-5"},
        {"isometry": Array.of(np.eye(2)[:, :1]), "potential": Array.of(np.zeros((1, 1))), "tile": [1]},
    ]
    replay()
    for changes in [*({"trial": trial.model_copy(update=own)} for own in forged), {"trial": None}, {"evolved": None}]:
        with pytest.raises(ProofError):
            replay(**changes)


def test_a_trial_energy_is_refused_for_gibbs_states():
    trial = best_trial(parse_config(shipped("ising_ground")).quench)
    replay = solved(shipped("ising_gibbs").replace("[0, 0.25, 0.5]", "0"))[1]
    with pytest.raises(ProofError, match="needs ground states"):
        replay(trial=trial)


def test_a_finer_rule_narrows_a_cold_gibbs_state():
    config = static(None, "Z0", size=1, initial_state={"gibbs_state_of": {"sites": "-Z0"}, "beta": 2})
    (coarse, _), (fine, _) = (solved(config, Setting(Level(n=1), fineness)) for fineness in (0, 4))
    assert fine[0] <= np.tanh(2) <= fine[1] and fine[1] - fine[0] < (coarse[1] - coarse[0]) / 100


@pytest.mark.deep
def test_a_width_evolves_the_ising_quench_first(tmp_path):
    row, path = proved_row(tmp_path, shipped("ising_ground"), "tau=1", width=3e-3)
    assert holds(row, ising_after_quench(1, np.inf)) and row.width < 3e-3 and "<=" in verify_proof(path)
    assert json.loads(path.read_text())["arguments"][0]["evolved"] is not None
