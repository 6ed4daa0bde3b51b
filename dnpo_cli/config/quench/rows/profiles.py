"""The key `profile`. Each row is read from a text of its own, so a proof file needs nothing else."""

import re
from collections.abc import Sequence
from math import prod

from dnpo_cli import InputError
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.lattice import for_each_axis
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import TIME_MARK, read_correlator
from dnpo_cli.config.quench.rows.derived import read_derived
from dnpo_cli.config.quench.rows.observables import Row, read_observable, read_parts
from dnpo_cli.config.quench.schema import ProfileSection
from dnpo_cli.config.values import whole_formula
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.stencil import Placing, Stencil

MAX_PROFILE_ROWS = 10_000


def read_profiles(
    reader: OperatorReader, quench: Quench, section: ProfileSection, path: KeyPath
) -> list[Sequence[Row]]:
    """Return one, or else one for the real parts and one for the imaginary parts."""
    term, against = " ".join(section.term.split()), section.against and " ".join(section.against.split())
    if section.connected and against is None:
        raise InputError("connected needs against, the operator whose mean is taken off")
    is_timed = "t" not in reader.parameters and any(mark[1] == "t" for mark in TIME_MARK.finditer(term))
    is_timed |= against is not None and TIME_MARK.search(f"{term} {against}") is not None
    placed = TIME_MARK.sub(lambda mark: " " * len(mark[0]), term) if is_timed else term
    translates = list(map(reader.mover(term), profile_placings(reader, section, placed)))
    if is_timed:
        labels, texts = translates, [f"({label})" + (f" * ({against})" if against else "") for label in translates]
        rows = [list[Row](read_correlator(reader, quench, *row)) for row in zip(labels, texts, strict=True)]
    else:
        labels = texts = (
            [f"{_as_factor(label)} {_as_factor(against)}" for label in translates] if against else translates
        )
        rows = _at_one_time(reader, quench, texts, path, against is not None)
    if section.connected:
        assert against is not None
        reader.recent_elements.add("connected")
        labelled = zip(labels, translates, rows, strict=True)
        rows = [_connected(reader, quench, label, (left, against), len(parts), path) for label, left, parts in labelled]
    return list(zip(*rows, strict=True))


def _as_factor(text: str) -> str:
    return text if re.fullmatch(r"[^\W\d][\w ]*", text) else f"({text})"


def _at_one_time(
    reader: OperatorReader, quench: Quench, texts: list[str], path: KeyPath, is_product: bool
) -> list[list[Row]]:
    """If one row is not Hermitian, all get both parts."""
    reader.recent_elements.update(["against"] * is_product)
    rows = [read_observable(reader, quench, text, text, path) for text in texts]
    if all(len(parts) == 1 for parts in rows):
        return rows
    return [
        parts if len(parts) == 2 else read_parts(reader, quench, text, text)
        for text, parts in zip(texts, rows, strict=True)
    ]


def _connected(
    reader: OperatorReader, quench: Quench, label: str, factors: tuple[str, str], parts: int, path: KeyPath
) -> list[Row]:
    """Take off the product of the two means, which may be complex."""
    a, b = (f"<{factor}>" for factor in factors)
    both = "<({}) * ({})>".format(*factors)
    real = f"re({both}) - re({a}) re({b}) + im({a}) im({b})"
    imaginary = f"im({both}) - re({a}) im({b}) - im({a}) re({b})"
    texts = {"": real} if parts == 1 else {".re": real, ".im": imaginary}
    return [read_derived(reader, quench, f"{label} connected{suffix}", text, path) for suffix, text in texts.items()]


def profile_title(section: ProfileSection) -> str:
    """Return what the labels of a timed profile leave out."""
    is_timed = section.against is not None and TIME_MARK.search(section.against)
    return f"against {' '.join(str(section.against).split())[:40]}" if is_timed else ""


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
