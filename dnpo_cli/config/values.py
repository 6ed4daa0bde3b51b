"""The small values of a config: numbers, keywords and lists."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from dnpo_cli.algebra.exact import DECIMAL, Exact, from_decimal
from dnpo_cli.algebra.lists import Parameters as Parameters
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import TOO_ROUNDED, centred, radius_of, real_part, real_range, sharpened
from dnpo_cli.config.files.document import Section, describe_value
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.language.expression import MAX_COEFFICIENT, Evaluator, NoOperators
from dnpo_cli.language.syntax import tokens_of

Item = TypeVar("Item")
MAX_LIST_ENTRIES = 250_000


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def with_tuples(items: list[Any]) -> list[Any]:
    """Read (0, 1) as [0, 1]. YAML takes the first for text, and within square brackets cuts it at its comma."""
    if not all(isinstance(item, str) for item in items):
        return items
    text, depth, start = ",".join(items), 0, 0
    groups: list[list[str]] = []
    for place, character in enumerate(text):
        if not depth and character == "(":
            groups.append([])
            start = place + 1
        elif not depth and character not in ", ":
            return items
        elif depth == 1 and character in ",)":
            groups[-1].append(text[start:place].strip())
            start = place + 1
        depth += {"(": 1, ")": -1}.get(character, 0)
    return groups if not depth and any(len(group) > 1 for group in groups) else items


OneOrMore = Annotated[list[Item], BeforeValidator(as_list)]


def _written_out(value: Any) -> Any:
    """Return 1e+4 as 10000, and anything that is not such a whole number as it is."""
    if isinstance(value, str) and re.fullmatch(r"\+?[0-9]{1,15}\.?[0-9]{0,15}[eE]\+?[0-9]{1,2}", value):
        number = Fraction(value)
        return str(number) if number.denominator == 1 else value
    return value


Whole = Annotated[int, BeforeValidator(_written_out)]


def short_for(key: str) -> BeforeValidator:
    """Let a single value stand for a mapping with that one key."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


class SolverSection(Section):
    name: str | None = None
    tolerance: float | None = Field(default=None, ge=1e-14, le=0.1, allow_inf_nan=False)
    max_iterations: Whole | None = Field(default=None, ge=1, le=10**9)


def text_value(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a single value, found {describe_value(value)}")
    return value


def keyword(value: Any, choices: Iterable[str]) -> str:
    word = text_value(value).lower()
    if word not in choices:
        raise InputError(f"unknown value {describe_value(value)}; {suggestion(word[:40], choices)}")
    return word


def whole_formula(value: Any, parameters: Parameters) -> str:
    """Work out a formula that has to give a whole number. A number or an unknown word comes back as it is."""
    tokens = list(tokens_of(text := text_value(value)))
    is_arithmetic = any(token.text in ("*", "/", "^", "(", "+", "-") for token in tokens[1:])
    if not is_arithmetic and not any(token.text in parameters for token in tokens):
        return text
    evaluator = Evaluator(text, NoOperators(), parameters)
    return str(evaluator.whole_number(evaluator.tree))


def whole_number(value: Any, least: int, most: int, otherwise: str = "", parameters: Parameters | None = None) -> int:
    value = value if parameters is None else whole_formula(value, parameters)
    found = re.fullmatch(r"\+?([0-9]{1,15})(\.0*)?", _written_out(text_value(value)))
    if not found or not least <= int(found[1]) <= most:
        raise InputError(f"expected a whole number from {least} to {most:,}{otherwise}, found {describe_value(value)}")
    return int(found[1])


def scalar(value: Any, parameters: Parameters) -> Exact:
    if re.fullmatch(r"[+-]?[0-9]+,[0-9]+", text_value(value)):
        raise InputError(f"write {value} with a decimal point, as {value.replace(',', '.')}")
    if re.fullmatch(rf"[+-]?{DECIMAL}", value) and abs(number := from_decimal(value)) <= MAX_COEFFICIENT:
        return Exact(number)  # long lists are made of these
    return Evaluator(value, NoOperators(), parameters).whole().constant()


def real_number(value: Any, parameters: Parameters) -> Exact:
    """Return it with its radius."""
    number = centred(Polynomial.scalar(NoOperators(), scalar(value, parameters))).constant()
    if number.imag:
        raise InputError(f"expected a real number, found {describe_value(value)}")
    return real_part(number)


def real_with_rounding(value: Any, parameters: Parameters) -> tuple[Fraction, Fraction]:
    """Return the number, and how far the true one may be from it."""
    number = real_number(value, parameters)
    return Fraction(number.real), Fraction(radius_of(number))


def real_scalar(value: Any, parameters: Parameters) -> Fraction:
    """Return a number that is no part of the model, so that its rounding may be forgotten."""
    return real_with_rounding(value, parameters)[0]


def bound_above(value: Any, parameters: Parameters) -> Fraction:
    return real_range(real_number(value, parameters))[1]


def rational(value: Any, parameters: Parameters) -> Fraction:
    """Return a number that has to be known exactly."""
    number = sharpened(real_number(value, parameters))
    if radius_of(number):
        raise InputError(f"expected a rational number, and {TOO_ROUNDED}")
    return Fraction(number.real)
