"""The meaning of an expression: from text to a polynomial, within limits on its size."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, ZERO, Exact, from_decimal
from dnpo_cli.algebra.functions import (
    FUNCTION_NAMES,
    HIDEABLE_FUNCTION_NAMES,
    MAX_BITS,
    MAX_EXPONENT,
    apply_function,
    bits_of,
    pi,
    power_of,
)
from dnpo_cli.algebra.lists import NumberList, Parameters
from dnpo_cli.algebra.polynomial import Algebra, Polynomial, Word
from dnpo_cli.algebra.ramps import Ramp, ramps_through
from dnpo_cli.algebra.rounded import TOO_ROUNDED, check_rounding, radii_of, radius_of
from dnpo_cli.algebra.varying import list_by_monomial, of_monomial, ramp_value
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.language.hints import notation_hint
from dnpo_cli.language.notations import (
    BARE_COEFFICIENT,
    has_term_in_brackets,
    may_be_one_coefficient,
    uncertainties,
    up_to_closing,
)
from dnpo_cli.language.syntax import (
    ADJOINT_NAME,
    GATHERING_NAMES,
    Chain,
    ExpressionError,
    Name,
    Node,
    Number,
    Power,
    parse,
    pointer,
)

RESERVED_NAMES = ("i", "pi", "dag", *FUNCTION_NAMES)
ENERGY_NAMES = ("H", "H_initial")
DISTANCE_NAME, TIME_NAME, INTERPOLATION_NAME = "r", "t", "interp"
POSITION_NAMES = ("x", "y", "z")
MAX_COEFFICIENT = 10**100
PRODUCT_OF_MEANS = (
    "on an infinite lattice, a mean times an operator pairs sites at every distance, so it is no local observable. "
    "From a product state it tends to the product of the two values: bound each alone, or use a finite lattice"
)
REPEATED_ADJOINT = (
    "h.c. is the adjoint of all that comes before it, so this one doubles the terms before the first; "
    "write (A + h.c.) + (B + h.c.), or A + B + h.c."
)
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

    def takes_site(self, name: str) -> bool: ...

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

    def adjoint_is_negated(self, word: Word) -> bool:
        return False

    def names(self) -> Sequence[str]:
        return ()

    def takes_arguments(self, name: str) -> bool:
        return False

    takes_site = takes_arguments

    def operator(self, name: str, arguments: Sequence[Exact], site: tuple[int, ...] | None) -> None:
        return None


@dataclass(frozen=True)
class Setting:
    """What an expression with real sites needs to know of its lattice."""

    gather: Callable[[Name], Polynomial] | None = None
    """Takes a call of `sum`, `mean` or `prod`."""
    repeats: tuple[bool, ...] = ()
    """By coordinate of a site, whether lists repeat along it."""
    energy: Callable[[str], Polynomial] | None = None
    """Takes one of `ENERGY_NAMES`."""


def check_size(operator: Polynomial) -> Polynomial:
    if any(not value.is_varying and value.magnitude_bound() > MAX_COEFFICIENT for value in operator.terms.values()):
        raise InputError("a coefficient is larger than 1e100")
    check_rounding(operator)
    return operator


class Evaluator:
    def __init__(
        self, text: str, vocabulary: Vocabulary, parameters: Parameters, setting: Setting | None = None
    ) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.algebra = vocabulary.algebra
        self.parameters = parameters
        self.setting = setting or Setting()
        hideable, declared = (*HIDEABLE_FUNCTION_NAMES, *GATHERING_NAMES, INTERPOLATION_NAME), vocabulary.names()
        self.functions = {"dag", *FUNCTION_NAMES}
        self.functions.update(name for name in hideable if name not in parameters and name not in declared)
        self.steps_left = FREE_EXPANSION + 4 * len(text)
        self.warnings: set[str] = set()
        self.site_formulas: dict[tuple[int, int], tuple[int, ...]] = {}
        """By their span of the text."""
        self.infinite_means = 0
        """How many means over an infinite lattice have been read. Each is held as its mean over one unit cell."""

    @cached_property
    def tree(self) -> Node:
        tree = parse(self.text, self)
        for warning, position in uncertainties(self.text):
            self.warn(warning, position)
        return tree

    @cached_property
    def is_openfermion_text(self) -> bool:
        return has_term_in_brackets(self.text) and "I" not in self.vocabulary.names()

    def takes_arguments(self, name: str) -> bool:
        return self.vocabulary.takes_arguments(name)

    def takes_site(self, name: str, given: int = 0) -> bool:
        if isinstance(found := self.parameters.get(name), NumberList):
            return given < len(found.shape)
        return not given and (found is None or self.takes_arguments(name)) and self.vocabulary.takes_site(name)

    def site_of(self, coordinates: Sequence[Node], start: int, stop: int) -> tuple[int, ...]:
        numbers = Evaluator(self.text, NoOperators(), self.parameters)
        self.site_formulas[start, stop] = tuple(map(numbers.whole_number, coordinates))
        return self.site_formulas[start, stop]

    def whole_number(self, node: Node) -> int:
        value = self.value(node).constant()
        if value.imag or value.real.denominator != 1 or radius_of(value) or value.magnitude_bound() >= 10**12:
            found = f"{float(value.real):.6g}" if not value.imag and value.magnitude_bound() < 10**12 else "another"
            raise ExpressionError(f"expected a whole number, and this gives {found}", self.text, node.position)
        return int(value.real)

    def with_plain_sites(self) -> str:
        """Return the text with numbers for its site formulas."""
        text, _ = self.text, self.tree
        done = len(text)
        for (start, stop), site in sorted(self.site_formulas.items(), key=lambda item: -item[0][1]):
            if stop <= done:  # it lies in no other
                text, done = f"{text[:start]}[{','.join(map(str, site))}]{text[stop:]}", start
        return text

    def whole(self) -> Polynomial:
        text = self.text
        if found := re.search(r"(?<![\w.])\.(nan|inf)\b", text, re.IGNORECASE):  # as YAML spells them
            raise ExpressionError(f"'{found[0]}' is not a finite number", text, found.start())
        try:
            return check_size(self.value(self.tree))
        except ExpressionError as error:
            if (hint := notation_hint(text, error.position)) is None:
                raise
            raise ExpressionError(f"{error.cause.partition(';')[0]}; {hint}", text, error.position) from None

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

    def value_with_mean(self, node: Node) -> tuple[Polynomial, bool]:
        """Return the value, and whether a mean over an infinite lattice went into it."""
        before = self.infinite_means
        return self.value(node), self.infinite_means > before

    def wrap(self, value: Exact) -> Polynomial:
        return Polynomial.scalar(self.algebra, value)

    def number(self, node: Number) -> Polynomial:
        value = from_decimal(node.text.removesuffix("j"))
        if not node.text.endswith("j"):
            return self.wrap(Exact(value))
        if "j" in self.parameters:
            self.warn("a j after a number is read as the imaginary unit; for the parameter write *j", node.position)
        return self.wrap(Exact(0, value))

    def is_number(self, value: Polynomial) -> bool:
        return value.is_scalar()

    def scalar(self, node: Node, role: str) -> Polynomial:
        value, has_mean = self.value_with_mean(node)
        if has_mean or not self.is_number(value):
            raise ExpressionError(f"{role} must be a number, not an operator", self.text, node.position)
        return value

    def raised(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        """Both are numbers."""
        return self.wrap(power_of(base.constant(), exponent.constant()))

    def applied(self, function: str, argument: Polynomial) -> Polynomial:
        return self.wrap(apply_function(function, argument.constant()))

    def interpolated(self, ramp: Ramp, name: str, argument: Polynomial) -> Polynomial:
        return self.wrap(ramp_value(ramp, argument.constant()))

    def interpolation(self, arguments: Sequence[Node]) -> Polynomial:
        names = [node.name for node in arguments[1:] if isinstance(node, Name) and not node.sites]
        lists = [found for name in names if isinstance(found := self.parameters.get(name), NumberList)]
        if len(arguments) != 3 or len(lists) != 2:
            raise InputError("interp takes a time and the names of two list parameters, as in interp(t, times, values)")
        argument, (times, values) = self.scalar(arguments[0], "the first argument of interp"), lists
        parts = []
        for monomial, constants in list_by_monomial(values).items():  # it is linear in its values
            real, imaginary = ramps_through((names[0], names[1]), times, constants)
            name = ", ".join([*names, *(atom.key for atom in monomial)])
            value = self.interpolated(real, name, argument)
            if any(imaginary.values) or any(radii_of(entry)[1] for entry in constants.entries.values()):
                value += self.interpolated(imaginary, f"{name}.imag", argument).scaled(IMAGINARY_UNIT)
            parts.append(value.scaled(of_monomial(monomial)))
        return Polynomial.total(self.algebra, parts)

    def sum(self, node: Chain) -> Polynomial:
        parts, has_adjoint = list[Polynomial](), False
        for sign, operand in node.operands:
            if is_adjoint_sign(operand):
                if has_adjoint:
                    self.warn(REPEATED_ADJOINT, operand.position)
                parts, has_adjoint = [Polynomial.total(self.algebra, parts)], True
                self.spend(len(parts[0].terms) // 4)
            part = parts[0].adjoint() if is_adjoint_sign(operand) else self.value(operand)
            parts.append(part if sign == "+" else -part)
        if "[" in self.text and not has_adjoint:
            self.warn_of_bare_coefficient(node, parts)
        return Polynomial.total(self.algebra, parts)

    def warn_of_bare_coefficient(self, node: Chain, parts: Sequence[Polynomial]) -> None:
        starts = [operand.position for _, operand in node.operands]
        for place, part in enumerate(parts[:-1]):
            if self.is_number(part):
                start, middle, stop = [*starts[place : place + 3], None][:3]
                term = self.text[middle:stop] if stop else up_to_closing(self.text[middle:])
                if may_be_one_coefficient(self.text[start:middle], term):
                    self.warn(BARE_COEFFICIENT, starts[place + 1])

    def product(self, node: Chain) -> Polynomial:
        before = node.operands[0][1]
        factor, has_mean = self.value_with_mean(before)
        result = factor
        for sign, operand in node.operands[1:]:
            follows_operator = not self.is_number(factor)
            if sign == "*":
                factor, adds_mean = self.value_with_mean(operand)
                is_fixed = [not has_mean and self.is_number(result), not adds_mean and self.is_number(factor)]
                if (has_mean := has_mean or adds_mean) and not any(is_fixed):
                    raise InputError(PRODUCT_OF_MEANS)
            else:
                factor = self.raised(self.scalar(operand, "a divisor"), self.wrap(-ONE))
            if _looks_called(before):
                self.warn_of_call(before, operand, follows_operator and factor.is_scalar())
            if _looks_called(operand) and sign == "/":
                self.warn("a/b(c) is read as (a/b) * c; write that, or a/(b * c)", operand.position)
            result, before = self.multiply(result, factor), operand
        return result

    def warn_of_call(self, called: Node, argument: Node, is_operator_at_number: bool) -> None:
        if is_operator_at_number:
            self.warn(
                "an operator followed by (number) is read as their product, not as the operator at a time; "
                "times go under tau, and two times under correlators. For the product write *",
                called.position,
            )
        elif isinstance(argument, Name) and argument.name == TIME_NAME and TIME_NAME not in self.parameters:
            self.warn(
                "a(t) is read as a * t, not as a function of time; write the function out, or * for the product",
                called.position,
            )

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.spend(len(left.terms) * len(right.terms))
        result = left * right
        for word, value in result.terms.items():
            bits = bits_of(value)
            if bits > MAX_BITS:
                raise InputError("a coefficient grows too large or too long to hold exactly")
            self.spend(1 + len(word) // 16 + bits // 256)
        return result

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise InputError("the expression expands to too many terms")

    def power(self, node: Power) -> Polynomial:
        (base, has_mean), exponent = self.value_with_mean(node.base), self.scalar(node.exponent, "an exponent")
        if has_mean and exponent not in (self.wrap(ZERO), self.wrap(ONE)):
            raise InputError(PRODUCT_OF_MEANS)
        if _looks_called(node.exponent):
            self.warn("a^b(c) is read as (a^b) * c; write that, or a^(b * c)", node.position)
        if self.is_number(base):
            return self.raised(base, exponent)
        count = exponent.constant()
        if not exponent.is_scalar() or count.imag or count.real.denominator != 1 or count.real > MAX_EXPONENT:
            raise InputError(f"the exponent of an operator must be a whole number up to {MAX_EXPONENT}")
        if radius_of(count):
            raise InputError(TOO_ROUNDED)
        if count.real < 0:
            raise InputError("an operator has no negative powers")
        result = self.wrap(ONE)
        for _ in range(int(count.real)):
            self.spend(1)
            result = self.multiply(result, base)
        return result

    def named(self, node: Name) -> Polynomial:
        name, arguments = node.name, node.arguments or ()
        if name in self.functions:
            if name == INTERPOLATION_NAME and not node.sites:
                return self.interpolation(arguments)
            if len(arguments) != 1 or node.sites:
                raise InputError(f"{name} takes one argument in parentheses, as in {name}(...)")
            return self.called(node, arguments[0])
        if name in self.parameters and not arguments:
            return self.parameter(node)
        if name in ENERGY_NAMES and self.setting.energy is not None and not node.sites:
            total = self.setting.energy(name)
            self.steps_left += 4 * len(total.terms)
            return total
        if name in ("i", "pi") and not node.sites and not arguments:
            return self.wrap(IMAGINARY_UNIT if name == "i" else pi())
        if name == "I" and not node.sites and not arguments and self.is_openfermion_text:
            return self.wrap(IMAGINARY_UNIT)  # SymPy's; the identity is [] there
        values = [self.value(argument) for argument in arguments]
        if not all(value.is_scalar() for value in values):
            raise InputError(f"an argument of {name} must be a number, not an operator")
        if len(node.sites) > 1:
            raise InputError(f"{name} is no list among the parameters, so it takes one site at most")
        operator = self.vocabulary.operator(name, [value.constant() for value in values], next(iter(node.sites), None))
        return self.unknown(node) if operator is None else operator

    def unknown(self, node: Name) -> Polynomial:
        name = node.name
        if name.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"'{name}' is not a finite number")
        if name == "I":
            raise InputError("unknown name 'I'; write i for the imaginary unit, and 1 for the identity")
        if name == ADJOINT_NAME:
            raise InputError("h.c. belongs with operators, as in <Sp0 Sm1 + h.c.>")
        if name in POSITION_NAMES and node.sites:
            raise InputError(f"{name} lists the positions of the sites only on a finite lattice that has this axis")
        if name in ENERGY_NAMES and not node.sites:
            raise InputError(f"unknown name '{name}'; an energy stands in an observable, by itself or as mean({name})")
        if name == DISTANCE_NAME:
            raise InputError("r is the distance between two sites, and has a meaning only under pairs")
        if name == TIME_NAME:
            raise InputError(
                "t is the time, and has a meaning only in the hamiltonian and the jumps of the evolution: "
                "not in an observable, an initial state or a parameter, nor inside sum(...) or mean(...). "
                "An operator at a time, as in Z0(t) Z1(0), goes under correlators, or in a formula as re(<...>)"
            )
        raise InputError(f"unknown name '{name[:40]}'; {suggestion(name[:40], self.known_names())}")

    def known_names(self) -> list[str]:
        return [*self.parameters, *self.vocabulary.names(), *RESERVED_NAMES, *HIDEABLE_FUNCTION_NAMES]

    def called(self, call: Name, argument: Node) -> Polynomial:
        name = call.name
        if name == "dag":
            return self.value(argument).adjoint()
        if name not in GATHERING_NAMES:
            return self.applied(name, self.scalar(argument, f"the argument of {name}"))
        if self.setting.gather is None:
            raise InputError(f"{name}(...) runs over a whole lattice, so it belongs in an observable or under terms")
        total = self.setting.gather(call)
        self.steps_left += 4 * len(total.terms)
        if any(self.setting.repeats) and call.region is None and not total.is_scalar():
            self.infinite_means += 1
        return total

    def parameter(self, node: Name) -> Polynomial:
        name, value = node.name, self.parameters[node.name]
        if isinstance(value, NumberList):
            if not node.sites:
                ramp = f", or follow it in time with interp(t, times, {name})" if node.looks_called else ""
                raise InputError(f"{name} is a list; name one entry, as in {name}[0]{ramp}")
            return self.entry(node, value)
        if node.sites:
            raise InputError(f"{name} is one number, not a list, so it has no entries")
        return self.wrap(value)

    def entry(self, node: Name, numbers: NumberList) -> Polynomial:
        index, shape = sum(node.sites, ()), numbers.describe_shape()
        if len(index) != len(numbers.shape):
            raise InputError(f"{node.name} has the shape {shape}, so an entry needs {len(numbers.shape)} indices")
        repeats = self.setting.repeats or (False,)
        for axis, (place, length) in enumerate(zip(index, numbers.shape, strict=True)):
            if not (0 <= place < length or repeats[axis % len(repeats)]):
                raise InputError(f"the list {node.name} has no such entry: it has {shape}, counted from 0")
        return self.wrap(numbers.repeated(index))


def is_adjoint_sign(node: Node) -> bool:
    return isinstance(node, Name) and node.name == ADJOINT_NAME


def _looks_called(node: Node) -> bool:
    while isinstance(node, Chain) and len(node.operands) == 1:  # a minus sign
        node = node.operands[0][1]
    return isinstance(node, Name) and node.looks_called
