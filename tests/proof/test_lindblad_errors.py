"""Each error term of an observable under jumps, in a case where it is nearly the whole error."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import ProofError, parse_config
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Allowance, Question
from dnpo_cli.checker.train.operator_sweeps import OperatorSweeps
from dnpo_cli.engines.train.jumps.sweeps import FastSweeps, block_labels
from dnpo_cli.proof.train.jumps.basis import cell_matrices
from dnpo_cli.proof.train.jumps.chain import OpenChain
from dnpo_cli.proof.train.jumps.flow import OperatorFlow, train_of
from dnpo_cli.proof.train.jumps.operators import Error, NearOperator, Operator
from dnpo_cli.proof.train.jumps.series import summed
from tests import exact
from tests.driven import ONE, Coefficient, Segment, driven
from tests.equilibrium import Equilibrium
from tests.running import MORE, parts_of
from tests.systems import A, B, C, Family, Geometry, System, chains, pair, systems

SWEEPS = pytest.mark.parametrize(
    "sweeps", [OperatorSweeps(999), FastSweeps(map, np.inf, 999)], ids=["checker", "engine"]
)
SLOW_DECAY = Family(sites=[[(0.1, [("Sm", A)])]])
FIELD = Family(sites=[[(1.0, [("X", A)])]])
PLAIN = {"first": 0, "values": [1, 1]}


def spins(size, hamiltonian=FIELD, tau=0.5, observable=((1.0, [("Z", A)]),), jumps=SLOW_DECAY, dimension=2):
    geometry = Geometry("chain", (size,), dimension=dimension)
    return System(geometry, hamiltonian, {A: "up"}, list(observable), tau, {}, jumps)


def chain_of(system, cells=None):
    return OpenChain(parts_of(system)[0], cells or [[site] for site in system.geometry.sites], None)


def matrix_of(operator):
    basis, cells, total = operator.basis, range(len(operator.basis.sites)), np.full((1, 1, 1), operator.scale)
    for cell, tensor in zip(cells, operator.on(cells), strict=True):
        members = cell_matrices(basis.dimension, basis.sites[cell]) * basis.scales(cell)[:, None, None]
        total = np.einsum("ija,asb,skl->ikjlb", total, tensor, members, optimize=True)
        total = total.reshape(len(total) * members.shape[1], -1, tensor.shape[2])
    return total[:, :, 0]


def miss(found, matrix):
    return np.linalg.norm(matrix_of(found.operator) - matrix, 2)


def train(system, chain, operator):
    polynomial = parse_config(replace(system, observable=operator).config()).observables[0].operator
    return train_of(polynomial, chain, OperatorSweeps(999)).operator


def random_operator(random, basis):
    """Its Schmidt values fall quickly, so that any tolerance drops some."""
    first = random.integers(len(basis.sites))
    bonds, tensors = [1, *random.integers(1, 6, random.integers(len(basis.sites) - first)), 1], []
    for cell, (left, right) in enumerate(pairwise(bonds), first):
        tensor = random.normal(size=(left, basis.size(cell), right)) * 0.1 ** np.arange(right)
        tensors.append(tensor / np.linalg.norm(tensor.reshape(left, -1), 2))
    return Operator(basis, int(first), random.normal(), tensors)


def interval_of(config, steps, tau, **others):
    parsed = parse_config(config)
    cells = [[list(site)] for site in parsed.quench.lattice.sites()]
    recipe = {"method": "lindblad", "cells": cells + [[]] * (len(cells) == 1), "horizon": str(tau), "bond_dimension": 9}
    argument = read_argument(recipe | {"courses": [{"steps": steps}]} | others)
    question = Question(parsed.observables[0].operator, Fraction(tau))
    return tuple(map(float, argument.intervals(parsed.quench, [question], Allowance(60, 1e9, 1))[0]))


def steps_of(length, count, tolerance=1e-12):
    return [{"length": str(length), "tolerance": tolerance, "weights": PLAIN}] * count


def assert_needs_its_width(interval, value, share):
    """The value is inside, and at least this share of the way from the middle to an end."""
    lower, upper = interval
    assert share * (upper - lower) / 2 <= abs(value - (lower + upper) / 2) <= (upper - lower) / 2


@SWEEPS
@settings(max_examples=3 * settings().max_examples)
@given(
    st.one_of(systems(chains((2, 4)), open_dynamics=True), systems(chains((2, 3), 3), open_dynamics=True)),
    st.sampled_from([0, 1e-6, 1e-2, 1]),
    st.integers(0, 2**32),
)
def test_images_sums_and_products_are_within_their_errors(sweeps, system, tolerance, seed):
    random, geometry = np.random.default_rng(seed), system.geometry
    chain = chain_of(system, [geometry.sites[: len(geometry.sites) // 2], geometry.sites[len(geometry.sites) // 2 :]])
    chain = line if all((line := chain_of(system)).is_inner) else chain
    basis, other = (chain.basis.with_weights(0, random.choice([1, 0.4, 0.01], 4)) for _ in range(2))
    operators, ((_, part),) = [random_operator(random, basis) for _ in range(3)], chain.drives[0]
    generator = exact.liouvillian(system.hamiltonian.total(geometry), system.jumps.matrices(geometry)).conj().T
    first, matrix = operators[0], matrix_of(operators[0])

    image = sweeps.image(lambda bond: part.bond_map(basis, bond), first, chain.around(first.cells), tolerance)
    assert miss(image, (generator @ matrix.ravel()).reshape(matrix.shape) / float(part.unit)) <= image.error.measured
    total = sweeps.total(operators, tolerance)
    assert miss(total, sum(map(matrix_of, operators))) <= total.error.measured
    assert max(image.error.measured, total.error.measured) <= tolerance + 1e-8
    assert miss(first.in_basis(other), matrix) < 1e-13
    sites, letters = random.permutation(len(geometry.sites))[:2].tolist(), random.integers(1, 4, 2).tolist()
    words = [(((site,), letter),) for site, letter in zip(sites, letters, strict=True)]
    left, right = (
        reduce(np.kron, [chain.algebra.matrices[dict(word).get(site, 0)] for site in geometry.sites]) for word in words
    )
    product = (0.6 + 0.8j) * left @ matrix @ right
    assert miss(first.between(chain, *words, 0.6 + 0.8j), (product + product.conj().T) / 2) < 1e-13


@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("weight", [1, 1 / 3, 0.01])
def test_the_factor_of_the_basis_is_reached(dimension, weight):
    """Its coefficients are the expectations of the basis in a product state."""
    basis = chain_of(spins(3, Family(), observable=[(1, [("Sz", A)])], dimension=dimension)).basis
    basis = basis.with_weights(0, [weight] * 3)
    vector = cell_matrices(dimension, 1)[:, 0, 0].real * basis.scales(0)
    operator = Operator(basis, 0, 1.0, [vector.reshape(1, -1, 1) / np.linalg.norm(vector)] * 3)
    assert operator.size / 1.02 < np.linalg.norm(matrix_of(operator), 2) <= operator.size


@SWEEPS
@pytest.mark.parametrize(
    ("large", "small", "cells"),
    [
        ([("Z", A), ("Z", B)], [("X", A), ("X", B)], range(2)),
        ([("Z", A)], [("Z", A), ("X", B)], range(1)),
        ([("Z", B)], [("X", A), ("Z", B)], range(1, 2)),
    ],
    ids=["bond", "right edge", "left edge"],
)
def test_what_a_sweep_drops_is_paid_for(sweeps, large, small, cells):
    system, operator = spins(2), [(1.0, large), (0.001, small)]
    found = sweeps.total([train(system, chain_of(system), operator)], 0.05)
    assert found.operator.cells == cells
    assert 0.45 * found.error.measured < miss(found, system.geometry.space.matrix(operator)) <= found.error.measured


def test_a_term_that_is_too_small_to_add_is_paid_for():
    basis = chain_of(spins(2)).basis
    terms = [NearOperator(Operator.number(basis, 0, value), Error()) for value in (1.0, 0.001)]
    found = summed(OperatorSweeps(9), terms, 0.1)
    assert 0.9 * found.error.measured < miss(found, 1.001 * np.eye(4)) <= found.error.measured


@SWEEPS
def test_rounding_is_paid_for(sweeps):
    chain = chain_of(spins(2, jumps=Family(sites=[[(0.7, [("Z", A)])]])))
    total = sweeps.total([Operator.number(chain.basis, 0, value) for value in (1.0, 2.0**-60)], 0)
    assert total.error.lost < 2.0**-60 <= total.error.measured
    cancelled = sweeps.total([Operator.number(chain.basis, 0, value) for value in (1.0, 2.0**-60, -1.0)], 0)
    assert 2.0**-60 <= cancelled.error.measured < 1e-12
    basis, ((_, part),) = chain.basis.with_weights(0, [1, 1]), chain.drives[0]
    along_z = Operator(basis, 0, 1.0, [np.eye(4)[3].reshape(1, 4, 1)])
    image = sweeps.image(lambda bond: part.bond_map(basis, bond), along_z, range(2), 1e-100)
    assert image.error.lost < abs(Fraction(image.operator.scale) - 2 / part.unit) <= image.error.measured


class Shifting(OperatorSweeps):
    """Adds a number to each image or to each sum, and says so."""

    def __init__(self, of_images, of_sums):
        super().__init__(999)
        self.of_images, self.of_sums = of_images, of_sums

    def shifted(self, found, shift):
        total, error = super().total([found.operator, Operator.number(found.operator.basis, 0, shift)], 0)
        return NearOperator(total, found.error + error + Error(shift))

    def image(self, maps, operator, cells, tolerance):
        return self.shifted(super().image(maps, operator, cells, 0), self.of_images * operator.size)

    def total(self, operators, tolerance):
        return self.shifted(super().total(operators, 0), self.of_sums)


@pytest.mark.parametrize("sweeps", [Shifting(1e-4, 0), Shifting(0, 1e-11)], ids=["images", "sums"])
@pytest.mark.parametrize("coefficient", [ONE, Coefficient("1 + t^2", lambda t: 1 + t**2)], ids=["steady", "driven"])
def test_a_step_pays_for_what_its_sweeps_lose(sweeps, coefficient):
    system = driven(spins(2), Segment(9, [(coefficient, FIELD)]), as_schedule=False)
    chain = chain_of(system)
    flow = OperatorFlow(chain, sweeps, NearOperator(train(system, chain, system.observable), Error()), Fraction(1, 2))
    flow.take(Fraction(1, 2), 1e-9 if sweeps.of_sums else 1e-7, chain.basis.with_weights(0, [1, 0.01]))
    found = flow.at(Fraction(1, 2))
    assert 0.2 * found.error.measured < miss(found, system.evolved_observable()) <= found.error.measured


def test_the_orders_beyond_the_last_are_paid_for():
    system = spins(1, tau=0.125)
    assert_needs_its_width(interval_of(system.config(), steps_of("1/8", 1, 0.2), "1/8"), system.exact_value(), 0.6)


def test_what_a_waveform_has_beyond_its_polynomial_is_paid_for():
    """It turns too far to be expanded, so the step sees none of it."""
    wave = Coefficient("0.2 cos(40 t)", lambda t: 0.2 * np.cos(40 * t))
    system = spins(1, tau=0.25, observable=[(1.0, [("Y", A)])])
    system = driven(system, Segment(9, [(wave, FIELD)]), as_schedule=False)
    assert_needs_its_width(interval_of(system.config(), steps_of("1/4", 1), "1/4"), system.exact_value(), 0.03)


def test_the_rest_of_an_operator_that_counts_as_a_number_is_paid_for():
    system = spins(1, Family(), 2.5, jumps=Family(sites=[[(1.0, [("Sm", A)])]]))
    course = {"steps": steps_of(1, 2), "rest": {"first": 0, "values": [1]}}
    interval = interval_of(system.config(), [], "5/2", courses=[course])
    assert_needs_its_width(interval, system.exact_value(), 0.1)
    with pytest.raises(ProofError, match="end too soon"):
        interval_of(system.config(), course["steps"], "5/2")


def test_the_distance_of_a_prepared_state_is_paid_for():
    before = Family(bonds=[[pair(-1.0, "Z", "Z")]], sites=[[(0.7, [("X", A)])]])
    case = Equilibrium(spins(3, Family(), 0.25, [(1.0, [("X", B)])]), before, 0.4)
    gibbs = {"formula": ["1/2", "1", "1/2"], "cutoffs": [0] * 3, "bond_dimension": 16}
    assert_needs_its_width(interval_of(case.config(), steps_of("1/4", 1), "1/4", gibbs=gibbs), case.values[0], 1e-3)


def test_a_steady_state_pays_for_the_rounding_of_its_generator():
    """The field is held as 0, which would give -1. It is half of the rate, which gives -1/3."""
    generator = {"hamiltonian": {"sites": "(sqrt(2)^2 - 2 + 5e-45) X0"}, "jumps": {"sites": "1e-22 Sm0"}}
    config = spins(1, tau=0).config(initial_state={"steady_state_of": generator})
    lower, upper = interval_of(config, [], 0, settling=[{"steps": steps_of(10**44, 9), "rest": PLAIN}])
    assert lower <= -1 / 3 <= upper


def test_an_operator_may_not_lie_where_a_term_is_missing():
    system = spins(3, Family(terms=[[(1.0, [("X", A), ("X", C)])]]))
    with pytest.raises(ProofError, match="reaches the edge"):
        interval_of(system.config(), steps_of("1/2", 1), "1/2")


@MORE
@given(st.integers(0, 2**32), st.sampled_from([0, 0.1, 0.3, 1]))
def test_block_labels_are_the_connected_parts(seed, density):
    filled = np.random.default_rng(seed).random((7, 9)) < density
    rows, columns = block_labels(filled.astype(float))
    linked = (np.linalg.matrix_power(filled @ filled.T + 0.0, 8) @ filled) > 0
    linked[0, 0] |= not filled.any()
    assert ((rows[:, None] == columns) == linked).all()
