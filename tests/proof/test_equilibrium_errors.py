"""Each error term of a ground or Gibbs state is large enough, and in a recipe where it dominates it is needed."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import ProofError, parse_config
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.checker.train import preparation
from dnpo_cli.checker.train.train import Train
from dnpo_cli.engines.train.core.train import Train as EnginesTrain
from dnpo_cli.engines.train.trotter_schemes import SCHEMES
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.train.arguments import MpsArgument
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.equilibrium import prepared
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.gibbs_distance import step_error
from dnpo_cli.proof.train.equilibrium.imaginary_time import SECOND_ORDER, Cooling
from dnpo_cli.proof.train.equilibrium.residual import misfit_of
from tests.engines.mps.test_equilibrium import EXCHANGE, OPEN_CHAINS, TWISTED, chain, ising
from tests.equilibrium import Equilibrium, equilibria, ground_recipe
from tests.running import MORE, replayed
from tests.sharpness import covers, note
from tests.systems import A, B, C, Family, pair

ALLOWANCE = Allowance(100, 1e9, 1)


@pytest.fixture(autouse=True)
def by_the_partition_function(monkeypatch):
    """Chains this short would take their gap from two halves."""
    monkeypatch.setattr("dnpo_cli.engines.train.equilibrium.ground.best_cut", lambda system: None)


def on_neighbours(case):
    """A square of a spin operator is left out too, as its constant would shift the energies."""
    sites, terms = ([own for own in found if len(own[0][1]) == 1] for found in (case.before.sites, case.before.terms))
    return Equilibrium(case.system, Family(sites, case.before.bonds, [], terms), case.beta, case.sector)


def cases(*betas):
    return equilibria(OPEN_CHAINS.filter(lambda own: own.shape[0] > 1), betas).map(on_neighbours)


def system_of(case):
    return EquilibriumChain(parse_config(case.config()).quench, [[site] for site in case.system.geometry.sites])


def interval(case, **origin):
    """At tau = 0."""
    config, cells = parse_config(case.config()), [[site] for site in case.system.geometry.sites]
    idle = {
        "formula": ["1"],
        "legs": [],
        "patch": 1,
        "cutoff": 0,
        "bond_dimension": 1,
        "lifetimes": [0] * len(cells[1:]),
    }
    argument = MpsArgument(cells=cells, **idle, **origin)
    return replayed(argument, config.quench, config.observables[0].operator, Fraction(0))


def miss(case, **origin):
    lower, upper = interval(case, **origin)
    return max(lower - case.values[0], case.values[1] - upper)


def as_matrix(train, case):
    sites, dimension = len(train.tensors), case.system.geometry.dimension
    whole = reduce(lambda left, right: np.tensordot(left, right, 1), train.tensors).reshape([dimension] * 2 * sites)
    return whole.transpose([*range(0, 2 * sites, 2), *range(1, 2 * sites, 2)]).reshape(dimension**sites, -1)


def cooled(case, formula, cutoffs, kind=Train):
    system = system_of(case)
    (start, count), steps = system.projector, (len(cutoffs) - 1) // (len(formula) - 1)
    cooling = Cooling(system.bonds, kind(start, map), count, formula, system.condition.beta / 2 / steps)
    for cutoff in cutoffs[:-1]:
        cooling.sweep(Truncation(cutoff, 999))
    cooling.close(Truncation(cutoffs[-1], 999))
    return system, cooling


def distance_from_gibbs(case, cooling):
    true = expm(-case.beta / 2 * case.hamiltonian) @ case.basis @ case.basis.T
    return np.linalg.norm(as_matrix(cooling.train, case) - true / np.linalg.norm(true))


@pytest.mark.parametrize("kind", [Train, EnginesTrain])
@MORE
@given(cases(0.2, 1), st.sampled_from(SCHEMES[:3]), st.sampled_from([2, 8, 20]), st.sampled_from([0, 1e-5, 1e-3]))
def test_a_gibbs_operator_is_within_its_distance(kind, case, scheme, steps, cutoff):
    system, cooling = cooled(case, scheme.formula, [cutoff] * (steps * scheme.sweeps + 1), kind)
    assert covers(prepared.Prepared.gibbs(system, cooling).distance, distance_from_gibbs(case, cooling), 1e-13)


@pytest.mark.parametrize("scheme", SCHEMES[:3], ids=lambda scheme: f"{scheme.sweeps} sweeps")
def test_the_bound_on_a_step_has_the_order_of_its_formula(scheme):
    bonds = system_of(Equilibrium(chain(6), EXCHANGE, 1)).bonds
    long, short = (step_error(bonds, scheme.formula, Fraction(1, steps)) for steps in (200, 400))
    assert np.log2(long / short) == pytest.approx(scheme.order + 1, abs=0.1)


THERMAL = Equilibrium(chain(4, [("X", B)], 0), ising(1.0), 0.5)


def test_without_the_formula_a_gibbs_interval_misses(monkeypatch):
    recipe = {"formula": ["1/2", "1", "1/2"], "cutoffs": [0] * 9, "bond_dimension": 99}
    assert miss(THERMAL, gibbs=recipe) <= 0 and np.ptp(interval(THERMAL, gibbs=recipe)) < 1
    monkeypatch.setattr(prepared, "step_error", lambda *_: 0.0)
    assert miss(THERMAL, gibbs=recipe) > 1e-5


def test_without_truncation_a_gibbs_interval_misses(monkeypatch):
    case = Equilibrium(chain(4, [("Z", B), ("Z", C)], 0), Family(bonds=[[pair(0.05, "Z", "Z")]]), 1)
    recipe = {"formula": ["1/2", "1", "1/2"], "cutoffs": [0] * 5, "bond_dimension": 1}
    assert miss(case, gibbs=recipe) <= 0 and np.ptp(interval(case, gibbs=recipe)) < 1.5
    monkeypatch.setattr(Cooling, "relative_error", lambda *_: 0.0)
    assert miss(case, gibbs=recipe) > 0.04


def test_an_early_loss_is_amplified():
    """Only one state of 64 has a low energy. It weighs nothing at first, and half of all in the end."""
    deep = Family(bonds=[[pair(-1.0, "E(0,0)", "E(0,0)")]])
    case = Equilibrium(chain(2, [("Sz", A)], 0, dimension=8), deep, 4)
    _, cooling = cooled(case, SECOND_ORDER, [1.0] + [0] * 100)
    first_loss = 0.02 * 7 / 64
    assert 3 * first_loss < distance_from_gibbs(case, cooling) < cooling.relative_error() < 0.05


def test_rounding_is_amplified_too():
    errors = []
    for sites in (10, 40):
        case = Equilibrium(chain(sites), Family(sites=[[(1.0, [("Z", A)])]]), 10)
        errors.append(cooled(case, SECOND_ORDER, [1e-12] * 41)[1].relative_error())
    assert errors[1] > 2**12 * errors[0]


def turned(case, count, angle, seed=0):
    """Return the lowest eigenvectors with about that much of others that have the same charges, and their energies."""
    energies, vectors = case.eigenvectors()
    vectors, random = vectors[:, :count], np.random.default_rng(seed)
    vectors = vectors + angle * random.normal(size=vectors.shape) * (np.abs(vectors) > 1e-9)
    return vectors / np.linalg.norm(vectors, axis=0), energies[:count]


@MORE
@given(cases(None), st.integers(1, 3), st.sampled_from([0, 1e-6, 1e-2]), st.integers(0, 99), st.sampled_from([0, 0.1]))
def test_the_misfit_of_trial_states_is_bounded_and_sharp(case, count, angle, seed, shift):
    vectors, energies = turned(case, count, angle, seed)
    system, energies = system_of(case), energies + shift
    tensors = prepared.GroundRecipe(**ground_recipe(case, vectors, energies)).trial_tensors(system)
    misfit = misfit_of(system, Train(system.trial_start(tensors), map), energies.tolist())
    residual = case.hamiltonian @ vectors - vectors * energies
    assert np.linalg.norm(residual) - 1e-13 <= misfit.residual < np.linalg.norm(residual) * 1.001 + 1e-9
    assert np.linalg.norm(vectors.conj().T @ residual, 2) - 1e-13 <= misfit.offset
    assert np.linalg.norm(vectors.conj().T @ vectors - np.eye(len(energies)), 2) - 1e-13 <= misfit.gram


def level_above(case, vectors, energies, **cooling):
    system, recipe = system_of(case), prepared.GroundRecipe(**ground_recipe(case, vectors, energies, **cooling))
    misfit = misfit_of(system, Train(system.trial_start(recipe.trial_tensors(system)), map), recipe.energies)
    cooled = preparation._cooled(system, recipe, SECOND_ORDER, Fraction(recipe.step), ALLOWANCE, map)
    return prepared.next_level(system, cooled, misfit)


@MORE
@given(cases(None), st.integers(1, 3), st.sampled_from([0, 1e-2]), st.sampled_from([4, 20]), st.sampled_from([0, 1e-3]))
def test_the_partition_function_never_claims_too_high_a_level(case, count, angle, steps, cutoff):
    levels = case.levels[0]
    assume(count < len(levels))
    try:
        level = level_above(case, *turned(case, count, angle), steps=steps, cutoff=cutoff)
    except ProofError:
        level = -np.inf
    note(level > (levels[count - 1] + levels[count]) / 2 + 1e-3)
    assert level <= levels[count] + 1e-12


def test_without_truncation_the_gap_is_too_large(monkeypatch):
    """The sector has two states, so the partition function gives the upper level exactly."""
    case = Equilibrium(
        chain(2, [("Z", A)], 0), Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]]), None, ("sum", 0)
    )
    sweep, coarse = Cooling.sweep, {"step": Fraction(1, 50), "steps": 20}
    monkeypatch.setattr(Cooling, "sweep", lambda own, given: sweep(own, given if own.sweeps else Truncation(0.1, 9)))
    assert 0.5 < level_above(case, *turned(case, 1, 0), **coarse) <= 1
    monkeypatch.setattr(Cooling, "relative_error", lambda _: 0.0)
    assert level_above(case, *turned(case, 1, 0), **coarse) > 1.05


GAPPED = Equilibrium(chain(4, [("X", B)], 0), TWISTED)


@pytest.mark.parametrize(
    ("case", "count"), [(GAPPED, 1), (Equilibrium(chain(4, [("X", B)], 0), ising(0.02)), 2)], ids=["one", "two"]
)
def test_without_the_residual_a_ground_interval_misses(monkeypatch, case, count):
    recipes = [ground_recipe(case, *turned(case, count, 2e-3, seed), Fraction(1, 20)) for seed in range(8)]
    assert all(miss(case, ground=own) <= 0 and np.ptp(interval(case, ground=own)) < 0.5 for own in recipes)
    monkeypatch.setattr(preparation, "misfit_of", lambda *given: misfit_of(*given)._replace(residual=0.0, gram=0.0))
    assert max(miss(case, ground=own) for own in recipes) > 1e-5


def test_without_their_overlap_two_trial_states_miss(monkeypatch):
    """Both are ground states, but at an angle that is not right."""
    case = Equilibrium(chain(2, [("X", A)], 0), Family(terms=[[(1.0, [("Z", B)])]], sites=[[(1e-13, [("X", A)])]]))
    vectors = np.kron(np.array([[1, 1], [1, -1]]) @ [[1, 0.02], [0, 1]], [[0], [1]])
    recipe = ground_recipe(case, vectors / np.linalg.norm(vectors, axis=0), [-1.0, -1.0])
    assert miss(case, ground=recipe) <= 0
    monkeypatch.setattr(preparation, "misfit_of", lambda *given: misfit_of(*given)._replace(gram=0.0))
    assert miss(case, ground=recipe) > 1e-4


def test_without_the_second_order_the_energy_misses(monkeypatch):
    vectors, _ = turned(GAPPED, 1, 1e-2)
    mean = float((vectors.conj().T @ GAPPED.hamiltonian @ vectors).real[0, 0])
    energy = [term for operator in TWISTED.placed(GAPPED.system.geometry) for term in operator]
    case = replace(GAPPED, system=replace(GAPPED.system, observable=energy))
    recipe = ground_recipe(case, vectors, [mean], Fraction(1, 20))
    assert miss(case, ground=recipe) <= 0 and np.ptp(interval(case, ground=recipe)) < 0.5
    monkeypatch.setattr(Misfit, "ground_energy", lambda own, _: (Fraction(mean - own.offset), own.ceilings()[0]))
    assert miss(case, ground=recipe) > 1e-4


DOUBLET = Equilibrium(chain(5, [("Z", C)], 0), EXCHANGE)
MAGNETIZED = Equilibrium(chain(4, [("Z", C)], 0), EXCHANGE, sector=("sum", 1))


@pytest.mark.parametrize(
    ("case", "source", "states", "shift", "cause"),
    [
        (GAPPED, GAPPED, [1], 0, "no gap"),
        (GAPPED, GAPPED, [1], -1, "no gap|too far"),
        (GAPPED, GAPPED, [0, 0], 0, "not orthonormal"),
        (DOUBLET, DOUBLET, [0], 0, "no gap"),
        (DOUBLET, DOUBLET, [0], -0.3, "no gap"),
        (DOUBLET, DOUBLET, [0, 2], 0, "no gap"),
        (MAGNETIZED, replace(MAGNETIZED, sector=None), [0], 0, "outside the sector"),
    ],
    ids=["excited", "false energy", "twice", "too few", "false gap", "one skipped", "other sector"],
)
def test_false_trial_states_are_rejected(case, source, states, shift, cause):
    energies, vectors = source.eigenvectors()
    with pytest.raises(ProofError, match=cause):
        interval(case, ground=ground_recipe(case, vectors[:, states], energies[states] + shift))


@MORE
@given(
    cases(0.5).filter(lambda case: not case.sector), st.integers(1, 4), st.integers(1, 8), st.sampled_from([0, 1e-3])
)
def test_a_start_in_parts_makes_the_same_circuit(case, cells, sweeps, cutoff):
    system, whole = cooled(case, SECOND_ORDER, [0] * 9)
    (start, count), truncation = system.projector, Truncation(cutoff, 999)
    cooling = Cooling(system.bonds, Train(start, map), count, SECOND_ORDER, whole.length)
    cooling.start_in_parts(start, lambda own: Train(own, map), cells, [truncation] * sweeps)
    for _ in range(8 - sweeps):
        cooling.sweep(Truncation(0, 999))
    cooling.close(Truncation(0, 999))
    true = as_matrix(whole.train, case) * np.exp(float(whole.log_norm() - cooling.log_norm()))
    assert np.linalg.norm(as_matrix(cooling.train, case) - true) <= cooling.relative_error() < 1e-9 + 1e3 * cutoff
