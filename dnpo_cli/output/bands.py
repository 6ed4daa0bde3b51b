"""The rows of tables, gathered into the curves of a plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dnpo_cli.config.files.spreadsheet import Record
from dnpo_cli.errors import InputError
from dnpo_cli.language.spin_names import moved_text, sites_in_text
from dnpo_cli.output.table import STDERR, axis_of, cell_label, read_table, swept_columns, with_omega_as_tau

MOST_CURVES = 7
"""More translates of one observable are taken to be a profile."""


class Mark(NamedTuple):
    """A value from elsewhere, drawn beside the bounds."""

    x: float
    value: float
    error: float
    is_excluded: bool = False


@dataclass
class Band:
    observable: str
    level: str
    source: str
    points: list[tuple[float, float, float]] = field(default_factory=list)
    """The value of `axis`, lower, upper."""
    axis: str = "tau"
    """In a table with one time, it is a swept parameter."""
    setting: str = ""
    """The values of the other swept parameters."""
    marks: list[Mark] = field(default_factory=list)
    is_spectrum: bool = False
    is_formula: bool = False
    """A table does not say this, so it is left to whoever knows."""
    swept: dict[str, float] = field(default_factory=dict)
    """The same as `setting`, by name."""
    standard_errors: list[Mark] = field(default_factory=list)
    """Of a mean, around the middles of its intervals."""

    @property
    def caption(self) -> str:
        """The quantity, as a picture names it."""
        label, (name, _, part) = self.observable[:40], self.observable.rpartition(".")
        if self.is_formula:
            return label
        if self.is_spectrum:
            return f"S(ω) of {label}"
        if label.endswith(" connected"):
            return f"⟨{label.removesuffix(' connected')}⟩ connected"
        return f"{part.title()} ⟨{name[:40]}⟩" if name and part in ("re", "im") else f"⟨{label}⟩"


def read_bands(*paths: Path) -> list[Band]:
    """Files without a header are the pieces of one table, as a job array writes them."""
    bands: list[Band] = []
    pieces: list[Record] = []
    for path in paths:
        records = read_table(path)
        if not (found := bands_of(records)):
            raise InputError(f"{path}: the table has no bounds to plot")
        if records[0].has_header:
            bands += found
        else:
            pieces += records
    bands += bands_of(pieces)
    if len(axes := sorted({band.axis for band in bands})) > 1:
        raise InputError(f"one table runs over {axes[0]} and another over {axes[1]}; plot them apart")
    return bands


def bands_of_cells(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> list[Band]:
    records = [Record(Path(), 0, dict(zip(columns, cells, strict=True))) for cells in rows]
    return bands_of(list(map(with_omega_as_tau, records)) if columns[0] == "omega" else records)


def bands_of(records: Sequence[Record], marks: Mapping[int, Sequence[Mark]] | None = None) -> list[Band]:
    """`marks` are by the place of a record, and get its x."""
    if not records:
        return []
    counts = {name: len({record.number(name) for record in records}) for name in ("tau", *swept_columns(records))}
    axis = "tau" if counts["tau"] > 1 else max(counts, key=counts.__getitem__)
    others = [name for name in counts if name not in (axis, "tau")]
    bands: dict[tuple[str, str, str], Band] = {}
    for place, record in enumerate(records):
        x, lower, upper = float(record.required_number(axis)), record.side("lower"), record.side("upper")
        if lower is not None and upper is not None:
            swept = {record.title(name): float(record.required_number(name)) for name in others}
            setting = ", ".join(f"{name} = {value:g}" for name, value in swept.items())
            label, level = cell_label(record.cells.get("observable", "")), _level_text(record.cells)
            fresh = Band(
                label,
                level,
                record.path.stem,
                axis=record.title(axis) if axis != "tau" else axis_of(record),
                setting=setting,
                is_spectrum=axis_of(record) == "omega",
                swept=swept,
            )
            band = bands.setdefault((label, level, setting), fresh)
            band.points.append((x, float(lower), float(upper)))
            if record.cells.get(STDERR) and (error := record.number(STDERR)) and math.isfinite(upper - lower):
                band.standard_errors.append(Mark(x, float(lower + upper) / 2, float(error)))
            band.marks += [mark._replace(x=x) for mark in (marks or {}).get(place, ())]
    methods = {level for _, level, _ in bands if not level.startswith("(")}
    return _merged(list(bands.values())) if methods - {""} else list(bands.values())


def _level_text(cells: Mapping[str, str]) -> str:
    if cells.get("method", "sdp").lower() != "sdp":
        return cells["method"].lower()
    return f"({', '.join(cells.get(key, '') for key in ('k_sigma', 'k_t', 'n'))})" if cells.get("k_sigma") else ""


def _merged(bands: list[Band]) -> list[Band]:
    """A refined table changes engine and level from row to row, but is one curve for each observable."""
    curves: dict[tuple[str, str], Band] = {}
    for band in bands:
        merged = curves.setdefault((band.observable, band.setting), band)
        if merged is not band:
            merged.level = band.level if band.level == merged.level else "best"
            merged.points += band.points
            merged.marks += band.marks
            merged.standard_errors += band.standard_errors
    return list(curves.values())


def likely_profiles(bands: Sequence[Band]) -> list[list[str]]:
    """A table does not say which labels came from `profile`. Many that differ only in their sites did."""
    alike: dict[str, list[str]] = {}
    for label in dict.fromkeys(band.observable for band in bands):
        if sites_in_text(label):
            alike.setdefault(moved_text(label, lambda _: (0,)).replace("[0]", "0"), []).append(label)
    return [labels for labels in alike.values() if len({sites_in_text(label)[0] for label in labels}) > MOST_CURVES]
