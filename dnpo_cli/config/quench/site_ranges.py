"""Sites and ranges of sites, as in entropy(0:9, 12) or sum(Z0, 0_0:1_2)."""

import re
from collections.abc import Iterator
from itertools import product
from math import prod

from dnpo_cli import InputError
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.values import whole_formula
from dnpo_cli.model.lattice import Lattice

_WHOLE = r"[+-]?[0-9]{1,12}"
_SITE = r"\s*\[[^\[\]:]+\]\s*|[^\[\]:,]+"
_SPAN = re.compile(rf"({_SITE})(?::({_SITE}))?(?:,(?=.)|$)")


def sites_in_ranges(lattice: Lattice, parameters: Parameters, text: str, call: str, most: int) -> Iterator[Site]:
    """Yield them as written. Beyond one dimension, a range is the box between two corners.

    `call` shows where they stand, with {} in their place.
    """
    name, place, count = call.partition("(")[0], 0, 0
    while place < len(text) or not count:
        span = _SPAN.match(text, place)
        corners = [_site(parameters, end) for end in (span[1], span[2] or span[1])] if span else [()]
        if span is None or not all(corners):
            examples = f"{call.format('0:9')} or {call.format('3, 4, 7')}"
            raise InputError(f"{name} takes sites and ranges of sites, as in {examples}")
        for corner in corners:
            lattice.check_site(corner)
        ranges = [range(start, stop + 1) for start, stop in zip(*corners, strict=True)]
        if not all(ranges):
            raise InputError(f"the range {span[1].strip()}:{span[2].strip()} is empty; it includes both its ends")
        if (count := count + prod(map(len, ranges))) > most:
            raise InputError(f"{name} takes up to {most:,} sites")
        place = span.end()
        yield from product(*ranges)


def _site(parameters: Parameters, text: str) -> Site:
    """Return no coordinates if it is none."""
    text = text.strip("[] \t\n")
    is_plain = re.fullmatch(rf"{_WHOLE}(?:_{_WHOLE})+", text)
    numbers = [whole_formula(part.strip(), parameters) for part in text.split("_" if is_plain else ",")]
    return tuple(map(int, numbers)) if all(re.fullmatch(_WHOLE, number) for number in numbers) else ()
