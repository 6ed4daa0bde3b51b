"""Diagonal terms of any range: their gates are right, and the error of evolving them apart is paid for."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import ProofError
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.far_terms import FarTerms
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps
from tests.engines.mps.test_errors import FINE, ISING, WHOLE, assert_sound_and_replayed, chain_of, miss, started
from tests.running import MORE, parts_of, replayed
from tests.sharpness import covers
from tests.systems import A, B, C, Family, Geometry, axis_names, couplings, is_pure, pair, systems

CHAINS = st.sampled_from([Geometry("chain", (size,), dimension=d) for size, d in ((4, 2), (6, 2), (7, 2), (4, 3))])


@st.composite
def far_systems(draw):
    """Return a system, and the part of its Hamiltonian that skips at least one site."""
    system = draw(systems(CHAINS).filter(is_pure))
    sites, z = system.geometry.sites, axis_names(system.geometry)[2]
    ends = st.sampled_from([(a, b) for a in sites for b in sites if b[0] > a[0] + 1])
    far = [[(draw(couplings) / 2, [(z, a), (z, b)])] for a, b in draw(st.lists(ends, min_size=1, max_size=6))]
    system.hamiltonian = replace(system.hamiltonian, terms=far, translates=[])
    system.tau /= 2
    return system


def far_run(system, steps, cell_sizes=(1,), partners=99, truncation=WHOLE):
    quench, operator, tau, _ = parts_of(system)
    cuts = np.cumsum(np.resize(cell_sizes, 9))
    cells = [list(map(tuple, cell.tolist())) for cell in np.split(np.array(system.geometry.sites), cuts) if len(cell)]
    chain = Chain(quench, cells)
    far = [min(cell + partners, len(cells) - 1) for cell in range(len(cells))]
    trotter = TrotterSteps(chain, FINE, [Leg(tau / steps, steps)], [steps] * len(chain.bond_states), 3, far)
    run = started(quench, trotter, operator, truncation)
    return run if operator.terms and list(run.legs()) else None


@pytest.mark.deep
@given(far_systems(), st.sampled_from([(1,), (1, 2)]))
def test_short_steps_give_the_exact_value_whatever_the_cells(system, cell_sizes):
    run = far_run(system, 64, cell_sizes)
    assert_sound_and_replayed(system, run)
    assert run is None or run.errors().distance < 0.01


@MORE
@given(far_systems(), st.sampled_from([2, 5]), st.sampled_from([2, 3, 99]), st.sampled_from([2, 4, 99]))
def test_long_steps_left_out_terms_and_a_small_bond_dimension_are_paid_for(system, steps, partners, bond):
    assert_sound_and_replayed(system, far_run(system, steps, partners=partners, truncation=Truncation(1e-4, bond)))


@MORE
@given(far_systems(), st.sampled_from([Fraction(1, 100), Fraction(1, 5), Fraction(1)]))
def test_the_bound_on_a_split_step_exceeds_its_true_norm(system, length):
    chain = Chain(parts_of(system)[0], [[site] for site in system.geometry.sites])
    far, whole = (
        Family(terms=system.hamiltonian.terms).total(system.geometry),
        system.hamiltonian.total(system.geometry),
    )
    half, step = expm(-0.5j * float(length) * far), -1j * float(length)
    truth = np.linalg.norm(half @ expm(step * (whole - far)) @ half - expm(step * whole), 2)
    assert covers(FarTerms(chain, [len(chain.cells) - 1] * len(chain.cells)).error(length), truth, 1e-13)


SKIPPING = Family(sites=ISING.sites, terms=[[(1.0, [("Z", A), ("Z", C)])]])


@pytest.mark.parametrize("partners", [99, 1], ids=["splitting", "left out"])
def test_without_the_error_of_far_terms_the_interval_misses(monkeypatch, partners):
    system = chain_of(3, SKIPPING, {A: "up"}, ("Y", A), 0.3)
    assert miss(system, far_run(system, 1, partners=partners)) <= 0
    monkeypatch.setattr(FarTerms, "error", lambda *_: 0.0)
    assert miss(system, far_run(system, 1, partners=partners)) > 1e-3


def test_a_far_term_that_is_not_diagonal_is_refused():
    system = chain_of(3, SKIPPING, {A: "up"}, ("Y", A), 0.3)
    argument = far_run(system, 4).argument()
    other = Family(bonds=[[pair(1.0, "Z", "Z")]], terms=[[(1.0, [("X", A), ("Z", C)])], [(1.0, [("X", B)])]])
    quench, operator, tau, _ = parts_of(replace(system, hamiltonian=other))
    with pytest.raises(ProofError, match="no diagonal pair"):
        replayed(argument, quench, operator, tau)
