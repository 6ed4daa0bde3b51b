from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import settled
from dnpo_cli.algebra.spins import spin_algebra
from dnpo_cli.language.expression import Evaluator
from dnpo_cli.language.spin_names import SpinVocabulary
from tests import exact

SITES = [(0,), (1,), (1000,)]


def evaluate(*arguments):
    return settled(Evaluator(*arguments).whole())


def read(text, dimension=2):
    return evaluate(text, SpinVocabulary(spin_algebra(dimension), lambda site: None), {"J": Exact(2)})


def dense(operator):
    letters = operator.algebra.matrices
    terms = operator.terms.items()
    return sum(complex(c) * reduce(np.kron, [letters[dict(word).get(site, 0)] for site in SITES]) for word, c in terms)


@settings(max_examples=100)
@given(st.integers(2, 4), st.data())
def test_normal_forms_equal_dense_products(dimension, data):
    space = exact.Space(SITES, dimension)
    word = st.lists(st.tuples(st.sampled_from(sorted(space.named)), st.sampled_from(SITES)), max_size=5)
    operator = data.draw(st.lists(st.tuples(st.sampled_from([1, -0.5, 2j, 0.3 + 1j]), word), min_size=1, max_size=3))
    found, expected = read(exact.text(operator), dimension), space.matrix(operator)
    assert np.abs(dense(found) - expected).max() < 1e-12
    assert np.abs(dense(found.adjoint()) - expected.conj().T).max() < 1e-12
    assert np.abs(dense(spin_algebra(dimension, ladder=True).rewrite(found)) - expected).max() < 1e-12


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
def test_every_letter_has_norm_one(dimension):
    for algebra in (spin_algebra(dimension), spin_algebra(dimension, ladder=True)):
        assert np.linalg.norm(algebra.matrices, 2, axis=(1, 2)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("J/4 * (X0 X1)", "0.5 X[0] * X[1]"),
        ("X0 Y0", "i Z0"),
        ("-Z0^2", "-1"),
        ("2^-1 + 2**3^2", "512.5"),
        ("J(X0 + Z0)", "2 X0 + 2 Z0"),
        ("X0 -Z1", "X0 - Z1"),
        ("1/2 X0", "Sx0"),
        ("dag(Sp3)", "E(1,0)[3]"),
        ("Z1_2", "Z[1, 2]"),
        ("(0.25+0j) [X0 X5] +\n-0.3 [Z0] +\n(1e-1-0j) []", "0.25 X0 X5 - 0.3 Z0 + 0.1"),
        ("cos(pi/2) X0 + sin(pi/6) + sqrt(0.25) + exp(i pi)", "0"),
        ("0.1 + 0.2", "0.3"),
    ],
)
def test_two_spellings_of_one_operator_are_equal(text, same):
    assert read(text) == read(same)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X0 + * Z1", "syntax error"),
        ("(X0", "expected ')'"),
        ("", "found the end"),
        ("1.2.3", "between two numbers"),
        ("0.5 [X0]\n0.3 [Z1]", "+ or *"),
        ("X0X1", "X0 X1"),
        ("x0", "did you mean 'X0'"),
        ("X", "needs a site"),
        ("1/0", "division by zero"),
        ("1/X0", "must be a number"),
        ("X0^0.5", "whole number"),
        ("nan * X0", "not a finite number"),
        ("-.inf", "not a finite number"),
        ("1e999", "out of range"),
        ("exp(1e6)", "too large"),
        ("9^9999^9999", "too large"),
        ("(X0+Z1+Y2)^9999", "too"),
        ("(" + " + ".join(f"X{site}" for site in range(40)) + ")^30", "too many terms"),
        ("(" * 500 + "X0" + ")" * 500, "nested"),
        ("E(0,2)[0]", "levels from 0 to 1"),
        ("__import__('os')", "syntax error"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_expression_names_its_fault(text, cause):
    with pytest.raises(InputError) as error:
        read(text)
    assert cause in str(error.value)


def test_an_error_points_at_its_place():
    with pytest.raises(InputError) as error:
        read("X0 X1 + ) Z1")
    _, excerpt, pointer = str(error.value).split("\n")
    assert excerpt[pointer.index("^")] == ")"


FRAGMENTS = [
    *"()[]+-*/^, .ij012_e",
    "X0",
    "Sp1",
    "Z[",
    "E(0,1)",
    "[2]",
    "J",
    "pi",
    "sqrt(",
    "exp(",
    "dag(",
    "1e300",
    "99",
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=14).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_polynomial_or_a_clear_error(text):
    try:
        assert isinstance(read(text), Polynomial)
    except InputError as error:
        assert str(error)
