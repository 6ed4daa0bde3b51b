"""The key `parameters`: numbers and lists, which may be random or uncertain."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import product
from typing import Any

from dnpo_cli.algebra.exact import HALF, ZERO, Exact
from dnpo_cli.algebra.lists import Index, NumberList, Parameters
from dnpo_cli.algebra.rounded import real_range
from dnpo_cli.algebra.varying import Varying, coordinate
from dnpo_cli.config import draws
from dnpo_cli.config.files.document import Document, describe_value, is_named_in
from dnpo_cli.config.values import MAX_LIST_ENTRIES, as_list, scalar, text_value, whole_number
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.language.expression import RESERVED_NAMES
from dnpo_cli.model.families.members import Member

MAX_UNCERTAIN = 4
MAX_AXES = 6
DISTRIBUTIONS = ("uniform", "normal", "choice")
RANGE_KEY = "between"
_PLUS_MINUS = re.compile(r"±|\+/-")


def is_random(written: Any) -> bool:
    return isinstance(written, dict) and not is_uncertain(written)


def is_uncertain(written: Any) -> bool:
    if isinstance(written, dict):
        return RANGE_KEY in map(str.lower, written)
    return isinstance(written, str) and _PLUS_MINUS.search(written) is not None


def followers(written: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Return these parameters, and those that are defined through them."""
    names, following = set(names), list[str]()
    for name, value in written.items():
        values = list(value.values()) if isinstance(value, dict) else value
        if name in names or (following and is_named_in(following, values)):
            following.append(name)
    return following


def fixed_parameters(document: Document, operator_name: re.Pattern[str]) -> Parameters:
    """Return those that are the same in all models of a family."""
    written = document.parameters
    varied = followers(written, (name for name, value in written.items() if is_random(value) or is_uncertain(value)))
    return read_parameters(document, {name: written[name] for name in written if name not in varied}, operator_name)


def read_parameters(
    document: Document,
    written: Mapping[str, Any],
    operator_name: re.Pattern[str],
    member: Member | None = None,
    seed: int = 0,
) -> Parameters:
    """Each parameter may use those before it. Without a member, none may be random or uncertain."""
    parameters: dict[str, Exact | NumberList] = {}
    axis = 0
    for name, value in written.items():
        with document.at("parameters", name):
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise InputError("a name is made of letters, digits and _, and starts with a letter")
            if name in RESERVED_NAMES or operator_name.fullmatch(name):
                raise InputError(f"'{name}' already has a meaning in expressions; choose another name")
            if isinstance(value, list):
                parameters[name] = _number_list(document, name, value, parameters)
            elif not is_random(value) and not is_uncertain(value):
                parameters[name] = _row(value, parameters) or scalar(value, parameters)
            elif member is None:
                raise InputError("only a quench may have random or uncertain parameters; give one number")
            elif is_random(value):
                parameters[name] = _drawn(value, parameters, (seed, name, member.sample))
            else:
                centre, half_width = _uncertain_range(value, parameters)
                parameters[name] = centre + half_width * _coordinate(member, axis)
                axis += 1
    return parameters


def _coordinate(member: Member, axis: int) -> Exact:
    if axis == MAX_UNCERTAIN:
        raise InputError(f"there may be up to {MAX_UNCERTAIN} uncertain parameters, and this is one more")
    if member.point is None:
        return coordinate(axis)
    return Exact(Fraction(member.point[axis])) if axis < len(member.point) else ZERO


def _uncertain_range(written: Any, parameters: Parameters) -> tuple[Exact, Exact]:
    """Return its centre, and what a coordinate of 1 adds to that."""
    if isinstance(written, dict):
        if len(written) > 1:
            raise InputError(f"{RANGE_KEY} stands alone, as an uncertain parameter is one number")
        low, high = _ends(next(iter(written.values())), parameters, RANGE_KEY)
        return (low + high) * HALF, (high - low) * HALF
    texts = [text.strip() for text in _PLUS_MINUS.split(written)]
    if len(texts) != 2 or not all(text.rstrip("%") for text in texts):
        raise InputError("an uncertain number is a value and its uncertainty, as in 1 ± 0.01 or 1 +/- 1%")
    centre, size = _real(texts[0], parameters), _real(texts[1].removesuffix("%"), parameters)
    if _is_negative(size):
        raise InputError(f"an uncertainty cannot be negative, and this is {texts[1][:40]}")
    return centre, centre * size * Exact(Fraction(1, 100)) if texts[1].endswith("%") else size


def _real(written: Any, parameters: Parameters) -> Exact:
    number = scalar(written, parameters)
    if not isinstance(number, Varying) and number.imag:
        raise InputError(f"expected a real number, found {describe_value(written)}")
    return number


def _is_negative(number: Exact) -> bool:
    """Over a box this is left to the single models."""
    return not isinstance(number, Varying) and real_range(number)[1] < 0


def _two_numbers(written: Any, parameters: Parameters, form: str) -> tuple[Exact, Exact]:
    if not isinstance(written, list) or len(written) != 2:
        raise InputError(f"expected two numbers, as in {{{form}}}")
    return _real(written[0], parameters), _real(written[1], parameters)


def _ends(written: Any, parameters: Parameters, key: str) -> tuple[Exact, Exact]:
    low, high = _two_numbers(written, parameters, f"{key}: [low, high]")
    if _is_negative(high - low):
        raise InputError(f"the ends of this range are swapped: {written[0][:40]} is above {written[1][:40]}")
    return low, high


def _drawn(written: dict[str, Any], parameters: Parameters, source: tuple[int, str, int]) -> Exact | NumberList:
    """`source` has the seed, the name and the sample."""
    keys = {key.lower(): value for key, value in written.items()}
    if unknown := next((key for key in keys if key not in (*DISTRIBUTIONS, "size")), None):
        raise InputError(f"unknown key '{unknown[:40]}'; {suggestion(unknown, (*DISTRIBUTIONS, RANGE_KEY, 'size'))}")
    if len(kinds := [key for key in keys if key in DISTRIBUTIONS]) != 1 or len(keys) < len(written):
        raise InputError("a random parameter has one of uniform, normal and choice, as in {uniform: [-1, 1], size: 8}")
    draw = _distribution(kinds[0], keys[kinds[0]], parameters)
    if "size" not in keys:
        return draw(draws.random_bits(*source, ()))
    shape = tuple(whole_number(length, 1, MAX_LIST_ENTRIES, parameters=parameters) for length in as_list(keys["size"]))
    if not 0 < len(shape) <= MAX_AXES or math.prod(shape) > MAX_LIST_ENTRIES:
        raise InputError(f"a size has from 1 to {MAX_AXES} lengths, and the limit is {MAX_LIST_ENTRIES:,} entries")
    return NumberList(shape, {index: draw(draws.random_bits(*source, index)) for index in product(*map(range, shape))})


def _distribution(kind: str, written: Any, parameters: Parameters) -> Callable[[int], Exact]:
    """Return the function from random bits to a value."""
    if kind == "uniform":
        low, high = _ends(written, parameters, kind)
        return lambda bits: low + (high - low) * Exact(draws.uniform(bits))
    if kind == "normal":
        mean, deviation = _two_numbers(written, parameters, "normal: [mean, deviation]")
        if _is_negative(deviation):
            raise InputError(f"a deviation cannot be negative, and this is {written[1][:40]}")
        return lambda bits: mean + deviation * Exact(draws.normal(bits))
    if not isinstance(written, list) or not written:
        raise InputError("expected a list of numbers, as in {choice: [-1, 1]}")
    values = [scalar(value, parameters) for value in written]
    return lambda bits: values[draws.choice(bits, len(values))]


def _number_list(document: Document, name: str, written: list[Any], parameters: Parameters) -> NumberList:
    items: dict[Index, Any] = {(): written}
    shape: Index = ()
    while isinstance(first := next(iter(items.values())), list):
        if not first:
            raise InputError("the list is empty")
        if not all(isinstance(item, list) and len(item) == len(first) for item in items.values()):
            raise InputError("the rows of the list differ in length")
        if len(items) * len(first) > MAX_LIST_ENTRIES:
            raise InputError(f"the list has more than {MAX_LIST_ENTRIES:,} entries, which is the limit")
        shape = (*shape, len(first))
        items = {(*index, place): part for index, item in items.items() for place, part in enumerate(item)}
    entries = {}
    for index, item in items.items():
        with document.at("parameters", name, *index):
            if is_random(item) or is_uncertain(item):
                raise InputError("an entry of a list is a plain number; give it a parameter of its own, and name that")
            entries[index] = scalar(item, parameters)
    return NumberList(shape, entries)


def _row(value: Any, parameters: Parameters) -> NumberList | None:
    """Return a row of a list of lists, if the value names one as in h[s]."""
    found = re.fullmatch(r"(\w+)\[([^\[\],]+)\]", text_value(value))
    if not found or not isinstance(table := parameters.get(found[1]), NumberList) or len(table.shape) < 2:
        return None
    return table.part(0, whole_number(found[2].strip(), 0, table.shape[0] - 1, parameters=parameters))
