"""Both tensor trains, read to second order after any gates, against dense vectors."""

import gc
from functools import partial, reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import parse_config
from dnpo_cli.checker.train.train import Train as CheckersTrain
from dnpo_cli.engines.train.core.train import Train
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import Charges, GateSweep, Move, Start, Truncation
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.second_order import trail
from dnpo_cli.proof.train.second_order.contraction import contracted
from dnpo_cli.proof.train.second_order.recipe import WayBack
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.state import traced
from dnpo_cli.proof.train.second_order.way_back import Walker
from tests import exact
from tests.running import MORE
from tests.sharpness import encloses

KINDS = pytest.mark.parametrize("kind", [Train, CheckersTrain])
WHOLE = WayBack(from_distance=0, error=0, bond_dimension=999)
OPERATORS = [
    [(1.0, [("Z", (1,))])],
    [(1.0, [("X", (1,)), ("X", (2,))])],
    [(0.5, [("Z", (0,))]), (0.25, [("Y", (1,)), ("X", (3,))]), (-0.25, [("X", (2,))])],
]


class Experiment:
    """Cells of one or two qubits, with random gates that keep the number of ones by a modulus."""

    def __init__(self, seed, sizes=(1,) * 6, modulus=1, is_mixed=False, states=1):
        self.random, self.modulus, self.is_mixed = np.random.default_rng(seed), modulus, is_mixed
        self.space, qubits = exact.Space([(k,) for k in range(sum(sizes))]), iter(range(sum(sizes)))
        self.ones = [np.bitwise_count(np.arange(2**size)).astype(int) for size in sizes]
        self.cells = Cells(self.operator(OPERATORS[0]).algebra, [[(next(qubits),) for _ in range(n)] for n in sizes])
        tensors = [self._tensor(place, 1 if place < len(sizes) - 1 else states) for place in range(len(sizes))]
        inner = [len(ones) if is_mixed else 1 for ones in self.ones]
        levels = [np.subtract.outer(ones, ones).ravel() if is_mixed else ones for ones in self.ones]
        self.start = Start(tensors, [1e-15] * len(sizes), inner, Charges([own[:, None] for own in levels], [modulus]))

    def _tensor(self, place, states):
        size = len(self.ones[place])
        if not self.is_mixed:
            return np.roll(np.eye(size, states), place, axis=0)[None] / np.sqrt(states)
        root = np.diag(np.roll(0.1 ** np.arange(size), place))
        return root.reshape(1, -1, 1) / np.linalg.norm(root)

    def operator(self, terms):
        config = {"lattice": {"type": "chain", "size": 9}, "hamiltonian": {"sites": "Z0"}, "tau": 1}
        config |= {"initial_state": {"product": "up"}, "observables": exact.text(terms)}
        return parse_config(config).observables[0].operator

    def _gate(self, first, second, time):
        levels = np.add.outer(first, second).ravel() % (self.modulus or 99)
        matrix = self.random.normal(size=(len(levels),) * 2) + 1j * self.random.normal(size=(len(levels),) * 2)
        return Approximate(expm(-1j * time * (matrix + matrix.conj().T) * (levels[:, None] == levels)), 1e-14)

    def sweeps(self, time):
        """Layers, staircases in both directions, and a cell that travels to the far end and back."""
        ones, bonds = self.ones, range(len(self.ones) - 1)

        def on(bond):
            return Move(bond, self._gate(ones[bond], ones[bond + 1], time))

        yield from (GateSweep([on(bond) for bond in bonds[first::2]]) for first in (0, 1))
        yield GateSweep([Move(bond, self._gate(ones[bond + 1], ones[0], time / 3), True) for bond in bonds], True)
        yield GateSweep(
            [Move(bond, self._gate(ones[0], ones[bond + 1], time / 3), True) for bond in bonds[::-1]], False
        )
        yield GateSweep([on(bond) for bond in bonds], True)
        yield GateSweep([on(bond) for bond in bonds[:0:-1]], False)
        yield GateSweep([on(1)])

    def dense(self, tensors, inner):
        """With the axes (outer, inner) for each cell, and the last bond."""
        shape = [size for tensor, own in zip(tensors, inner, strict=True) for size in (tensor.shape[1] // own, own)]
        return reduce(lambda left, right: np.tensordot(left, right, 1), tensors).reshape(*shape, -1)

    def swept(self, vector, sweep):
        for bond, gate, exchanges in sweep.moves:
            if exchanges:
                vector = np.moveaxis(vector, [2 * bond, 2 * bond + 1], [2 * bond + 2, 2 * bond + 3])
            for side, matrix in enumerate([gate.matrix, gate.matrix.conj()][: 1 + sweep.conjugates]):
                axes = [2 * bond + side, 2 * bond + 2 + side]
                image = np.tensordot(matrix.reshape([vector.shape[axis] for axis in axes] * 2), vector, ([2, 3], axes))
                vector = np.moveaxis(image, [0, 1], axes)
        return vector

    def acted_on(self, vector, terms):
        outer = list(range(0, vector.ndim - 1, 2))
        matrix = self.space.matrix(terms).reshape([vector.shape[axis] for axis in outer] * 2)
        return np.moveaxis(
            np.tensordot(matrix, vector, (len(outer) + np.arange(len(outer)), outer)), range(len(outer)), outer
        )

    def run(self, kind, truncation, recipe=WHOLE, time=0.1, memory=1e9, factors=(None,), rounds=1):
        """Return for each factor the traced state on which it has acted first, and the exact vector."""
        setting = TrainSetting(self.cells, None, self.start, truncation, partial(kind, each=map))
        sweeps = [one._replace(conjugates=self.is_mixed) for _ in range(rounds) for one in self.sweeps(time)]
        results = []
        for factor in factors:
            state, vector = traced(setting.initial_state(), Walker(recipe, map, memory)), self.dense(*self.start[::2])
            if factor:
                state, vector = state.times(self.operator(factor)), self.acted_on(vector, factor)
            for number, sweep in enumerate(sweeps):
                state.sweep(sweep)
                state.train.move_centre(number % 3)  # as a reading would
            results.append((state, reduce(self.swept, sweeps, vector)))
        return results

    def between(self, bra, terms, ket):
        states = ket.shape[-1]
        return states * bra.reshape(-1, states).conj().T @ self.acted_on(ket, terms).reshape(-1, states)


@st.composite
def experiments(draw):
    is_mixed = draw(st.sampled_from([False, False, True]))
    sizes = draw(st.sampled_from([(1, 1, 1, 1), (1, 2, 1)] if is_mixed else [(1,) * 6, (2, 1, 1, 2, 1), (1, 2, 2, 1)]))
    states = 1 if is_mixed else draw(st.sampled_from([1, 1, 2]))
    return Experiment(draw(st.integers(0, 2**32 - 1)), sizes, draw(st.sampled_from([0, 1, 2])), is_mixed, states)


truncations = st.builds(Truncation, st.sampled_from([0, 0.003, 0.02]), st.sampled_from([3, 4, 99]))
recipes = st.builds(
    WayBack,
    from_distance=st.sampled_from([0, 0, 0.005]),
    error=st.sampled_from([0, 1e-4]),
    bond_dimension=st.sampled_from([1, 3, 99, 99]),
)


@KINDS
@MORE
@given(experiments())
def test_a_sweep_between_two_trains_is_contracted_wherever_their_centres_are(kind, experiment):
    (bra, _), (ket, _) = (experiment.run(kind, Truncation(0, bond), time=0.3)[0] for bond in (3, 5))
    for sweep in (one._replace(conjugates=experiment.is_mixed) for one in experiment.sweeps(0.3)):
        before = Snapshot.of(ket.train)
        image = experiment.swept(experiment.dense(ket.train.tensors, ket.train.inner), sweep)
        bra.sweep(sweep), ket.sweep(sweep)
        own = before.train()
        own.sweep(sweep, Truncation(0, 4))
        for train in (bra.train, own):
            train.move_centre(experiment.random.integers(len(train.tensors)))
            matrix, error = contracted(Snapshot.of(train), sweep, before)
            vector = experiment.dense(train.tensors, train.inner).reshape(-1, len(matrix))
            assert np.linalg.norm(matrix - vector.conj().T @ image.reshape(-1, len(matrix)), 2) <= error < 1e-10


@KINDS
@MORE
@given(experiments(), truncations, recipes, st.sampled_from(OPERATORS), st.sampled_from([0, 1e9]))
def test_an_expectation_holds_the_exact_value(kind, experiment, truncation, recipe, terms, memory):
    ((state, vector),) = experiment.run(kind, truncation, recipe, 0.03, memory)
    (interval,) = state.expectations([experiment.operator(terms)])
    assert encloses(interval, *np.linalg.eigvalsh(experiment.between(vector, terms, vector)), slack=1e-13, narrow=0.01)


@KINDS
@MORE
@given(experiments(), truncations, recipes, st.sampled_from(OPERATORS), st.sampled_from([None, OPERATORS[0]]))
def test_an_operator_between_two_states_holds_the_exact_value(kind, experiment, truncation, recipe, terms, factor):
    flip = [(1.0, [("X", (2,))])] if not experiment.is_mixed or experiment.modulus else OPERATORS[0]
    (bra, left), (ket, right) = experiment.run(kind, truncation, recipe, 0.03, factors=(factor, flip))
    terms = [(1.0, [("Y", (1,))])] if terms is OPERATORS[0] and flip is not OPERATORS[0] else terms
    matrix, error = bra.bracket(ket)(experiment.operator(terms))
    assert encloses((0, error), np.linalg.norm(matrix - experiment.between(left, terms, right), 2), narrow=0.01)
    matrix, error = ket.bracket(ket, conjugates_bra=True)()
    assert np.linalg.norm(matrix - experiment.between(right.conj(), [(1.0, [])], right), 2) <= error


def read(experiment, *arguments, **options):
    """Return the state, its interval for a Z, and the exact value."""
    ((state, vector),) = experiment.run(*arguments, **options)
    (interval,) = state.expectations([experiment.operator(OPERATORS[0])])
    return state, interval, experiment.between(vector, OPERATORS[0], vector).item().real


@KINDS
@pytest.mark.parametrize("modulus", [0, 1, 2])
def test_a_width_becomes_about_its_square_over_eight(kind, modulus):
    state, (lower, upper), value = read(Experiment(1, modulus=modulus), kind, Truncation(0.003, 99))
    assert lower <= value <= upper and state.distance > 1e-3 and upper - lower < 2.01 * state.distance**2


@KINDS
def test_with_little_memory_few_states_are_held_and_the_interval_is_the_same(kind):
    def held():
        gc.collect()
        return sum(type(one) is Snapshot for one in gc.get_objects())

    run = partial(read, kind=kind, truncation=Truncation(1e-4, 99), time=0.05, rounds=9)
    others, (state, interval, value) = held(), run(Experiment(2, modulus=0), memory=0)
    assert max(held() for number, _ in enumerate(state.trail.links()) if number in (0, 20)) - others < 20
    assert list(map(float, interval)) == pytest.approx(run(Experiment(2, modulus=0))[1], abs=1e-9)
    assert encloses(interval, value, narrow=1e-3)


def test_a_second_run_that_ends_elsewhere_is_paid_for():
    class Fickle(CheckersTrain):
        def sweep(self, sweep, truncation):
            is_again = any(sweep is earlier for earlier in kept) and truncation.cutoff == 1e-9
            kept.append(sweep)
            super().sweep(sweep, Truncation(0.02, 99) if is_again else truncation)

    kept, experiment = [], Experiment(3)
    state, interval, value = read(experiment, Fickle, Truncation(1e-9, 99), memory=0)
    assert encloses(interval, value, narrow=1e-6)
    links = list(state.trail.links())
    assert all(earlier.after is later.before for later, earlier in pairwise(links))
    for before, sweep, after, loss in links:
        first, last = (experiment.dense(one.train().tensors, one.shell.inner) for one in (before, after))
        assert np.linalg.norm(experiment.swept(first, sweep) - last) <= loss
    assert any(link.loss > 0.01 and not link.sweep.moves for link in links)


def test_at_its_deadline_a_way_back_pays_the_rest_to_first_order():
    class Late(CheckersTrain):
        sweeps_left = 7 + 3

        def sweep(self, *arguments):
            if not Late.sweeps_left:
                raise TimeoutError
            Late.sweeps_left -= 1
            super().sweep(*arguments)

    state, (lower, upper), value = read(Experiment(1), Late, Truncation(0.003, 99))
    assert lower <= value <= upper and 3 * state.distance**2 < upper - lower < 4 * state.distance


@KINDS
def test_what_the_way_back_loses_is_paid_for(monkeypatch, kind):
    """Strong gates on four qubits, and a weak one to the other two. The way there loses only what that one does."""

    def holds(seed):
        experiment = Experiment(seed, (2, 2, 2))
        weak, strong = (experiment._gate(*experiment.ones[:2], time) for time in (3e-4, 0.3))
        experiment.sweeps = lambda _: [GateSweep([Move(1, weak)]), GateSweep([Move(0, strong)])]
        ((state, vector),) = experiment.run(kind, Truncation(0.01, 99), WHOLE.model_copy(update={"bond_dimension": 1}))
        terms = [(1.0, [("Z", (1,)), ("X", (4,))])]
        (interval,) = state.expectations([experiment.operator(terms)])
        return encloses(interval, experiment.between(vector, terms, vector).item().real, narrow=0.02)

    assert all(map(holds, range(4)))
    monkeypatch.setattr(trail, "loss_between", lambda *_: 0.0)
    assert not all(map(holds, range(4)))
