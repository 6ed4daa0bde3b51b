"""Fermions, bosons and mixed sites in every engine, against a Fock space. Every proof is verified."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import j0

from tests.conftest import DEPTH
from tests.fock import PURE, Model, correlators, hamiltonian_terms, models
from tests.running import dnpo, holds, table, verified_rows

LINES = ("chain", "ring", "ladder", "shuffled")
OPEN_LINES = ("chain", "shuffled")
FERMIONS = [["fermion"]]
FREE = {
    "lattice": {"type": "chain", "size": "infinite", "site": "fermion"},
    "hamiltonian": {"bonds": "-dag(c0) c1 + h.c."},
    "initial_state": {"product": "10"},
    "observables": "n0",
    "tau": 0.5,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def verified(config, method, width, *overrides, **options):
        folder = tmp_path_factory.mktemp("proofs")
        return verified_rows(folder, config, *overrides, method=method, width=width, **options)

    return verified


def assert_narrow(rows, values, width):
    for row, value in zip(rows, values, strict=True):
        assert holds(row, value, slack=1e-10) and row.width <= width


def correlator_config(model, factors, **changes):
    return model.config(observables=None, correlators=model.correlator_text(factors), **changes)


def parts(value):
    return value.real, value.imag


@given(
    st.one_of(
        models(most_states=5000), models(may_be_mixed=True, most_states=130), models(has_jumps=True, most_states=130)
    )
)
def test_clusters_hold_the_exact_value(run, model):
    assert_narrow(run(model.config(), "cluster", 1e-7), [model.exact_value()], 1e-7)


@given(st.one_of(models(FERMIONS, 256, LINES), models(most_states=700, shapes=OPEN_LINES, may_be_mixed=True)))
def test_the_tensor_network_holds_the_exact_value(run, model):
    assert_narrow(run(model.config(), "mps", 1e-3), [model.exact_value()], 1e-3)


@given(st.one_of(models(FERMIONS, 32, LINES, True, True), models(most_states=130, shapes=OPEN_LINES, has_jumps=True)))
def test_the_tensor_network_takes_odd_jumps(run, model):
    assert_narrow(run(model.config(), "mps", 1e-3), [model.exact_value()], 1e-3)


@given(st.booleans().flatmap(lambda has_jumps: models(FERMIONS, 32, has_jumps=has_jumps, may_be_mixed=True)))
def test_propagation_holds_the_exact_value(run, model):
    assert_narrow(run(model.config(), "propagation", 1e-6), [model.exact_value()], 1e-6)


@given(
    st.booleans().flatmap(
        lambda has_jumps: models(
            [*PURE, ["fermion", "spin"]] if DEPTH > 1 else FERMIONS, 16 if DEPTH > 1 else 8, has_jumps=has_jumps
        )
    ),
    st.booleans(),
)
def test_the_sdp_holds_the_exact_value_with_and_without_symmetries(run, model, symmetry):
    model.tau, is_small = 0.05, set(model.kinds) == {"fermion"}
    level = {"k_sigma": 1 + is_small, "k_t": 1, "n": "all", "symmetry": symmetry}
    (row,) = run(model.config(hierarchy=level), "sdp", None)
    assert holds(row, model.exact_value())


@pytest.mark.parametrize("method", ["cluster", "mps"])
@given(st.booleans(), st.data())
def test_correlators_of_odd_factors_hold_the_exact_value(run, method, has_jumps, data):
    options = {"has_jumps": has_jumps, "may_be_mixed": True}
    model = data.draw(
        st.one_of(models(FERMIONS, 32, LINES, **options), models(most_states=70, shapes=OPEN_LINES, **options))
    )
    factors = data.draw(correlators(model, ("t0", "0t", "0t0") + ("t0t0",) * (not has_jumps)))
    rows = run(correlator_config(model, factors), method, 2e-3)
    assert_narrow(rows, parts(model.expectation(model.correlation(factors))), 2e-3)


@pytest.mark.parametrize("method", ["cluster", "mps"])
@given(st.one_of(models(FERMIONS, 32, LINES, may_be_mixed=True), models(most_states=130, shapes=OPEN_LINES)), st.data())
def test_the_purity_of_scattered_sites_is_that_of_their_modes(run, method, model, data):
    assume(len(model.kinds) > 2)
    sites = data.draw(st.permutations(range(len(model.kinds))))[:2]
    formula = f"purity({', '.join(map(model.name_of, sites))})"
    rows = run(model.config(observables=None, derived={"it": formula}), method, 2e-3)
    assert_narrow(rows, [(model.reduced_weights(sites) ** 2).sum()], 2e-3)


@given(models(FERMIONS, 16, has_jumps=True))
def test_the_purity_under_odd_jumps_is_that_of_the_modes(run, model):
    formula = f"purity({model.name_of(0)}, {model.name_of(2)})"
    rows = run(model.config(observables=None, derived={"it": formula}), "cluster", 1e-6)
    assert_narrow(rows, [(model.reduced_weights([0, 2]) ** 2).sum()], 1e-6)


@pytest.mark.parametrize("method", ["cluster", "mps"])
@given(st.sampled_from([None, 0.4]), st.booleans(), st.booleans(), st.data())
def test_ground_and_gibbs_states_hold_the_exact_values(run, method, beta, has_jumps, is_correlator, data):
    model = data.draw(
        st.one_of(
            models(FERMIONS, 32, LINES, has_jumps), models(most_states=70, shapes=OPEN_LINES, has_jumps=has_jumps)
        )
    )
    before = replace(model, terms=data.draw(hamiltonian_terms(model.kinds, model.edges, False)))
    energies, vectors = np.linalg.eigh(before.hamiltonian().toarray())
    energies -= energies[0]
    assume(beta or energies[1] > 0.15)
    weights = np.exp(-beta * energies) if beta else np.eye(len(energies))[0]
    density = (vectors * weights / weights.sum()) @ vectors.conj().T
    state = (
        {"gibbs_state_of": before.hamiltonian_section(), "beta": beta}
        if beta
        else {"ground_state_of": before.hamiltonian_section()}
    )
    if is_correlator:
        factors = data.draw(correlators(model))
        config, values = correlator_config(model, factors), parts(np.trace(density @ model.correlation(factors)))
    else:
        config, values = model.config(), [np.trace(density @ model.evolved_observable()).real]
    assert_narrow(run(config | {"initial_state": state}, method, 0.02), values, 0.02)


@pytest.mark.parametrize("method", ["cluster", pytest.param("mps", marks=pytest.mark.deep)])
@given(models([["fermion"], ["fermion", "spin"], ["boson", "spin"]], 16, OPEN_LINES, has_jumps=True))
def test_steady_states_hold_the_exact_value(run, method, model):
    lowering = {"fermion": "c", "spin": "Sm", "boson": "b"}
    model.jumps += [[(1.5, [(lowering[kind], site)])] for site, kind in enumerate(model.kinds)]
    config, (state,) = model.config(), model.steady_states()
    config["initial_state"] = {"steady_state_of": {key: config[key] for key in ("hamiltonian", "jumps")}}
    value = np.trace(state @ model.evolved_observable()) / np.trace(state)
    assert_narrow(run(config, method, 0.01), [value.real], 0.01)


@pytest.mark.parametrize("method", ["sdp", "propagation", "cluster", "mps"])
def test_free_fermions_on_the_infinite_chain_follow_a_bessel_function(run, method):
    assert_narrow(run(FREE, method, 0.01, "tau=0.3"), [(1 + j0(1.2)) / 2], 0.01)


@pytest.mark.parametrize(
    ("method", "loss"),
    [("cluster", 0), ("mps", 0), ("mps", 0.25), pytest.param("cluster", 0.25, marks=pytest.mark.deep)],
)
def test_a_particle_spreads_and_decays_on_the_infinite_chain(run, method, loss):
    """Its Green function does not depend on the state."""
    jumps = [f"jumps.sites=sqrt({loss}) c0"] * bool(loss)
    correlator = "correlators={it: c0(t) dag(c0)(0) + dag(c0)(0) c0(t)}"
    rows = run(FREE, method, 0.01, "observables=[]", correlator, "tau=0.3", *jumps)
    assert_narrow(rows, [j0(0.6) * np.exp(-0.15 * loss), 0], 0.01)


def test_free_fermions_on_the_square_lattice_follow_a_bessel_function(run):
    changes = ("lattice.type=square", "initial_state.product=['10', '01']", "observables=n0_0", "tau=0.1")
    assert_narrow(run(FREE, None, 0.01, *changes), [(1 + j0(0.4) ** 2) / 2], 0.01)


@pytest.mark.parametrize("method", ["sdp", "propagation", "cluster", "mps"])
@pytest.mark.parametrize(
    "filling", ["1000", "1100", *(pytest.param(own, marks=pytest.mark.deep) for own in ("1010", "11100"))]
)
def test_the_bond_that_closes_a_ring_has_its_sign_for_even_and_odd_numbers(run, method, filling):
    """Fermions hop on a periodic ring whatever their number. Spins would not."""
    hopping = -np.roll(np.eye(len(filling)), 1, 0) * (1 + 0.5j)
    unitary = expm(-0.6j * (hopping + hopping.conj().T))
    between = unitary.conj() @ np.diag(list(map(int, filling))) @ unitary.T
    changes = (
        f"lattice={{type: chain, size: {len(filling)}, boundary: periodic, site: fermion}}",
        "hamiltonian.bonds=-(1 + 0.5i) dag(c1) c0 + h.c.",
        f"initial_state.product='{filling}'",
        "observables=n0 + dag(c3) c1 + h.c.",
    )
    width = 0.1 if method == "sdp" else 1e-3
    assert_narrow(run(FREE, method, width, *changes, "tau=0.6"), [2 * (between[0, 0] + between[3, 1]).real], width)


@pytest.mark.deep
def test_the_ground_state_of_an_infinite_kitaev_chain_holds_its_closed_form(run):
    state = "initial_state={ground_state_of: {bonds: -dag(c0) c1 + c0 c1 + h.c., sites: 3 n0}}"
    cosines = np.cos(np.linspace(0, 2 * np.pi, 200, endpoint=False))
    density = (1 - np.mean((3 - 2 * cosines) / np.sqrt(13 - 12 * cosines))) / 2
    assert_narrow(run(FREE, "sdp", None, state, "tau=0", "hierarchy.n=4"), [density], 0.02)


@pytest.mark.parametrize("method", ["cluster", "mps"])
def test_a_sector_fixes_both_numbers_of_a_hubbard_chain(run, method):
    edges, hopping = [(0, 1), (1, 2), (2, 3)], [(-1.0, [(name + "+", 0), (name, 1)]) for name in ("cu", "cd")]
    repulsion = [(1.5, [("nu", site), ("nd", site)]) for site in range(4)]
    model = Model({"type": "chain", "size": 4}, ["hubbard"] * 4, edges, ["up"] * 4, repulsion, hopping)
    counts = [sum(model.space.named(name, site) for site in range(4)).diagonal().real for name in ("nu", "nd")]
    inside, state = np.flatnonzero((counts[0] == 2) & (counts[1] == 1)), np.zeros(256, complex)
    state[inside] = np.linalg.eigh(model.hamiltonian().toarray()[np.ix_(inside, inside)])[1][:, 0]
    factors = [([(1.0, [("cu", 2)])], "t"), ([(1.0, [("cu+", 1)])], "0")]
    start = {"ground_state_of": model.hamiltonian_section(), "sector": {"sum(nu0)": 2, "sum(nd0)": 1}}
    rows = run(correlator_config(model, factors, initial_state=start), method, 1e-3)
    assert_narrow(rows, parts(np.vdot(state, model.correlation(factors) @ state)), 1e-3)


@pytest.mark.deep
def test_the_spectrum_of_a_particle_in_an_empty_chain_is_its_density_of_states(tmp_path):
    changes = {"lattice": FREE["lattice"] | {"size": 5}, "initial_state": {"product": "empty"}}
    config = FREE | changes | {"observables": None, "correlators": "c1(t) dag(c1)(0)"}
    (path := tmp_path / "empty.yaml").write_text(json.dumps(config))
    (row,) = table(dnpo("spectrum", path, "--omega", 0.7, "--broadening", 0.8, "--width", 1e-3).stdout)
    energies, vectors = np.linalg.eigh(-np.eye(5, k=1) - np.eye(5, k=-1))
    value = vectors[1] ** 2 @ np.exp(-((0.7 - energies) ** 2) / 1.28) / np.sqrt(2 * np.pi * 0.64)
    assert float(row["lower"]) <= value <= float(row["upper"]) < value + 1e-3


@pytest.mark.deep
@pytest.mark.parametrize("method", ["cluster", "mps"])
@given(st.booleans(), st.data())
def test_distant_hoppings_on_all_pairs_hold_the_exact_value(run, method, has_jumps, data):
    model = data.draw(models(FERMIONS, 16, ["chain"], has_jumps))
    config, pairs = model.config(), combinations(range(len(model.kinds)), 2)
    config["hamiltonian"]["pairs"] = {"term": "(0.4i dag(c0) c1 + h.c.) / r^2", "range": 2}
    model.terms += [(0.4j / (k - j) ** 2, [("c+", j), ("c", k)]) for j, k in pairs if k - j <= 2]
    assert_narrow(run(config, method, 1e-3), [model.exact_value()], 1e-3)


@pytest.mark.deep
@pytest.mark.parametrize("method", ["propagation", "cluster", "mps"])
@given(st.booleans().flatmap(lambda has_jumps: models(FERMIONS, 16, LINES, has_jumps)))
def test_a_schedule_holds_the_exact_value(run, method, model):
    """Its first segment only scales the time of the second, and that of the jumps."""
    config = model.config()
    fixed = {key: config.pop(key) for key in ("hamiltonian", "jumps") if key in config}
    ramp = {"hamiltonian": {key: f"3 t^2 ({text})" for key, text in fixed["hamiltonian"].items()}}
    if model.jumps:
        ramp["jumps"] = {"terms": [f"sqrt(3) t ({text})" for text in fixed["jumps"]["terms"]]}
    config |= {"schedule": {"segments": [ramp | {"duration": 0.5}, fixed | {"duration": 0.2}]}, "tau": 0.7}
    assert_narrow(run(config, method, 1e-3), [replace(model, tau=0.325).exact_value()], 1e-3)


def test_the_tail_of_a_hopping_is_paid_for_in_an_odd_correlator(run):
    """The chain is too long for a cluster to hold it."""
    gaps = np.abs(np.subtract.outer(np.arange(40), np.arange(40))) + np.diag([np.inf] * 40)
    changes = (
        "lattice.size=40",
        "hamiltonian={pairs: (dag(c0) c1 + h.c.) / r^3}",
        "initial_state.product=empty",
        "correlators=c20(t) dag(c21)(0)",
    )
    rows = run(FREE, "cluster", 0.1, *changes, "observables=[]", "tau=0.1")
    assert_narrow(rows, parts(expm(-0.1j / gaps**3)[20, 21]), 0.1)
