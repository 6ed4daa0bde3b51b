"""The keys `observables` and `profile`."""

import re
from collections.abc import Sequence
from math import prod
from typing import Any

from dnpo_cli.config.quench.lattice import for_each_axis
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.schema import OperatorsSection, ProfileSection
from dnpo_cli.config.values import as_list, whole_formula
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable
from dnpo_cli.model.stencil import Placing, Stencil

MAX_PROFILE_ROWS = 10_000


def labelled(written: Any) -> list[tuple[str | int, Any, Any]]:
    """Return the key, the label and the text of each entry of a list or a mapping."""
    if isinstance(written, dict):
        return [(label, label, text) for label, text in written.items()]
    return [(index, text, text) for index, text in enumerate(as_list(written))]


def read_observables(reader: OperatorReader, written: Any) -> dict[str, Observable]:
    found: dict[str, Observable] = {}
    for key, label, text in labelled(written):
        with reader.document.at("observables", key):
            operator, typed = reader.hermitian(text, "the observable", ("observables", key))
            label = " ".join(label.split())
            if label.lower() in OperatorsSection.model_fields and label != text:
                reader.document.warn(
                    ("observables", key),
                    f"'{label}' is read as the label of the one observable {text[:40]}, which is not placed "
                    "anywhere else; for one row a site write profile: Z0, or choose another label",
                )
            if label in found or not label:
                raise InputError(f"'{label[:40]}' is listed twice" if label else "the label is empty")
            found[label] = Observable(label, operator, text, typed)
    return found


def read_profile(reader: OperatorReader, section: ProfileSection, index: int) -> list[Observable]:
    """Each row is read from its own label, so a proof file needs nothing else."""
    with reader.document.at("profile", index):
        text = " ".join(section.term.split())
        placings = profile_placings(reader, section, text)
        labels = list(map(reader.mover(text), placings))
        read = ((label, *reader.hermitian(label, "the observable", ("profile", index))) for label in labels)
        return [Observable(label, operator, label, typed) for label, operator, typed in read]


def profile_placings(reader: OperatorReader, section: ProfileSection, text: str) -> list[Placing]:
    """`from` and `to` limit the first site of the term."""
    firsts, lasts = (_limits(written, reader) for written in (section.first, section.last))
    found: list[Placing] = []
    template, places = reader.repeated(text)
    for place in places:
        if isinstance(place, Stencil):
            shifts = _shifts(place, firsts, lasts)
            if len(found) + prod(map(len, shifts)) > MAX_PROFILE_ROWS:
                raise InputError(f"it has more than {MAX_PROFILE_ROWS:,} rows; limit it with from and to")
            found += place.placings(shifts)
        elif (firsts[0] is None or firsts[0] <= place[0,][0]) and (lasts[0] is None or place[0,][0] <= lasts[0]):
            found.append(place)
    found = [placing for placing in found if template.fits(placing.__getitem__)]
    if not 0 < len(found) <= MAX_PROFILE_ROWS:
        cause = f"it has more than {MAX_PROFILE_ROWS:,} rows; limit it with from and to"
        raise InputError(cause if found else f"it fits nowhere on the {reader.lattice.describe()}, within its limits")
    return sorted(found, key=lambda placing: list(placing.values()))


def _limits(written: list[str] | None, reader: OperatorReader) -> tuple[int | None, ...]:
    axes = reader.lattice.dimensions
    if written is None:
        return (None,) * axes
    written = [whole_formula(text, reader.parameters) for text in written]
    if not all(re.fullmatch(r"[+-]?[0-9]{1,11}", text) for text in written):
        raise InputError("from and to are whole numbers, one for all axes or one for each")
    return for_each_axis(list(map(int, written)), axes, "number")


def _shifts(stencil: Stencil, firsts: Sequence[int | None], lasts: Sequence[int | None]) -> list[range]:
    grid, anchor = stencil.grid, next(iter(stencil.placing.values()))
    shifts = stencil.shifts(stencil.step)
    for axis, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if (length := grid.lengths[axis]) is not None:
            first, last = max(0, first or 0), length - 1 if last is None else min(length - 1, last)
        elif first is None or last is None:
            raise InputError("on an infinite lattice it needs both ends, as in {term: Z0, from: -20, to: 20}")
        start, stop = first - anchor[axis], last + 1 - anchor[axis]
        if grid.is_open(axis):
            start, stop = max(start, shifts[axis].start), min(stop, shifts[axis].stop)
        shifts[axis] = range(start, stop)
    return shifts
