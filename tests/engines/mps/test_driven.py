"""Circuits under a schedule, with steps that are too long, bonds that end early, and far terms."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import ProofError
from dnpo_cli.engines.train.trotter_schemes import SCHEMES
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.train.trotter import far_terms
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps
from tests.driven import FAST, ODE_ERROR, ONE, POLYNOMIALS, WAVES, Segment, driven, driven_systems
from tests.engines.mps.test_errors import FINE, ISING, STRANG, WHOLE, assert_sound_and_replayed, chain_of, miss, started
from tests.running import parts_of
from tests.systems import A, B, C, Family, chains, couplings, is_pure

OFTEN = settings(max_examples=4 * settings().max_examples)
OPEN_CHAINS = chains(sizes=(3, 5)).map(lambda chain: replace(chain, periodic=False))


def circuit_of(system, formula, steps, patch=3, lifetimes=(99,)):
    quench, _, tau, _ = parts_of(system)
    chain = Chain(quench, [[site] for site in system.geometry.sites])
    legs = [Leg(stretch.length / steps, steps) for stretch in quench.schedule.stretches(Fraction(0), tau)]
    partners = [len(chain.cells) - 1] * len(chain.cells)
    return TrotterSteps(chain, formula, legs, np.resize(lifetimes, len(chain.bond_states)).tolist(), patch, partners)


def finished(system, trotter):
    quench, operator, _, _ = parts_of(system)
    run = started(quench, trotter, operator, WHOLE)
    return run if operator.terms and len(list(run.legs())) == len(trotter.legs) else None


@st.composite
def on_bonds(draw):
    """Every term lies on a site or a bond, or is a steady diagonal pair."""
    system = draw(driven_systems(OPEN_CHAINS, times=(0.1, 0.2, 0.35)).filter(is_pure))
    for segment in system.segments:
        segment.terms = [(own, Family(family.sites, family.bonds)) for own, family in segment.terms]
        if draw(st.integers(0, 2)) == 0:
            segment.terms.append((ONE, Family(terms=[[(draw(couplings), [("Z", A), ("Z", C)])]])))
    return system


@OFTEN
@given(
    on_bonds(),
    st.sampled_from(SCHEMES[:3]),
    st.integers(1, 3),
    st.integers(1, 3),
    st.lists(st.sampled_from([1, 2, 99, 99, 99]), min_size=1),
)
def test_long_steps_small_patches_and_ended_bonds_are_paid_for(system, scheme, steps, patch, lifetimes):
    assert_sound_and_replayed(
        system, finished(system, circuit_of(system, scheme.formula, steps, patch, lifetimes)), ODE_ERROR
    )


def ramped(coefficient, tau, size=4, terms=ISING.bonds):
    parts = [(ONE, Family(bonds=terms)), (coefficient, Family(sites=ISING.sites))]
    return driven(chain_of(size, Family(), {A: "up"}, ("Y", B), tau), Segment(1, parts), as_schedule=False)


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: f"{scheme.sweeps} sweeps")
def test_each_formula_keeps_its_order_under_a_drive(scheme):
    def error(tau):
        trotter = circuit_of(ramped(WAVES[0], tau, 3), scheme.formula, 1)
        return sum(count * trotter.trotter_error(patch, 0) for patch, count in trotter.patches(0))

    assert np.log2(error(0.2) / error(0.1)) > scheme.order + 0.3


def test_without_the_formula_error_a_fast_drive_is_missed():
    system = ramped(FAST[0], 0.3)
    system.state = {A: "+y"}
    run = finished(system, circuit_of(system, STRANG, 2))
    assert miss(system, run) <= 0 < 1e-4 < miss(system, run, formula=0.0)


def test_without_the_slope_of_a_drive_far_terms_are_missed(monkeypatch):
    """On one short step the field is weak, and only its change matters."""
    system = ramped(POLYNOMIALS[0], 0.05, 3, terms=[])
    system.segments[0].terms.append((ONE, Family(terms=[[(1.0, [("Z", A), ("Z", C)])]])))
    system.observable = [(1.0, [("X", A)])]
    assert miss(system, finished(system, circuit_of(system, FINE, 1))) <= 0
    extent = far_terms.extent
    monkeypatch.setattr(far_terms, "extent", lambda *given: extent(*given)._replace(variation=0.0))
    assert miss(system, finished(system, circuit_of(system, FINE, 1))) > 1e-5


def test_a_formula_whose_clocks_leave_the_step_is_refused():
    with pytest.raises(ProofError, match="beyond a step"):
        circuit_of(ramped(WAVES[0], 0.1), tuple(map(Fraction, ("2", "1/2", "-3", "1/2", "2"))), 1)
