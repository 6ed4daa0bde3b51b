"""The times of a sweep, as exact decimals: a range from 0.1 in steps of 0.1 does hit 0.3."""

import re
from decimal import Decimal, localcontext
from typing import Any

from dnpo_cli.algebra.exact import from_decimal
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.files.text import plain
from dnpo_cli.files.values import as_list, text_value

MAX_TIMES = 100_000
MAX_TAU = 10**6
_EXACT_DIGITS = 2_000
_RANGE_KEYS = ("start", "stop", "step")


def read_times(value: Any) -> tuple[Decimal, ...]:
    """Read one number, `start:stop:step`, a mapping with those keys, or a list of any of them."""
    times: set[Decimal] = set()
    generated = 0
    for item in as_list(value):
        for found in [_mapped_range(item)] if isinstance(item, dict) else map(_range, _split(text_value(item))):
            times.update(found)
            generated += len(found)
            if len(times) > MAX_TIMES or generated > 10 * MAX_TIMES:
                raise InputError(f"there are more than {MAX_TIMES:,} times")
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


def _time(text: Any) -> Decimal:
    value = from_decimal(text_value(text).strip())
    if value < 0:
        raise InputError(f"{text} is negative; to run backwards, negate the Hamiltonian")
    if value > MAX_TAU:
        raise InputError(f"{text} is beyond the limit of {MAX_TAU:,}")
    return Decimal(text.strip()).copy_abs()


def _range(text: str) -> list[Decimal]:
    parts = text.split(":")
    if len(parts) not in (1, 3):
        raise InputError(f"'{text[:40]}' is not a time or a range; a range is start:stop:step, as in 0:2:0.1")
    return [_time(text)] if len(parts) == 1 else _stepped(*map(_time, parts))


def _mapped_range(written: dict[str, Any]) -> list[Decimal]:
    parts = {key.lower(): value for key, value in written.items()}
    for key in parts.keys() - _RANGE_KEYS:
        absent = [name for name in _RANGE_KEYS if name not in parts]
        raise InputError(f"unknown key '{key}'; {suggestion(key, absent or _RANGE_KEYS)}")
    if len(written) != len(_RANGE_KEYS) or len(parts) != len(_RANGE_KEYS):
        raise InputError("a range needs start, stop and step, once each")
    return _stepped(*(_time(parts[key]) for key in _RANGE_KEYS))


def _stepped(start: Decimal, stop: Decimal, step: Decimal) -> list[Decimal]:
    if not step or stop < start:
        raise InputError("a range needs a step above 0 and a stop that is not before its start")
    with localcontext(prec=_EXACT_DIGITS):
        count = (stop - start) // step + 1
        if count > MAX_TIMES:
            raise InputError(f"the range has more than {MAX_TIMES:,} times")
        return [start + index * step for index in range(int(count))]


def time_text(tau: Decimal) -> str:
    whole, _, fraction = f"{tau:f}".partition(".")
    return f"{whole}.{fraction.rstrip('0') or '0'}"
