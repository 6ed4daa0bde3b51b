"""The meaning of an expression: from text to a polynomial, within limits on its size."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Protocol

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, Exact, from_decimal
from dnpo_cli.algebra.functions import apply_function, pi
from dnpo_cli.algebra.hints import notation_hint
from dnpo_cli.algebra.polynomial import Algebra, Polynomial, Word
from dnpo_cli.algebra.syntax import CALLED_NAMES, Chain, ExpressionError, Name, Node, Number, Power, parse, pointer
from dnpo_cli.errors import InputError, suggestion

RESERVED_NAMES = ("i", "pi", *CALLED_NAMES)
MAX_EXPONENT = 10_000
MAX_COEFFICIENT = 10**100
MAX_COEFFICIENT_BITS = 8_000
FREE_EXPANSION = 200_000
"""The steps of multiplying out that any expression may take; a longer text gets more, in proportion."""
log = logging.getLogger("dnpo")


class Vocabulary(Protocol):
    """The operators that an expression may name."""

    @property
    def algebra(self) -> Algebra: ...

    def names(self) -> Sequence[str]:
        """Return examples of valid names, for suggestions."""

    def takes_arguments(self, name: str) -> bool: ...

    def operator(self, name: str, arguments: Sequence[Exact], site: tuple[int, ...] | None) -> Polynomial | None:
        """Return the named operator, or None if the name is unknown."""


class NoOperators:
    """The vocabulary of a plain number, and its algebra, whose only word is the empty one."""

    @property
    def algebra(self) -> Algebra:
        return self

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        return (((), 1),)

    def adjoint(self, word: Word) -> Word:
        return word

    def names(self) -> Sequence[str]:
        return ()

    def takes_arguments(self, name: str) -> bool:
        return False

    def operator(self, name: str, arguments: Sequence[Exact], site: tuple[int, ...] | None) -> None:
        return None


def evaluate(text: str, vocabulary: Vocabulary, parameters: Mapping[str, Exact]) -> Polynomial:
    """Return the polynomial that `text` denotes, or raise an `InputError` that points at the fault."""
    if found := re.search(r"(?<![\w.])\.(nan|inf)\b", text, re.IGNORECASE):  # as YAML spells them
        raise ExpressionError(f"'{found[0]}' is not a finite number", text, found.start())
    try:
        result = _Evaluator(text, vocabulary, parameters).value(parse(text, vocabulary.takes_arguments))
    except ExpressionError as error:
        if (hint := notation_hint(text, error.position)) is None:
            raise
        raise ExpressionError(f"{error.cause.partition(';')[0]}; {hint}", text, error.position) from None
    if any(value.magnitude_bound() > MAX_COEFFICIENT for value in result.terms.values()):
        raise InputError("a coefficient is larger than 1e100")
    return result


class _Evaluator:
    def __init__(self, text: str, vocabulary: Vocabulary, parameters: Mapping[str, Exact]) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.algebra = vocabulary.algebra
        self.parameters = parameters
        self.steps_left = FREE_EXPANSION + 4 * len(text)
        self.warnings: set[str] = set()

    def warn(self, message: str, position: int) -> None:
        if message not in self.warnings:
            self.warnings.add(message)
            log.warning("%s\n%s", message, pointer(self.text, position))

    def value(self, node: Node) -> Polynomial:
        try:
            match node:
                case Number():
                    return self.number(node)
                case Name():
                    return self.named(node)
                case Power():
                    return self.power(node)
                case Chain():
                    return self.sum(node) if node.is_sum else self.product(node)
        except ExpressionError:
            raise
        except InputError as error:
            raise ExpressionError(str(error), self.text, node.position) from None

    def wrap(self, value: Exact) -> Polynomial:
        return Polynomial.scalar(self.algebra, value)

    def number(self, node: Number) -> Polynomial:
        value = from_decimal(node.text.removesuffix("j"))
        if not node.text.endswith("j"):
            return self.wrap(Exact(value))
        if "j" in self.parameters:
            self.warn("a j after a number is read as the imaginary unit; for the parameter write *j", node.position)
        return self.wrap(Exact(0, value))

    def scalar(self, node: Node, role: str) -> Exact:
        value = self.value(node)
        if not value.is_scalar():
            raise ExpressionError(f"{role} must be a number, not an operator", self.text, node.position)
        return value.constant()

    def sum(self, node: Chain) -> Polynomial:
        parts = (self.value(part) if sign == "+" else -self.value(part) for sign, part in node.operands)
        return Polynomial.total(self.algebra, parts)

    def product(self, node: Chain) -> Polynomial:
        before = node.operands[0][1]
        result = factor = self.value(before)
        for sign, operand in node.operands[1:]:
            follows_operator = not factor.is_scalar()
            factor = self.value(operand) if sign == "*" else self.inverse(self.scalar(operand, "a divisor"))
            if _looks_called(before) and follows_operator and factor.is_scalar():
                self.warn(
                    "an operator followed by (number) is read as their product, not as the operator at a time; "
                    "times go under tau, and there are no two-time correlators. For the product write *",
                    before.position,
                )
            if _looks_called(operand) and sign == "/":
                self.warn("a/b(c) is read as (a/b) * c; write that, or a/(b * c)", operand.position)
            result, before = self.multiply(result, factor), operand
        return result

    def inverse(self, value: Exact) -> Polynomial:
        if not value:
            raise InputError("division by zero")
        return self.wrap(ONE / value)

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.spend(len(left.terms) * len(right.terms))
        result = left * right
        for word, value in result.terms.items():
            bits = max(_bits(value.real), _bits(value.imag))
            if bits > MAX_COEFFICIENT_BITS:
                raise InputError("a coefficient grows too large or too long to hold exactly")
            self.spend(1 + len(word) // 16 + bits // 256)
        return result

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise InputError("the expression expands to too many terms")

    def power(self, node: Power) -> Polynomial:
        base, exponent = self.value(node.base), self.scalar(node.exponent, "an exponent")
        if _looks_called(node.exponent):
            self.warn("a^b(c) is read as (a^b) * c; write that, or a^(b * c)", node.position)
        if exponent.imag or exponent.real.denominator != 1 or exponent.magnitude_bound() > MAX_EXPONENT:
            raise InputError(f"an exponent must be a whole number up to {MAX_EXPONENT}; for a root use sqrt")
        if exponent.real < 0:
            if not base.is_scalar():
                raise InputError("an operator has no negative powers")
            base = self.inverse(base.constant())
        result = self.wrap(ONE)
        for _ in range(abs(int(exponent.real))):
            self.spend(1)
            result = self.multiply(result, base)
        return result

    def named(self, node: Name) -> Polynomial:
        name, arguments = node.name, node.arguments or ()
        if name in CALLED_NAMES:
            if len(arguments) != 1 or node.site is not None:
                raise InputError(f"{name} takes one argument in parentheses, as in {name}(...)")
            if name == "dag":
                return self.value(arguments[0]).adjoint()
            return self.wrap(apply_function(name, self.scalar(arguments[0], f"the argument of {name}")))
        if node.site is None and not arguments:
            if name in self.parameters:
                return self.wrap(self.parameters[name])
            if name in ("i", "pi"):
                return self.wrap(IMAGINARY_UNIT if name == "i" else pi())
        values = [self.scalar(argument, f"an argument of {name}") for argument in arguments]
        operator = self.vocabulary.operator(name, values, node.site)
        if operator is not None:
            return operator
        if name.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"'{name}' is not a finite number")
        known = [*self.parameters, *self.vocabulary.names(), *RESERVED_NAMES]
        raise InputError(f"unknown name '{name[:40]}'; {suggestion(name[:40], known)}")


def _looks_called(node: Node) -> bool:
    while isinstance(node, Chain) and len(node.operands) == 1:  # a minus sign
        node = node.operands[0][1]
    return isinstance(node, Name) and node.looks_called


def _bits(part: Fraction | int) -> int:
    return max(part.numerator.bit_length(), part.denominator.bit_length())
