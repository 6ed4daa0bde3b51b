"""Bounds as bands over tau."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

from dnpo_cli.config.spreadsheet import Record, read_records
from dnpo_cli.errors import InputError
from dnpo_cli.output.files import check_writable, replacing
from dnpo_cli.output.table import COLUMNS, cell_label

FORMATS = ("png", "svg", "pdf")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""
_LINE_STYLES = ("-", "--", "-.", ":")
FEWEST_POINTS_OF_A_BAND = 6
"""Fewer are drawn as error bars: nothing is proved between them, and straight lines would mislead."""


@dataclass
class Band:
    observable: str
    level: str
    source: str
    points: list[tuple[float, float, float]] = field(default_factory=list)
    """tau, lower, upper."""


def check_plot_path(path: Path, inputs: tuple[Path, ...] = ()) -> None:
    if path.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"{path}: a plot must end in .png, .svg or .pdf")
    check_writable(path, inputs)


def read_bands(*paths: Path) -> list[Band]:
    """Files without a header are the pieces of one table, as a job array writes them."""
    bands: list[Band] = []
    pieces: list[Record] = []
    for path in paths:
        records = read_records(path, ("tau", "lower", "upper"), COLUMNS)
        if not (found := bands_of(records)):
            raise InputError(f"{path}: the table has no bounds to plot")
        if records[0].has_header:
            bands += found
        else:
            pieces += records
    return bands + bands_of(pieces)


def bands_of_cells(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> list[Band]:
    return bands_of(Record(Path(), 0, dict(zip(columns, cells, strict=True))) for cells in rows)


def bands_of(records: Iterable[Record]) -> list[Band]:
    bands: dict[tuple[str, str], Band] = {}
    for record in records:
        tau, lower, upper = record.required_number("tau"), record.number("lower"), record.number("upper")
        if lower is not None and upper is not None:
            key = (cell_label(record.cells.get("observable", "")), _level_text(record.cells))
            bands.setdefault(key, Band(*key, record.path.stem)).points.append((float(tau), float(lower), float(upper)))
    methods = {level for _, level in bands if not level.startswith("(")}
    return _merged(list(bands.values())) if methods - {""} else list(bands.values())


def _level_text(cells: Mapping[str, str]) -> str:
    if cells.get("method", "sdp").lower() != "sdp":
        return cells["method"].lower()
    return f"({', '.join(cells.get(key, '') for key in ('k_sigma', 'k_t', 'n'))})" if cells.get("k_sigma") else ""


def _merged(bands: list[Band]) -> list[Band]:
    """A refined table changes engine and level from row to row, but is one curve for each observable."""
    by_observable: dict[str, Band] = {}
    for band in bands:
        merged = by_observable.setdefault(band.observable, Band(band.observable, band.level, band.source))
        merged.level = band.level if band.level == merged.level else "best"
        merged.points += band.points
    return list(by_observable.values())


def _legend(bands: Sequence[Band]) -> tuple[str | None, list[str]]:
    """Return a title, and labels made of whatever tells the bands apart."""
    several = len({band.observable for band in bands}) > 1
    levels = len({band.level for band in bands}) > 1 or not several
    labels = [" ".join(filter(None, (band.observable[:40] * several, band.level * levels))) for band in bands]
    if len(set(labels)) < len(labels):
        labels = [f"{band.source} {label}" for band, label in zip(bands, labels, strict=True)]
    titled = levels and any(band.level.startswith("(") for band in bands)
    return r"level $(k_\sigma, k_t, n)$" if titled else None, [label or "bounds" for label in labels]


def draw(bands: Sequence[Band], path: Path, samples: Sequence[tuple[float, float, float]] = ()) -> None:
    """`samples` are (tau, value, error), drawn as points."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    axes, handles = figure.add_subplot(), []
    for band, colour, style in zip(bands, cycle(_COLOURS), cycle(_LINE_STYLES)):
        taus, lowers, uppers = zip(*sorted(band.points), strict=True)
        if len(taus) < FEWEST_POINTS_OF_A_BAND:
            widths = [[0.0] * len(taus), [max(0.0, high - low) for low, high in zip(lowers, uppers, strict=True)]]
            handles.append(axes.errorbar(taus, lowers, widths, fmt="none", color=colour, capsize=4, zorder=3))
            continue
        fill = axes.fill_between(taus, lowers, uppers, color=colour, alpha=0.16, linewidth=0)
        lines = [axes.plot(taus, side, style, color=colour, linewidth=1.2)[0] for side in (lowers, uppers)]
        handles.append((fill, lines[0]))  # type: ignore[arg-type]
    title, labels = _legend(bands)
    if samples:
        taus, values, errors = zip(*samples, strict=True)
        handles.append(
            axes.errorbar(taus, values, errors if any(errors) else None, fmt="o", color="black", markersize=4)
        )
        labels.append("samples")
    for text in axes.legend(handles, labels, title=title, frameon=False, fontsize=9, title_fontsize=9).get_texts():
        text.set_parse_math(False)  # a label is the user's text, whatever $ signs it has
    names = {band.observable for band in bands}
    name = names.pop()[:40] if len(names) == 1 else ""
    axes.set_ylabel(f"⟨{name}⟩" if name else "expectation value", parse_math=False)
    axes.set_xlabel(r"time $\tau$")
    axes.grid(alpha=0.25)
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix.lower().lstrip("."), dpi=200)
