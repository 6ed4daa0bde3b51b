"""The times of a sweep, as exact decimals: a range from 0.1 in steps of 0.1 does hit 0.3."""

import logging
import re
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from dnpo_cli.algebra.exact import DECIMAL, from_decimal
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.config.files.text import plain
from dnpo_cli.config.values import as_list, real_scalar, text_value
from dnpo_cli.errors import InputError, suggestion

MAX_TAU = 10**6
MAX_TIMES = 100_000
SHORTEST_TAU = Fraction(1, 10**700)
_EXACT = Context(prec=2_000)
_ROUNDED = Context(prec=20)
"""For a time such as pi/4 that is no short decimal. Its row is for the rounded time, which the table shows."""
_SHORT = Context(prec=30)
_STOP_WITHIN = Fraction(1, 10**30)
"""Of a step. Irrational numbers are rounded, and 0:sqrt(8):sqrt(2) must still reach its stop."""
_RANGE_KEYS = ("start", "stop", "step")
log = logging.getLogger("dnpo")


def read_times(value: Any, parameters: Parameters, name: str = "tau") -> tuple[Decimal, ...]:
    """Read one number, `start:stop:step`, a mapping with those keys, or a list of any of them.

    With the `name` of a parameter they are its values, which may be negative or large.
    """
    times: set[Decimal] = set()
    generated = 0
    for item in as_list(value):
        for texts in [_mapped_range(item)] if isinstance(item, dict) else map(_range, _split(text_value(item))):
            found = _times_of([text_value(text).strip() for text in texts], parameters, name)
            times.update(found)
            generated += len(found)
            if len(times) > MAX_TIMES or generated > 10 * MAX_TIMES:
                raise InputError(f"there are more than {MAX_TIMES:,} {'times' if name == 'tau' else 'values'}")
    if not times:
        raise InputError("there are no times")
    return tuple(sorted(times))


def option_times(text: str) -> list[str]:
    """On the command line a comma always separates times."""
    return [part.strip() for part in plain(text).strip().strip("[]").split(",")]


def _split(text: str) -> list[str]:
    if re.fullmatch(r"[0-9]+,[0-9]+", text):
        raise InputError(f"'{text}' is ambiguous; write {text.replace(',', '.')} or [{text.replace(',', ', ')}]")
    if ":" in text and re.search(r"(?<![0-9.])[0-9]+,[0-9]+(?![0-9.])", text):
        raise InputError(f"'{text}' is ambiguous; write decimals with a point, and several ranges as a list")
    return text.split(",")


def _range(text: str) -> list[str]:
    parts = text.split(":")
    if len(parts) not in (1, 3) or re.fullmatch(rf"\s*{DECIMAL}-{DECIMAL}\s*", text):
        raise InputError(f"'{text[:40]}' is not a number or a range; a range is start:stop:step, as in 0:2:0.1")
    return parts


def _mapped_range(written: dict[str, Any]) -> list[Any]:
    parts = {key.lower(): value for key, value in written.items()}
    for key in parts.keys() - _RANGE_KEYS:
        absent = [name for name in _RANGE_KEYS if name not in parts]
        raise InputError(f"unknown key '{key}'; {suggestion(key, absent or _RANGE_KEYS)}")
    if len(written) != len(_RANGE_KEYS) or len(parts) != len(_RANGE_KEYS):
        raise InputError("a range needs start, stop and step, once each")
    return [parts[key] for key in _RANGE_KEYS]


def _is_literal(text: str) -> bool:
    return re.fullmatch(rf"[+-]?{DECIMAL}", text) is not None


def _times_of(texts: list[str], parameters: Parameters, name: str) -> list[Decimal]:
    """`texts` is one time, or the start, stop and step of a range."""
    values = [from_decimal(text) if _is_literal(text) else real_scalar(text, parameters) for text in texts]
    for text, value in zip(texts, values, strict=True) if name == "tau" else ():
        _check_time(text, value)
    count = _count(values, texts, name)
    if all(map(_is_literal, texts)):
        start, step = _EXACT.plus(Decimal(texts[0])), Decimal(texts[-1])  # this turns -0 into 0
        return [start, *(_EXACT.fma(index, step, start) for index in range(1, count))]
    return [_decimal(values[0] + index * values[-1]) for index in range(count)]


def _check_time(text: str, value: Fraction) -> None:
    if value < 0:
        raise InputError(f"{text} is negative; to run backwards, negate the Hamiltonian")
    if value > MAX_TAU:
        raise InputError(f"{text} is beyond the limit of {MAX_TAU:,}")
    if 0 < value < SHORTEST_TAU:
        raise InputError(f"{text} is below the limit of 1e-700")


def _decimal(value: Fraction) -> Decimal:
    short = _SHORT.divide(value.numerator, value.denominator)
    return short if short == value else _ROUNDED.normalize(short)


def _count(values: list[Fraction], texts: list[str], name: str) -> int:
    if len(values) == 1:
        return 1
    start, stop, step = values
    if step <= 0 or stop < start:
        raise InputError("a range is start:stop:step, with a step above 0 and a stop that is not before its start")
    count = int((stop - start) / step + (0 if all(map(_is_literal, texts)) else _STOP_WITHIN)) + 1
    if count > MAX_TIMES:
        raise InputError(f"the range has more than {MAX_TIMES:,} {'times' if name == 'tau' else 'values'}")
    if count == 1 and stop > start:
        _warn_of_one_time(texts, stop - start, step, name)
    return count


def _warn_of_one_time(texts: list[str], length: Fraction, step: Fraction, name: str) -> None:
    """MATLAB writes start:step:stop, and NumPy's linspace ends with a count."""
    start, stop, last = texts
    advice = f"for steps of {stop} up to {last} write {start}:{last}:{stop}"
    if step.denominator == 1 and step > 1:
        advice += f", and for {step} times up to {stop} write {start}:{stop}:{length / (step - 1)}"
    log.warning("%s is read as start:stop:step, which gives only %s = %s; %s", ":".join(texts), name, start, advice)


def time_text(tau: Decimal) -> str:
    whole, _, fraction = f"{tau:f}".partition(".")
    return f"{whole}.{fraction.rstrip('0') or '0'}"
