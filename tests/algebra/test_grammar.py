"""Random trees are written out with random spacing, and evaluated on their own as dense matrices."""

from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, parse_problem, solve_problem
from tests import exact
from tests.algebra.test_expression import SITES, dense, read
from tests.running import holds, row_of

SPACE = exact.Space(SITES, 2)
ONE = np.eye(SPACE.size)
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
NUMBERS = {"2": 2, "0.5": 0.5, "1.5e0": 1.5, ".25": 0.25, "3.": 3, "0.5j": 0.5j, "J": 2, "pi": np.pi, "i": 1j}
OPERATORS = {"X0": ("X", 0), "Sz0": ("Sz", 0), "Y[1]": ("Y", 1), "Sp1": ("Sp", 1), "E(1,0)[1000]": ("E(1,0)", 1000)}
FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp}


@dataclass
class Written:
    text: str
    binding: int
    value: np.ndarray


class Writer:
    """Sets parentheses only where the usual precedence needs them, and now and then where it does not."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, options):
        return list(options)[self.random.integers(len(options))]

    def gap(self):
        return self.pick(["", "", " ", "  ", "\n"])

    def bracket(self, part):
        return f"({self.gap()}{part.text}{self.gap()})"

    def at_least(self, binding, part):
        return part.text if part.binding >= binding and self.random.random() < 0.7 else self.bracket(part)

    def number(self):
        name = self.pick(NUMBERS)
        return Written(name, ATOM, NUMBERS[name] * ONE)

    def tree(self, depth):
        if not depth:
            name = self.pick(OPERATORS)
            operator = Written(name, ATOM, SPACE.matrix([(1, [(OPERATORS[name][0], OPERATORS[name][1:])])]))
            return self.pick([operator, self.number()])
        forms = [self.sum, self.product, self.product, self.quotient, self.negative, self.power, self.call]
        return self.pick(forms)(self.tree(self.random.integers(depth)), self.tree(depth - 1))

    def sum(self, left, right):
        sign = self.pick("+-")
        text = self.gap().join([left.text, sign, self.at_least(PRODUCT, right)])
        return Written(text, SUM, left.value + right.value * (1 if sign == "+" else -1))

    def product(self, left, right):
        first, second = self.at_least(PRODUCT, left), self.at_least(POWER, right)
        joint = self.pick(["*", self.gap()])
        if second[0] in "0123456789.":
            joint = "*"
        elif not joint and second[0] != "(" and first[-1] not in ")]":
            joint = " "
        return Written(first + joint + second, PRODUCT, left.value @ right.value)

    def quotient(self, _, left):
        divisor = self.number()
        text = self.gap().join([self.at_least(PRODUCT, left), "/", self.at_least(SIGNED, divisor)])
        return Written(text, PRODUCT, left.value / divisor.value[0, 0])

    def negative(self, _, part):
        return Written("-" + self.gap() + self.at_least(SIGNED, part), SIGNED, -part.value)

    def power(self, _, base):
        text, exponent = self.pick([("2", 2), ("3", 3), ("J", 2), ("(1+1)", 2), ("2^1", 2)])
        text = self.gap().join([self.at_least(ATOM, base), self.pick(["^", "**"]), text])
        return Written(text, POWER, np.linalg.matrix_power(base.value, exponent))

    def call(self, _, part):
        name, argument = self.pick([*FUNCTIONS, "dag", "dag"]), self.number()
        if name == "dag":
            return Written(name + self.gap() + self.bracket(part), ATOM, part.value.conj().T)
        return Written(name + self.gap() + self.bracket(argument), ATOM, FUNCTIONS[name](argument.value[0, 0]) * ONE)


@settings(max_examples=60 * settings().max_examples)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3))
def test_an_expression_has_its_value_however_it_is_spaced(seed, depth):
    written = Writer(seed).tree(depth)
    error = np.abs(dense(read(written.text)) - written.value).max()
    assert error <= 1e-11 * max(1, np.abs(written.value).max()), written.text


def test_a_power_takes_the_bracket_and_not_the_name_before_it():
    config = {
        "parameters": {"D": 2},
        "lattice": {"type": "chain", "size": 1, "spin": 1},
        "hamiltonian": {"sites": "D(Sz0)^2"},
        "initial_state": {"product": "+x"},
        "observables": "Sx0",
        "tau": 0.5,
    }
    assert holds(row_of(config, width=1e-9), np.cos(1))
    bounds = solve_problem(parse_problem("{operators: {P: projector}, bound: t(1-t)^2}"), jobs=1)
    assert 1 / 12 - 1e-7 < bounds.lower <= Fraction(1, 12) <= bounds.upper < 1 / 12 + 1e-7


def test_fifty_parentheses_are_the_limit():
    assert read("(" * 50 + "X0" + ")" * 50) == read("X0")
    with pytest.raises(InputError, match="more than 50"):
        read("(" * 51 + "X0" + ")" * 51)


@settings(max_examples=20 * settings().max_examples)
@given(st.sampled_from(["sqrt", "exp", "cos", "sin"]), st.lists(st.integers(-300, 1), min_size=2, max_size=2))
def test_each_part_of_a_function_keeps_30_digits_at_any_scale(name, exponents):
    real, imag = (f"1.7e{exponent}" for exponent in exponents)
    found = read(f"{name}({real} + {imag}j)").constant()
    with mpmath.workdps(1000):
        expected = getattr(mpmath, name)(mpmath.mpc(real, imag))
        for part, truth in ((found.real, expected.real), (found.imag, expected.imag)):
            assert abs(mpmath.mpf(part.numerator) / part.denominator / truth - 1) < 1e-30


@pytest.mark.parametrize(
    "text", ["1e45 sin(1e-45)", "1e45 (exp(1e-45) - 1)", "2e90 (1 - cos(1e-45))", "2e60 (sqrt(1 + 1e-60) - 1)"]
)
def test_a_tiny_change_of_a_function_is_not_rounded_away(text):
    assert abs(read(text).constant().real - 1) < 1e-30


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("Z[i]*Z[i+1]", "no index variables"),
        ("Z_j Z_k", "no index variables"),
        ("Sp0 Sm1 * h.c.", "h.c. stands alone after"),
        ("0.5 IIZZ", "Z2 Z3"),
        ("X-1", "X[-1]"),
    ],
)
def test_a_foreign_notation_gets_a_hint(text, hint):
    with pytest.raises(InputError) as error:
        read(text)
    assert hint in str(error.value)


@pytest.mark.parametrize(
    ("text", "reading", "warning"),
    [
        ("Z0(0.5) Z[0](2)", "1", "not as the operator at a time"),
        ("1/J(3)", "1.5", "is read as (a/b) * c"),
        ("3^J(2)", "18", "is read as (a^b) * c"),
        ("J(X0 + Z0) + X0(1 + Z1) + Z0 (2)", "3 X0 + 4 Z0 + X0 Z1", ""),
    ],
)
def test_a_product_that_looks_like_a_call_is_explained(text, reading, warning, caplog):
    assert read(text) == read(reading)
    assert len(caplog.records) == bool(warning)
    assert warning in caplog.text
