"""Each error term is large enough, and is needed: in circuits so coarse that it dominates, it cannot be left out."""

from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.train.core.train import ROUNDING_ROOM, Train
from dnpo_cli.engines.train.layouts.layout import Layout
from dnpo_cli.engines.train.states.evolution import Evolution
from dnpo_cli.engines.train.trotter_schemes import SCHEMES
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.matrices import norm_bound
from dnpo_cli.proof.train.blocks import halves
from dnpo_cli.proof.train.core.expectations import interval_near
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.trotter import step_error as product_formula
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps
from tests import exact
from tests.running import MORE, parts_of, replayed
from tests.sharpness import covers, encloses, note
from tests.systems import A, B, C, Family, Geometry, System, chains, graphs, is_pure, ladders, pair, systems

STRANG, FINE = SCHEMES[0].formula, SCHEMES[3].formula
WHOLE = Truncation(0, 1000)
GEOMETRIES = st.one_of(
    chains(sizes=(1, 8)), chains(sizes=(6, 8)), ladders(), graphs(), chains(sizes=(2, 4), dimension=3)
)
PURE = systems(GEOMETRIES).filter(is_pure)
ISING = Family(bonds=[[pair(1.0, "Z", "Z")]], sites=[[(1.0, [("X", A)])]])
EXCHANGE = Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]])


def started(quench, steps, operator, truncation):
    start = steps.chain.product_start(quench.state)
    setting = TrainSetting(steps.chain, steps, start, truncation, partial(Train, each=map), room=ROUNDING_ROOM)
    return Evolution(setting, steps.chain.cone([operator], steps.times[-1]), Train(start, map))


def evolution(system, formula=FINE, steps=8, truncation=WHOLE, patch=3, radius=9, lifetimes=None):
    """Return the run after its one leg, or None if the system is no chain or its state was lost."""
    quench, operator, tau, _ = parts_of(system)
    cells = Layout(quench).cells(sites_of(operator.terms), radius) if operator.terms else None
    if cells is None:
        return None
    chain = Chain(quench, cells)
    lives = (
        [steps] * len(chain.bond_states) if lifetimes is None else np.resize(lifetimes, len(chain.bond_states)).tolist()
    )
    trotter = TrotterSteps(chain, formula, [Leg(tau / steps, steps)], lives, patch)
    run = started(quench, trotter, operator, truncation)
    return run if list(run.legs()) else None


def miss(system, run, **left_out):
    """Return by how much the interval misses the exact value; not above 0 if it holds it."""
    _, operator, _, constant = parts_of(system)
    with pytest.MonkeyPatch.context() as patch:
        errors = replace(run.errors(), **left_out)
        patch.setattr(run, "errors", lambda: errors)
        patch.setattr(run.state, "lost", errors.truncation)
        ((lower, upper),) = run.read([operator], print)
    truth = system.exact_value() - constant
    return max(lower - truth, truth - upper)


def assert_sound_and_replayed(system, run, slack=1e-12):
    if run is None:
        note(False)
        return
    assert miss(system, run) <= slack
    quench, operator, tau, constant = parts_of(system)
    assert encloses(replayed(run.argument(), quench, operator, tau), system.exact_value() - constant, slack=slack)


@MORE
@given(PURE, st.integers(1, 4), st.sampled_from([0, 1e-3, 0.05]), st.booleans())
def test_a_small_bond_dimension_is_paid_for(system, bond, cutoff, by_svd):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(halves, "EXACT_UP_TO", 32 * by_svd)
        assert_sound_and_replayed(system, evolution(system, steps=3, truncation=Truncation(cutoff, bond)))


@MORE
@given(PURE, st.sampled_from(SCHEMES), st.integers(1, 6), st.integers(1, 4))
def test_a_long_step_and_a_small_patch_are_paid_for(system, scheme, steps, patch):
    assert_sound_and_replayed(system, evolution(system, scheme.formula, steps, patch=patch))


@MORE
@given(PURE, st.integers(0, 3), st.lists(st.sampled_from([0, 2, 3, 4, 4, 4]), min_size=1, max_size=7))
def test_a_narrow_window_and_bonds_that_end_early_are_paid_for(system, radius, lifetimes):
    system.tau /= 2
    assert_sound_and_replayed(system, evolution(system, steps=4, radius=radius, lifetimes=lifetimes))


def chain_of(sites, hamiltonian, state, observable, tau):
    return System(Geometry("chain", (sites,)), hamiltonian, state, [(1.0, [observable])], tau, {})


@pytest.mark.parametrize(
    ("term", "system", "options"),
    [
        ("truncation", chain_of(4, EXCHANGE, {A: "up", B: "down"}, ("Z", B), 0.05), {"truncation": Truncation(0, 1)}),
        ("formula", chain_of(4, ISING, {A: "up"}, ("Z", B), 0.6), {"formula": STRANG, "steps": 2}),
        ("boundary", chain_of(6, EXCHANGE, {A: "up", B: "down"}, ("Z", C), 0.4), {"radius": 1}),
        ("boundary", chain_of(6, EXCHANGE, {A: "up", B: "down"}, ("Z", C), 0.4), {"lifetimes": [2, 8, 8, 2, 0]}),
    ],
    ids=["truncation", "formula", "window", "lifetimes"],
)
def test_without_one_term_the_interval_misses(term, system, options):
    run = evolution(system, **options)
    assert miss(system, run) <= 0 < 1e-4 < miss(system, run, **{term: 0.0})


def test_without_what_a_patch_leaves_out_the_interval_misses(monkeypatch):
    """A patch of one bond sees no error at all."""
    system = chain_of(4, ISING, {A: "up"}, ("Z", B), 0.3)
    assert miss(system, evolution(system, STRANG, 4, patch=1)) <= 0
    monkeypatch.setattr(product_formula, "error_outside", lambda *_: 0.0)
    assert miss(system, evolution(system, STRANG, 4, patch=1)) > 1e-5


def test_without_rounding_the_interval_misses():
    """One bond has no other error. Its value is cos(0.6 tau), and a long time magnifies rounding in its energies."""
    bond = Family(bonds=[[pair(0.1, "X", "X"), pair(0.2, "Y", "Y"), pair(0.4, "Z", "Z")]])
    system = chain_of(2, bond, {A: "up", B: "down"}, ("Z", A), 1e6)
    run = evolution(system, STRANG, 1)
    operator = parts_of(system)[1]
    run.state.lost, run._trotter_error = 0.0, 0.0
    ((lower, upper),) = run.read([operator], print)
    assert lower <= np.cos(6e5) <= upper
    run.state.rounding = 0.0
    ((lower, upper),) = run.read([operator], print)
    assert not lower <= np.cos(6e5) <= upper


def test_a_field_that_ends_with_its_bond_is_paid_for():
    """The bond beside the observable is weak, but ending it takes half of a strong field off the neighbour."""
    terms = [[(0.3, [("Z", A), ("Z", B)])], [(1e-6, [("Z", B), ("Z", C)])], [(5.0, [("X", B)])]]
    system = chain_of(3, Family(terms=terms), {A: "+x", B: "up"}, ("Y", A), 0.5)
    run = evolution(system, lifetimes=[8, 0])
    assert miss(system, run) <= 0 < 1e-2 < miss(system, run, boundary=0.0)


def dense_bonds(chain):
    algebra, sizes, matrices = chain.algebra, [len(cell) for cell in chain.cells], []
    for number, bond in enumerate(chain.segments[0].bonds):
        first, matrix = sum(sizes[:number]), np.zeros((algebra.dimension ** sum(sizes),) * 2, complex)
        for word, value in bond.operator.terms.items():
            letters = [algebra.matrices[dict(word).get((site - first,), 0)] for site in range(sum(sizes))]
            matrix += complex(value) * reduce(np.kron, letters)
        matrices.append(matrix)
    return matrices


@MORE
@given(systems(chains(sizes=(3, 7))), st.sampled_from(SCHEMES), st.sampled_from([1, 4, 20]), st.integers(1, 6))
def test_the_bound_on_a_step_exceeds_its_true_norm(system, scheme, steps, patch):
    quench, _, tau, _ = parts_of(system)
    cells = Layout(quench).cells([A], 9)
    assume(cells is not None)
    chain, length = Chain(quench, cells), tau / steps
    trotter, bonds = (
        TrotterSteps(chain, scheme.formula, [Leg(length, 1)], [1] * len(chain.bond_states), patch),
        dense_bonds(chain),
    )
    space = exact.Space([site for cell in cells for site in cell])
    if len(space.sites) == len(system.geometry.sites):
        levels = np.linalg.eigvalsh(system.hamiltonian.total(system.geometry))
        assert np.ptp(np.linalg.eigvalsh(sum(bonds)) - levels) < 1e-10
    product = np.eye(space.size)
    for layer, share in enumerate(scheme.formula):
        product = expm(-1j * float(share * length) * sum(bonds[layer % 2 :: 2], 0 * bonds[0])) @ product
    truth = np.linalg.norm(product - expm(-1j * float(length) * sum(bonds)), 2)
    bound = sum(count * trotter.trotter_error(found, 0) for found, count in trotter.patches(0))
    assert covers(bound, truth, 1e-13)
    assert patch < len(bonds) or bound < 2 * len(bonds) * truth + 1e-7


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: f"{scheme.sweeps} sweeps")
def test_each_formula_has_its_order(scheme):
    first, second = (matrix + matrix.T for matrix in np.random.default_rng(0).normal(size=(2, 4, 4)) / 3)

    def error(length):
        gates = [expm(-1j * length * float(share) * (first, second)[k % 2]) for k, share in enumerate(scheme.formula)]
        return np.abs(reduce(np.matmul, gates) - expm(-1j * length * (first + second))).max()

    assert np.log2(error(0.2) / error(0.1)) == pytest.approx(scheme.order + 1, abs=0.2)


@MORE
@given(st.integers(0, 2**32 - 1), st.floats(0, 0.8), st.sampled_from([1e-200, 1e-8, 1.0]))
def test_the_interval_from_a_distance_and_the_bound_on_a_norm_hold(seed, distance, scale):
    random = np.random.default_rng(seed)
    angle, turn = random.uniform(0, np.pi), np.arcsin(distance)
    lower, upper = interval_near(np.cos(angle), 1e-15, distance)
    values = np.cos(angle + 2 * np.linspace(-turn, turn, 2001))
    assert lower <= Fraction(values.min() + 1e-14) and Fraction(values.max() - 1e-14) <= upper
    assert distance >= 0.7 or upper - lower < np.ptp(values) + 1e-6
    matrix = random.normal(size=(20, 20)) + 1j * random.normal(size=(20, 20))
    assert (
        scale * np.linalg.norm(matrix, 2)
        <= norm_bound(scale * matrix)
        <= 1.1 * scale * np.linalg.norm(matrix, 2) + 1e-139
    )
