"""Values from a simulation, a device or a publication, each held against its row of a table of bounds."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from pathlib import Path

from dnpo_cli.config.compared_values import read_values
from dnpo_cli.config.files.spreadsheet import Record
from dnpo_cli.config.samples import sample_of
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.model.extrapolation import Sample
from dnpo_cli.output.bands import Band, Mark, bands_of
from dnpo_cli.output.table import axis_of, cell_label, read_table, swept_columns

SAME_WITHIN = Decimal("1e-12")
"""Times and swept values that agree to this fraction are the same, as 3 * 0.1 in doubles is 0.3."""


class Verdict(StrEnum):
    AGREES = "agrees"
    EXCLUDED = "EXCLUDED"
    NO_ROW = "NO ROW"


@dataclass(frozen=True)
class Match:
    record: Record
    sample: Sample
    label: str
    rows: tuple[int, ...]
    """The places in the table of all rows for this value."""
    lower: Decimal | None = None
    upper: Decimal | None = None
    """The intersection of those rows. Both are None if there is none, or if one is infeasible."""

    @property
    def gap(self) -> Fraction | None:
        """How far value +- error is from the interval, or None if there is none."""
        if self.lower is None or self.upper is None:
            return None
        value, error = self.sample.value, self.sample.error
        below = Fraction(self.lower) - value if self.lower.is_finite() else 0
        above = value - Fraction(self.upper) if self.upper.is_finite() else 0
        return max(Fraction(0), below - error, above - error)

    @property
    def explaining_rounding(self) -> Decimal | None:
        """Half a unit of the value's last decimal, if that alone would have let it agree."""
        exponent = int(self.record.required_number("value").as_tuple().exponent)
        half_unit = Decimal(5).scaleb(exponent - 1)
        return half_unit if exponent < 0 and self.gap and self.gap <= Fraction(half_unit) else None

    @property
    def verdict(self) -> Verdict:
        if not self.rows:
            return Verdict.NO_ROW
        return Verdict.AGREES if self.gap == 0 else Verdict.EXCLUDED


class Comparison:
    def __init__(self, table: Path, values: Path, tolerance: Fraction = Fraction(0)) -> None:
        """`tolerance` is added to each value's error."""
        self._rows, self._tolerance = read_table(table), tolerance
        if not self._rows:
            raise InputError(f"{table}: it has no rows, so nothing would be tested")
        swept, self._labels = swept_columns(self._rows), {label_of(row) for row in self._rows}
        self.axis = axis_of(self._rows[0])
        if not (records := read_values(values, self._labels, swept, self.axis)):
            raise InputError(f"{values}: it has no values, so nothing would be tested")
        self.swept = [name for name in swept if name in records[0].cells]
        for name in ("observable", *swept):
            choices = {row.number(name) if name in swept else label_of(row) for row in self._rows}
            if len(choices) > 1 and name not in records[0].cells:
                raise InputError(f"{values}: it needs a column {name}, as {table} has rows for several")
        self._known = {name: sorted({row.required_number(name) for row in self._rows}) for name in ("tau", *self.swept)}
        self._places: dict[tuple, list[int]] = {}
        for place, row in enumerate(self._rows):
            self._places.setdefault((label_of(row), *map(row.required_number, self._known)), []).append(place)
        self.matches = list(map(self._match, records))

    def _match(self, record: Record) -> Match:
        sample, label = sample_of(record), label_of(record)
        sample = replace(sample, error=sample.error + self._tolerance)
        if len(self._labels) == 1 and (not label or self._labels == {""}):
            (label,) = self._labels
        numbers = (same_in(known, record.required_number(name)) for name, known in self._known.items())
        places = tuple(self._places.get((label, *numbers), ()))
        rows = [self._rows[place] for place in places]
        if not rows or any(row.cells.get("status", "").lower() == "infeasible" for row in rows):
            return Match(record, sample, label, places)
        lower = max(side_of(row, "lower") for row in rows)
        upper = min(side_of(row, "upper") for row in rows)
        if lower > upper:
            raise rows[-1].error("lower is above upper, here or between rows for the same time and observable")
        return Match(record, sample, label, places, lower, upper)

    def advice(self, match: Match) -> str:
        """Say why a value has no row."""
        if match.label not in self._labels:
            return f"the table has no observable '{match.label[:40]}'; {suggestion(match.label, self._labels)}"
        for name, known in self._known.items():
            if same_in(known, wanted := match.record.required_number(name)) is None:
                nearest = min(known, key=lambda number: abs(number - wanted))
                name = self.axis if name == "tau" else name
                return (
                    f"the table has no {name} = {wanted}; the nearest is {nearest}, and nothing is proved between rows"
                )
        return "the table lacks this row"

    def bands(self) -> list[Band]:
        """Those that have a value to show."""
        marks: dict[int, list[Mark]] = {}
        for match in self.matches:
            value, error = float(match.sample.value), float(match.sample.error)
            for place in match.rows[:1]:
                marks.setdefault(place, []).append(Mark(0, value, error, match.verdict is Verdict.EXCLUDED))
        bands = bands_of(self._rows, marks)
        return [band for band in bands if band.marks] or bands


def side_of(record: Record, column: str) -> Decimal:
    return record.required_number(column) if (side := record.side(column)) is None else side


def label_of(record: Record) -> str:
    return " ".join(cell_label(record.cells.get("observable", "")).split())


def same_in(known: Sequence[Decimal], number: Decimal) -> Decimal | None:
    """Return the entry of a sorted list that is this number. Rounding near 0 is measured against the largest entry."""
    place = bisect_left(known, number)
    nearest = min(known[max(0, place - 1) : place + 1], key=lambda entry: abs(entry - number))
    size = abs(nearest) or max(abs(known[0]), abs(known[-1]))
    return nearest if abs(nearest - number) <= SAME_WITHIN * size else None
