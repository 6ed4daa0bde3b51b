"""Fermions, bosons and mixed sites in every engine, against a Fock space. Every proof is verified."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import j0

from tests.fock import PURE, correlators, hamiltonian_terms, models
from tests.running import holds, verified_rows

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
    st.booleans().flatmap(lambda has_jumps: models([*PURE, ["fermion", "spin"]], 16, has_jumps=has_jumps)),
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


@pytest.mark.parametrize("method", ["cluster", "mps"])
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


@pytest.mark.parametrize("method", ["cluster", "mps"])
@pytest.mark.parametrize("loss", [0, 0.25])
def test_a_particle_spreads_and_decays_on_the_infinite_chain(run, method, loss):
    """Its Green function does not depend on the state."""
    jumps = [f"jumps.sites=sqrt({loss}) c0"] * bool(loss)
    correlator = "correlators={it: c0(t) dag(c0)(0) + dag(c0)(0) c0(t)}"
    rows = run(FREE, method, 0.01, "observables=[]", correlator, "tau=0.3", *jumps)
    assert_narrow(rows, [j0(0.6) * np.exp(-0.15 * loss), 0], 0.01)


def test_free_fermions_on_the_square_lattice_follow_a_bessel_function(run):
    changes = ("lattice.type=square", "initial_state.product=['10', '01']", "observables=n0_0", "tau=0.1")
    assert_narrow(run(FREE, None, 0.01, *changes), [(1 + j0(0.4) ** 2) / 2], 0.01)
