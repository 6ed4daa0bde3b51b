"""On an infinite lattice a set holds the states of one period."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, verify_proof
from tests import exact
from tests.proof.test_verify import tampered
from tests.running import dnpo, holds, proofs_of, row_of
from tests.systems import A, Geometry, System, hamiltonians, observables

ANTIFERROMAGNET = """\
lattice: {type: chain, size: infinite}
initial_state: {ground_state_of: {bonds: Z0 Z1}}
observables: [Z0]
tau: 0
hierarchy: {n: 3}
"""
RING = Geometry("chain", (6,), periodic=True)
CLASSICAL = {
    2: ({"bonds": "Z0 Z1"}, ["up", "down"]),
    3: ({"translates": "(Z0 + Z1 + Z2 - 1)^2"}, ["up", "up", "down"]),
}
"""By period: a Hamiltonian, and a pattern each shift of which is a ground state."""


@pytest.mark.deep
def test_period_2_takes_in_the_neel_states_and_the_proof_says_so(tmp_path):
    assert row_of(ANTIFERROMAGNET).upper < 0.5
    assert holds(row_of(ANTIFERROMAGNET, "initial_state.period=2"), -1, 1, slack=0)
    (path,) = proofs_of(tmp_path, ANTIFERROMAGNET)
    assert "invariant under translation by 1" in verify_proof(path)
    with pytest.raises(ProofError, match="translation"):
        verify_proof(tampered(path, lambda content: content["model"]["initial_state"].update(period="2")))
    (path,) = proofs_of(tmp_path, ANTIFERROMAGNET, "initial_state.period=2", "observables=Z0 + Z1")
    assert "invariant under translation by 2" in verify_proof(path)
    assert "invariant under translation by 1" in dnpo("inspect", "-", input=ANTIFERROMAGNET).stdout


def test_a_checkerboard_needs_its_period_on_both_axes():
    square = ("lattice.type=square", "observables=Z0_0", "hierarchy={n: 2, n_state: 3, k_state: 1, k_sigma: 1}")
    assert holds(row_of(ANTIFERROMAGNET, *square, "initial_state.period=[2, 2]"), -1, 1, slack=0)


@pytest.mark.deep
@given(st.sampled_from([2, 3]), hamiltonians(RING), observables(Geometry("chain", (2,))))
def test_every_shift_of_a_periodic_ground_state_stays_inside(period, hamiltonian, observable):
    """Nothing gets round the ring in so short a time."""
    hamiltonian.terms, hamiltonian.translates, (earlier, pattern) = [], [], CLASSICAL[period]
    system = System(RING, hamiltonian, {A: "up"}, observable, 0.02, {"n": 3, "n_state": 4, "k_t": 1, "k_state": 1})
    state = {"ground_state_of": earlier, "period": period}
    row = row_of(system.config(lattice={"type": "chain", "size": "infinite"}, initial_state=state))
    densities = [RING.space.product_state(lambda site, k=k: pattern[(site[0] + k) % period]) for k in range(period)]
    assert holds(row, *(exact.expectation(density, system.evolved_observable()) for density in densities), slack=1e-6)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("initial_state.period=0", "whole number from 1"),
        ("initial_state.period=[2, 2]", "expected one number"),
        ("initial_state={product: up, period: 2}", "period of its pattern"),
    ],
)
def test_a_bad_period_names_the_cause(override, cause):
    with pytest.raises(InputError, match=cause):
        row_of(ANTIFERROMAGNET, override)
