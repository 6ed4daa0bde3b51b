"""An argument for the observable folded into one unit cell, against exact diagonalization."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.proof.folding import folded_if_smaller
from tests.running import MORE, holds, proved_row, row_of, verified_rows
from tests.systems import chains, systems

RING = {
    "lattice": {"type": "chain", "size": 40, "boundary": "periodic"},
    "hamiltonian": {"bonds": "-Z0 Z1", "sites": "-X0"},
    "initial_state": {"product": "+x"},
    "tau": 0.3,
}


@MORE
@given(systems(chains(sizes=(3, 6)).map(lambda geometry: replace(geometry, periodic=True))), st.booleans())
def test_a_folded_observable_has_the_same_value(system, is_invariant):
    """Some of these have terms on single sites, or a pattern that does not close."""
    if is_invariant:
        system = replace(system, hamiltonian=replace(system.hamiltonian, terms=[]))
    everywhere = [(1 + site[0], [("Z", site)]) for site in system.geometry.sites]
    system = replace(system, observable=[*system.observable, *everywhere])
    row = row_of(system.config(), method="cluster", width=1e-6)
    assert holds(row, system.exact_value()) and row.width <= 1e-6


def test_fermions_that_are_folded_across_the_end_of_a_ring_keep_their_sign(tmp_path):
    config = {"lattice": {"type": "chain", "size": 6, "boundary": "periodic", "site": "fermion"}, "tau": 0.4}
    config |= {"hamiltonian": {"bonds": "dag(c0) dag(c1) + h.c."}, "initial_state": {"product": 0}}
    pairing = "i dag(c0) dag(c1) + h.c."
    mean, single = verified_rows(tmp_path, config | {"observables": [f"mean({pairing})", pairing]}, method="cluster")
    assert holds(mean, (single.lower + single.upper) / 2, slack=1e-9) and abs(single.lower) > 0.1


def test_a_mean_on_a_ring_is_as_narrow_as_one_site(tmp_path):
    rows = {"observables": ["mean(X0)", "X0"], "derived": "<sum(X0)> / 40"}
    mean, single, formula = verified_rows(tmp_path, RING | rows, method="cluster", width=1e-6)
    assert {mean.status, single.status, formula.status} == {"optimal"}
    assert holds(mean, single.lower, slack=1e-6) and holds(formula, single.lower, slack=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"lattice": RING["lattice"] | {"boundary": "open"}},
        {"hamiltonian": RING["hamiltonian"] | {"terms": "Z20"}},
        {"initial_state": {"product": {"pattern": "+x", "except": {"20": "up"}}}},
        {"initial_state": {"product": ["+x"] * 20 + ["up"]}},
        {"initial_state": {"ground_state_of": {"sites": "-X0"}}},
    ],
)
def test_a_proof_is_not_folded_for_a_model_without_the_translations(change, tmp_path):
    _, path = proved_row(tmp_path, RING | {"observables": "mean(X0)"}, method="cluster", width=1e-4)
    proof = json.loads(path.read_text())
    assert proof["version"] == 4 and verify_proof(path)
    path.write_text(json.dumps(proof | {"model": proof["model"] | change}))
    with pytest.raises(ProofError):
        verify_proof(path)
    config = parse_config(RING | change | {"observables": "mean(X0)"})
    assert folded_if_smaller(config.quench, unit := config.observables[0].unit) is unit


@pytest.mark.parametrize(
    "wrap", [lambda inner: {"method": "folded", "argument": inner}, lambda _: {"method": "folded"}]
)
def test_a_folded_argument_holds_one_plain_argument(wrap, tmp_path):
    row, path = proved_row(tmp_path, RING | {"observables": "mean(X0)"}, method="cluster", width=1e-4)
    proof = json.loads(path.read_text())
    path.write_text(json.dumps(proof | {"arguments": list(map(wrap, proof["arguments"]))}))
    with pytest.raises(InputError):
        verify_proof(path)
    assert Fraction(row.width) <= 1e-4
