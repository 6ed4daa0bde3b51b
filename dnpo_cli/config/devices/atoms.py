"""A program for an array of Rydberg atoms, and the config that it becomes. Times are in µs, and lengths in µm."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

LINE_LENGTH = 118
WIDTH = "1e-4"
RYDBERG = "E(1,1)[0]"
TERMS = {"rabi_x": "rabi_scale {}/2 X0", "rabi_y": "rabi_scale {}/2 Y0", "detuning": f"-{{}} {RYDBERG}"}
"""The drive Omega/2 exp(-i phi) |g><r| + h.c. has Omega cos(phi) along X, and Omega sin(phi) along Y."""


class Field(NamedTuple):
    kind: str
    """A key of TERMS."""
    points: list[tuple[Fraction, str]]
    """Times with their values, as for `interp`."""
    weights: Sequence[str] | None = None
    """By atom, unless all have 1."""


@dataclass
class AtomProgram:
    source: str
    positions: list[list[str]]
    c6: str
    duration: Fraction
    fields: list[Field] = field(default_factory=list)
    names: Sequence[str] = ()
    """Of the atoms, if they have any."""


def number_text(value: Fraction) -> str:
    """It is exact."""
    decimal = Decimal(value.numerator) / value.denominator
    return f"{decimal.normalize():f}" if decimal == value else str(value)


def _listed(key: str, entries: Iterable[str]) -> str:
    """Lines are broken only between entries."""
    text = f"{key}: [" + ", ".join(entry.replace(" ", "\0") for entry in entries) + "]"
    lines = textwrap.wrap(
        text, LINE_LENGTH, initial_indent="  ", subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _lines(program: AtomProgram) -> Iterator[str]:
    yield f"# {program.source}. Times are in microseconds, lengths in micrometres, and level 1 is Rydberg."
    yield from ("parameters:", "  rabi_scale: 1", "  detuning_shift: 0", f"  C6: {program.c6}")
    terms, counts = [], dict[str, int]()
    for kind, points, weights in program.fields:
        if all(value == "0" for _, value in points):
            continue
        counts[kind] = counts.get(kind, 0) + 1
        name = kind if counts[kind] == 1 else f"{kind}_{counts[kind]}"
        yield _listed(f"{name}_times", (number_text(time) for time, _ in points))
        yield _listed(name, (value for _, value in points))
        if weights is not None:
            yield _listed(f"{name}_weights", weights)
        weight = "" if weights is None else f"{name}_weights[0] "
        terms.append(TERMS[kind].format(f"{weight}interp(t, {name}_times, {name})"))
    yield from ("lattice:", "  type: graph", "  positions:")
    for site, position in enumerate(program.positions):
        name = f"  # {json.dumps(program.names[site][:100])}" if program.names else ""  # it is all printable ASCII
        yield f"    - [{', '.join(position)}]{name}"
    yield from ("hamiltonian:", "  sites:")
    if "rabi_x" not in counts and "rabi_y" not in counts:
        terms.append(TERMS["rabi_x"].format(0))
    yield from (f"    - {term}" for term in [*terms, TERMS["detuning"].format("detuning_shift")])
    yield f"  pairs: C6/r^6 {RYDBERG} E(1,1)[1]"
    yield from ("initial_state: {product: 0}", f"profile: {RYDBERG}")
    yield from (f"tau: {number_text(program.duration)}", f"width: {WIDTH}")


def config_text(program: AtomProgram) -> str:
    return "\n".join(_lines(program)) + "\n"
