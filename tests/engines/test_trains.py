"""Both tensor trains hold any vector in a product of cells, and know their distance from the exact one."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli.checker.train.train import Train as CheckersTrain
from dnpo_cli.engines.train.core.splitting import split
from dnpo_cli.engines.train.core.train import Train
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.train.blocks.halves import Source
from dnpo_cli.proof.train.core.interface import Charges, GateSweep, Move, Start, Truncation
from tests.running import MORE


def whole(train):
    return reduce(lambda left, right: np.tensordot(left, right, 1), train.tensors).ravel()


def identity(sizes, moduli):
    """Its charges are the difference of the levels of row and column, and that of their parities."""
    steps = [np.subtract.outer(np.arange(size), np.arange(size)).reshape(-1, 1).repeat(2, axis=1) for size in sizes]
    tensors = [np.eye(size).reshape(1, -1, 1) / np.sqrt(size) for size in sizes]
    return Start(tensors, [1e-15] * len(sizes), sizes, Charges(steps, moduli))


def contraction(random, first, second, modulus, time):
    levels = np.add.outer(np.arange(first), np.arange(second)).ravel() % (modulus or 99)
    matrix = random.normal(size=(len(levels),) * 2) + 1j * random.normal(size=(len(levels),) * 2)
    gate = expm(-time * (matrix + matrix.conj().T) * (levels[:, None] == levels))
    return gate / np.linalg.norm(gate, 2)


@pytest.mark.parametrize("kind", [Train, CheckersTrain])
@MORE
@given(
    st.integers(0, 2**32 - 1),
    st.lists(st.integers(1, 3), min_size=2, max_size=4),
    st.sampled_from([(1, 1), (1, 2), (0, 1), (0, 2)]),
    st.sampled_from([Truncation(0, 99), Truncation(0.02, 99), Truncation(0, 3)]),
)
def test_an_operator_with_cells_of_any_size_stays_within_its_distance(kind, seed, sizes, moduli, truncation):
    random, train = np.random.default_rng(seed), kind(identity(sizes, moduli), map)
    order = np.arange(2 * len(sizes)).reshape(2, -1).T.ravel()
    exact, distance = np.eye(np.prod(sizes)) / np.sqrt(np.prod(sizes)), 0.0
    for layer in range(5):
        moves, conjugates = [], layer % 3 == 2
        for bond in range(layer % 2, len(sizes) - 1, 2):
            gate = contraction(random, *sizes[bond : bond + 2], moduli[0] and moduli[1], 0.3j if conjugates else 0.3)
            placed = reduce(
                np.kron, [np.eye(int(np.prod(sizes[:bond]))), gate, np.eye(int(np.prod(sizes[bond + 2 :])))]
            )
            exact = placed @ exact @ placed.conj().T if conjugates else placed @ exact
            moves.append(Move(bond, Approximate(gate, 1e-14)))
        train.sweep(GateSweep(moves, conjugates=conjugates), truncation)
        distance += np.exp(float(train.log_norm)) * train.normalize()
        found = np.exp(float(train.log_norm)) * whole(train)
        assert np.linalg.norm(found - exact.reshape(sizes * 2).transpose(order).ravel()) <= distance
    assert distance < 1e-10 or truncation != Truncation(0, 99)


def test_the_checker_pays_for_a_gate_that_breaks_the_charges():
    train, gate = CheckersTrain(identity([2, 2], (0, 2)), map), np.kron([[0.8, 0.6], [-0.6, 0.8]], np.eye(2))
    train.sweep(GateSweep([Move(0, Approximate(gate, 0.0))]), Truncation(0, 99))
    true_distance = np.linalg.norm(whole(train) - gate.reshape(2, 2, 2, 2).swapaxes(1, 2).ravel() / 2)
    assert 0.6 <= true_distance + 1e-12 <= train.distance
    assert train.distance == pytest.approx(1.01 * 1.2, rel=1e-5)  # four entries of 0.6, in Frobenius norm


def test_packed_charges_add_entry_by_entry():
    tuples = np.array([[-3, 1, 5], [2, 0, -1], [0, 1, 7]])
    charges = Charges([tuples] * 3, [0, 2, 0])
    packed = charges.of_cells[0]
    total = (packed[:, None] + charges.negated(packed)) & charges.mask
    assert (total == charges.packed(tuples[:, None] - tuples)).all() and len(set(total.ravel())) == 7


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("cutoff", [1e-3, 1e-6, 1e-11])
@pytest.mark.parametrize("shape", [(90, 90), (50, 120), (140, 60)])
def test_a_split_of_a_large_block_states_its_loss_and_loses_about_as_little_as_an_svd(shape, cutoff, dtype):
    random, values = np.random.default_rng(0), 0.5 * 10 ** np.linspace(0, -14, min(shape))
    left, right = (
        np.linalg.qr(random.normal(size=(size, len(values), 2)) @ np.array([1, 1j if dtype is complex else 0]))[0]
        for size in shape
    )
    matrix, charges = (left * values) @ right.T, [np.zeros(size, np.int64) for size in shape]
    found = split(Source(matrix, *charges, False), Truncation(cutoff, 999), 0.0, map)
    loss, least = np.linalg.norm(matrix - found.left @ found.right), np.linalg.norm(values[len(found.charges) :])
    assert loss <= np.sqrt(found.squared_loss) + found.rounding and np.sqrt(found.squared_loss) < 1.3 * least
    assert np.linalg.norm(found.right @ found.right.conj().T - np.eye(len(found.right))) <= found.defect < 1e-11
    assert abs(len(found.charges) - np.count_nonzero(values > cutoff)) <= 1
