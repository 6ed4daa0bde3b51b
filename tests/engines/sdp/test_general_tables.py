"""The moments of true matrix solutions satisfy every constraint that the builder emits."""

import json
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

from dnpo_cli import parse_problem
from dnpo_cli.engines.moments.relaxation.general.moments import TooManyMoments
from dnpo_cli.engines.moments.relaxation.general.tables import build_general_tables

X, Z, ONE = np.array([[0, 1], [1, 0.0]]), np.diag([1, -1.0]), np.eye(2)
POINTS, WEIGHTS = np.polynomial.legendre.leggauss(12)


def with_spectrum(random, values):
    unitary = unitary_group.rvs(len(values), random_state=random)
    return unitary @ np.diag(values) @ unitary.conj().T


def anticommuting(random):
    golden = (1 + 5**0.5) / 2
    problem = {
        "operators": {"A": "involution", "B": "involution", "G": "hermitian", "c": {"kind": "general", "norm": 1}},
        "commute": [["A", "G"], ["B", "G"], ["c", "G"]],
        "constraints": ["A B + B A == 0", "G^2 == G + 1", "2 c == A + i B", "c dag(c) == 1 - dag(c) c"],
        "minimize": "A G + i (A B - B A)",
    }
    first, second = np.kron(X, ONE), np.kron(Z, ONE)
    constants = {"A": first, "B": second, "G": np.kron(ONE, with_spectrum(random, [golden, 1 - golden]))}
    return problem, constants | {"c": (first + 1j * second) / 2}, {}


def growing(random):
    problem = {
        "operators": {
            "P": "projector",
            "Q": "projector",
            "X": {"kind": "hermitian", "derivative": "t (P Q + Q P) X", "initial": 1},
        },
        "constraints": ["0 <= X <= 3"],
        "averages": ["X(0.5) >= 0.5"],
        "averages_at_all_times": ["X >= t / 2"],
        "minimize": "X(1) + t X",
    }
    first, second = (with_spectrum(random, [1, 0, 0, 1]) for _ in range(2))
    return problem, {"P": first, "Q": second}, {"X": lambda t: expm(t * t / 2 * (first @ second + second @ first))}


def rotating(random):
    problem = {
        "operators": {
            "H": {"kind": "hermitian", "norm": 2},
            "U": {"kind": "unitary", "derivative": "-i H U", "initial": 1},
            "M": {"kind": "projector", "derivative": "i (H M - M H)"},
        },
        "commute": [["H", "U"]],
        "averages_at_all_times": ["H M H <= 4"],
        "minimize": "M(1) + U(1) + dag(U(1))",
    }
    energy, start = with_spectrum(random, random.uniform(-2, 2, 4)), with_spectrum(random, [1, 0, 0, 0])
    paths = {
        "U": lambda t: expm(-1j * t * energy),
        "M": lambda t: expm(1j * t * energy) @ start @ expm(-1j * t * energy),
    }
    return problem, {"H": energy}, paths


def true_moments(built, constants, paths, state):
    symbols, values = built.timeline.algebra.symbols, {}

    def matrix(letter, position):
        if (letter, position) not in values:
            name, when, dagger = symbol = symbols[letter]
            time = float(when[0] + position * (when[1] - when[0])) if isinstance(when, tuple) else when
            value = (
                position * np.eye(4) if name == "t" else constants[name] if when is None else paths[name](float(time))
            )
            values[letter, position] = (value.conj().T if dagger else value) / float(built.timeline.norm(symbol))
        return values[letter, position]

    for word, imaginary in built.moments:
        products = (reduce(np.matmul, [matrix(letter, (1 + x) / 2) for letter in word], state) for x in POINTS)
        mean = sum(weight / 2 * np.trace(product) for weight, product in zip(WEIGHTS, products, strict=True))
        yield mean.imag if imaginary else mean.real


@pytest.mark.parametrize(
    ("objective", "markovian"), [("X(1) + t X", True), ("X(1) X(0.5) X(1)", False), ("t X(1)", False)]
)
def test_the_markovian_form_is_chosen_when_no_word_joins_two_times(objective, markovian):
    config = parse_problem(json.dumps(growing(np.random.default_rng(0))[0] | {"minimize": objective}))
    assert build_general_tables(config.problem, config.hierarchy, 1e10).markovian is markovian


@pytest.mark.parametrize("family", [anticommuting, growing, rotating])
@given(st.integers(0, 2**32 - 1), st.sampled_from([{}, {"form": "full"}, {"localizing_level": 2}]), st.booleans())
def test_true_solutions_satisfy_every_constraint(family, seed, hierarchy, is_mixed):
    random = np.random.default_rng(seed)
    problem, constants, paths = family(random)
    initials = [*constants, *paths, *"t" * bool(paths)]
    products = ["".join(random.choice(initials, length)) for length in (3, 3, 4) if is_mixed]
    config = parse_problem(json.dumps(problem | {"hierarchy": {"level": "+".join(["2", *products])} | hierarchy}))
    try:
        built = build_general_tables(config.problem, config.hierarchy, 1e10)
    except TooManyMoments:  # long products of operators at several times
        reject()
    moments = np.array(list(true_moments(built, constants, paths, with_spectrum(random, random.dirichlet([0.3] * 4)))))
    conditions = built.tables.initial
    assert conditions.vanishing.middle.nnz > 20
    assert np.abs(conditions.vanishing.middle @ moments).max() < 1e-9
    assert np.abs(moments).max() < 1 + 1e-9
    for found in conditions.matrices:
        matrix = (found.entries.middle @ moments).reshape(found.size, found.size)
        assert np.abs(matrix - matrix.conj().T).max() < 1e-12
        assert np.linalg.eigvalsh(matrix)[0] > -1e-9
