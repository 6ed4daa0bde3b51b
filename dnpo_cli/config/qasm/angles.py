"""The expressions of OpenQASM. Whole numbers are exact, and all others are balls that hold their true value."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from flint import arb

from dnpo_cli.config.qasm.tokens import Tokens
from dnpo_cli.errors import InputError

Number = int | arb
MAX_NESTING, MAX_DIGITS, LARGEST = 50, 1_000, 10**30
_IN_BOTH = {"sin": arb.sin, "cos": arb.cos, "tan": arb.tan, "exp": arb.exp, "sqrt": arb.sqrt}
_FUNCTIONS = {
    2: _IN_BOTH | {"ln": arb.log, "asin": arb.asin, "acos": arb.acos, "atan": arb.atan},
    3: _IN_BOTH | {"log": arb.log, "arcsin": arb.asin, "arccos": arb.acos, "arctan": arb.atan},
}
_POWER = {2: "^", 3: "**"}
TYPE_NAMES = ("int", "uint", "float", "angle")
LEAST_REAL_BITS = 32
"""A real type of fewer bits rounds its value visibly, which is not followed."""
_FIRST_OF_NUMBERS = frozenset("0123456789.")


class Parameter(NamedTuple):
    place: int


class Operation(NamedTuple):
    function: Callable[..., Number]
    operands: int


Formula = list[Number | Parameter | Operation]
"""Each operation comes after its operands."""


def value_of(formula: Formula, parameters: Sequence[arb] = ()) -> Number:
    if len(formula) == 1 and isinstance(formula[0], arb):
        return formula[0]
    stack: list[Number] = []
    for step in formula:
        if isinstance(step, Operation):
            stack[-step.operands :] = [value := step.function(*stack[-step.operands :])]
            if not -LARGEST < value < LARGEST:
                raise InputError("an expression has no real value, or one above 1e30")
        else:
            stack.append(parameters[step.place] if isinstance(step, Parameter) else step)
    return stack[0]


def _real_quotient(dividend: Number, divisor: Number) -> Number:
    return arb(dividend) / divisor


def _typed_quotient(dividend: Number, divisor: Number) -> Number:
    if not (isinstance(dividend, int) and isinstance(divisor, int) and divisor):
        return _real_quotient(dividend, divisor)
    if dividend % divisor:
        raise InputError(
            f"OpenQASM 3 rounds {dividend}/{divisor} to a whole number, and some programs do not; "
            f"write {dividend}.0/{divisor}"
        )
    return dividend // divisor


def _remainder(dividend: Number, divisor: Number) -> Number:
    if not (isinstance(dividend, int) and isinstance(divisor, int) and dividend >= 0 and divisor > 0):
        raise InputError("% takes a whole number from 0 on, and one above 0")
    return dividend % divisor


def _imaginary(_: Number) -> Number:
    raise InputError("an angle has to be real")


def _power(base: Number, exponent: Number) -> Number:
    if isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent <= 100:
        return int(base**exponent)
    return arb(base) ** exponent


class Angles:
    """Reads formulas, in which `parameters` may be used."""

    def __init__(self, tokens: Tokens, version: int) -> None:
        self._tokens, self._functions, self._power = tokens, _FUNCTIONS[version], _POWER[version]
        self._constants = {"pi": arb.pi()}
        if version == 3:
            self._constants = dict.fromkeys(["pi", "π"], arb.pi()) | dict.fromkeys(["tau", "τ"], 2 * arb.pi())
            self._constants |= dict.fromkeys(["euler", "ℇ"], arb.const_e())
        self._sums = {"+": Operation(operator.add, 2), "-": Operation(operator.sub, 2)}
        quotient = _typed_quotient if version == 3 else _real_quotient
        self._products = {"*": Operation(operator.mul, 2), "/": Operation(quotient, 2)}
        if version == 3:
            self._products["%"] = Operation(_remainder, 2)
        self.parameters: dict[str, int] = {}
        self.names: dict[str, Any] = {}
        """The constants, inputs and loop variables in scope, and the aliases of registers."""
        self.changes = 0
        """Of `names`. The same words mean the same until this grows."""

    @contextmanager
    def scope(self) -> Iterator[None]:
        outer = dict(self.names)
        yield
        self.names, self.changes = outer, self.changes + 1

    def type_name(self) -> str:
        tokens = self._tokens
        if tokens.peek() not in TYPE_NAMES:
            raise tokens.unexpected(f"one of the types {', '.join(TYPE_NAMES)}")
        kind = tokens.take()
        if tokens.accept("["):
            bits = self.whole()
            tokens.expect("]")
            if kind in ("float", "angle") and bits < LEAST_REAL_BITS:
                raise InputError(f"{kind}[{bits}] would round its value; give it {LEAST_REAL_BITS} bits or more")
            return f"{kind}[{bits}]"
        return kind

    def bind(self, name: str, kind: str, value: Any, may_hide: bool = False) -> None:
        if name in self._constants or name in self.parameters or (name in self.names and not may_hide):
            raise InputError(f"{name[:40]} is declared twice")
        self.names[name], self.changes = value if kind == "let" else _as_type(value, kind), self.changes + 1

    def formula(self) -> Formula:
        tokens = self._tokens
        words = tokens.words[tokens.place : tokens.place + 3]
        if is_negated := words[0] == "-":
            del words[0]
        if _is_number(words[0]) and words[1] in (",", ")"):  # as most are, so this is worth a short cut
            tokens.place += 2 if is_negated else 1
            return [-_number(words[0]) if is_negated else _number(words[0])]
        steps: Formula = []
        self._sum(steps, 0)
        if self._tokens.peek() in _POWER.values():
            raise self._tokens.error(f"in this version of OpenQASM a power is written {self._power}")
        return steps

    def constant(self) -> Number:
        steps = self.formula()
        if any(isinstance(step, Parameter) for step in steps):
            raise InputError("this number cannot depend on a parameter of the gate")
        return value_of(steps)

    def whole(self) -> int:
        if not isinstance(value := self.constant(), int):
            raise InputError("expected a whole number")
        return value

    def _sum(self, steps: Formula, depth: int) -> None:
        self._product(steps, depth)
        while self._tokens.peek() in self._sums:
            operation = self._sums[self._tokens.take()]
            self._product(steps, depth)
            steps.append(operation)

    def _product(self, steps: Formula, depth: int) -> None:
        self._signed(steps, depth)
        while self._tokens.peek() in self._products:
            operation = self._products[self._tokens.take()]
            self._signed(steps, depth)
            steps.append(operation)

    def _signed(self, steps: Formula, depth: int) -> None:
        """A power binds before its sign."""
        tokens = self._tokens
        if depth > MAX_NESTING:
            raise tokens.error(f"an expression is nested more than {MAX_NESTING} deep, which is the limit")
        if tokens.peek() in self._sums:
            sign = operator.neg if tokens.take() == "-" else operator.pos
            self._signed(steps, depth + 1)
            steps.append(Operation(sign, 1))
            return
        self._operand(steps, depth)
        if tokens.accept(self._power):
            self._signed(steps, depth + 1)
            steps.append(Operation(_power, 2))

    def _operand(self, steps: Formula, depth: int) -> None:
        tokens, word = self._tokens, self._tokens.peek()
        if word in self.parameters:
            steps.append(Parameter(self.parameters[tokens.take()]))
        elif isinstance(self.names.get(word), Number):
            steps.append(self.names[tokens.take()])
        elif word in self._constants:
            steps.append(self._constants[tokens.take()])
        elif _is_number(word):
            steps.append(_number(tokens.take()))
            if tokens.accept("j") or tokens.accept("im"):  # Qiskit writes such for parameters that no gate reads
                steps.append(Operation(_imaginary, 1))
        elif word in self._functions or word == "(":
            function = None if word == "(" else self._functions[tokens.take()]
            tokens.expect("(")
            self._sum(steps, depth + 1)
            tokens.expect(")")
            if function is not None:
                steps.append(Operation(lambda value: function(arb(value)), 1))
        else:
            raise tokens.unexpected("a number")


def _as_type(value: Number, kind: str) -> Number:
    """A value that its type would change is refused."""
    name, _, bits = kind.removesuffix("]").partition("[")
    if name == "angle" and not (arb(value) >= 0 and arb(value) < 2 * arb.pi()):
        raise InputError("an angle wraps around outside 0 to 2 pi; declare it as float")
    if name in ("float", "angle"):
        return arb(value)
    if not isinstance(value, int):
        raise InputError(f"expected a whole number for the type {kind}")
    size = (value if value >= 0 else ~value).bit_length() + (name == "int")
    if (name == "uint" and value < 0) or size > int(bits or size):
        raise InputError(f"{value} does not fit the type {kind}")
    return value


def _is_number(word: str) -> bool:
    return word[:1] in _FIRST_OF_NUMBERS and word != "."


def _number(word: str) -> Number:
    """FLINT's own reading of a decimal takes several times as long."""
    mantissa, _, exponent = word.replace("_", "").lower().partition("e")
    if len(mantissa) > MAX_DIGITS or len(exponent) > 5:
        raise InputError(f"a number has over {MAX_DIGITS:,} digits, or too large an exponent")
    whole, point, decimals = mantissa.partition(".")
    decimals = decimals.rstrip("0") if whole else decimals  # so 2.0 is exact
    digits = int(whole + decimals)
    return _power_of_ten(int(exponent or 0) - len(decimals)) * digits if point or exponent else digits


@lru_cache(maxsize=1_000)
def _power_of_ten(exponent: int) -> arb:
    return arb(10) ** exponent
