"""Bounds as bands over tau or over a swept parameter, above the maps of any profiles."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.output.bands import Band, likely_profiles
from dnpo_cli.output.figure import (
    COLOURS,
    axis_title,
    draw_intervals,
    draw_marks,
    draw_standard_errors,
    new_figure,
    save,
)
from dnpo_cli.output.files import check_writable
from dnpo_cli.output.maps import draw_sweep, varying_parameter
from dnpo_cli.output.profile_map import Profile, draw_profile

FORMATS = ("png", "svg", "pdf")
_LINE_STYLES = ("-", "--", "-.", ":")
FEWEST_POINTS_OF_A_BAND = 6
"""Fewer are drawn as error bars: nothing is proved between them, and straight lines would mislead."""
MOST_MAPS = 12
MOST_IN_LEGEND = 24
CURVES_WIDTH = 7.2
CURVES_HEIGHT = 3.8
MAP_WIDTH = 9.2
MAP_HEIGHT = 3.6
LATTICE_HEIGHT = 4.6
"""All in inches."""
log = logging.getLogger("dnpo")


def check_plot_path(path: Path, inputs: tuple[Path, ...] = ()) -> None:
    if path.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"{path}: a plot must end in .png, .svg or .pdf")
    check_writable(path, inputs)


def draw(
    bands: Sequence[Band],
    path: Path,
    profiles: Sequence[Sequence[str]] | None = None,
    notes: Sequence[str] = (),
    lattice: Lattice | None = None,
) -> None:
    """`profiles` holds the labels of each, and without it they are guessed. `notes` has what those leave out."""
    maps = _profiles(bands, likely_profiles(bands) if profiles is None else profiles, notes, lattice)
    mapped = {id(band) for profile in maps for band in profile.bands}
    by_row: dict[tuple[str, str], list[Band]] = {}
    for band in (band for band in bands if id(band) not in mapped):
        by_row.setdefault((band.observable, band.source), []).append(band)
    sweeps = [alike for alike in by_row.values() if varying_parameter(alike)]
    mapped.update(id(band) for alike in sweeps for band in alike)
    names_source = len({band.source for band in bands}) > 1
    panels = [(MAP_HEIGHT, partial(draw_sweep, bands=alike, names_source=names_source)) for alike in sweeps]
    for profile in maps:
        height = LATTICE_HEIGHT if profile.is_flat else MAP_HEIGHT
        panels.append((height, partial(draw_profile, profile=profile, names_source=names_source)))
    if len(panels) > MOST_MAPS:
        log.warning("%s shows only the first %d of %d maps", path, MOST_MAPS, len(panels))
    width, panels = MAP_WIDTH if panels else CURVES_WIDTH, panels[:MOST_MAPS]
    if curves := [band for band in bands if id(band) not in mapped]:
        panels.insert(0, (CURVES_HEIGHT, partial(_draw_curves, bands=curves)))
    heights = [height for height, _ in panels]
    figure = new_figure(width, sum(heights))
    for panel, (_, fill) in zip(
        figure.subfigures(len(panels), 1, False, height_ratios=heights).flat, panels, strict=True
    ):
        fill(panel)
    save(figure, path)


def _profiles(
    bands: Sequence[Band], profiles: Sequence[Sequence[str]], notes: Sequence[str], lattice: Lattice | None
) -> list[Profile]:
    """Each table, and each value of a swept parameter, has one of its own."""
    grouped: dict[tuple[int, str, str], list[Band]] = {}
    for number, labels in enumerate(map(set, profiles)):
        for band in (band for band in bands if band.observable in labels):
            grouped.setdefault((number, band.source, band.setting), []).append(band)
    return [Profile(alike, notes[number] if notes else "", lattice) for (number, *_), alike in grouped.items()]


def _legend(bands: Sequence[Band]) -> tuple[str, list[str]]:
    """Return a title, and labels that name the quantity and whatever tells the bands apart."""
    several = len({band.observable for band in bands}) > 1
    of_sdp = {band.level for band in bands if band.level.startswith("(")}
    is_repeated = len({(band.observable, band.level) for band in bands}) > len({band.observable for band in bands})
    levels = is_repeated or (bool(of_sdp) and (not several or len({band.level for band in bands}) > 1))
    if any(band.setting for band in bands):
        levels = len({(band.observable, band.setting, band.source) for band in bands}) < len(bands)
    parts = [(band.caption, band.setting, band.level if levels else "") for band in bands]
    labels = [" ".join(filter(None, own)) for own in parts]
    if len(set(labels)) < len(labels):
        labels = [f"{band.source} {label}" for band, label in zip(bands, labels, strict=True)]
    titled = levels and any(band.level.startswith("(") for band in bands)
    return r"proved bounds at level $(k_\sigma, k_t, n)$" if titled else "proved bounds", labels


def _within_view(axes: Any, bands: Sequence[Band]) -> Sequence[Band]:
    """An infinite side runs off the picture."""
    sides = [side for band in bands for point in band.points for side in point[1:]]
    if all(map(math.isfinite, sides)):
        return bands
    low, high = (pick(filter(math.isfinite, sides), default=0.0) for pick in (min, max))
    margin = 0.2 * (high - low) or 1.0
    axes.set_ylim(low - margin, high + margin)
    least, most = low - 2 * margin, high + 2 * margin
    return [replace(band, points=[(x, max(least, a), min(most, b)) for x, a, b in band.points]) for band in bands]


def _draw_curves(panel: Any, bands: Sequence[Band]) -> None:
    axes = panel.add_subplot()
    handles, bands = [], _within_view(axes, bands)
    estimates: dict[str, Any] = {}
    for band, colour, style in zip(bands, cycle(COLOURS), cycle(_LINE_STYLES)):
        estimates |= draw_standard_errors(axes, band.standard_errors, colour)
        if len(band.points) < FEWEST_POINTS_OF_A_BAND:
            handles.append(draw_intervals(axes, band.points, colour))
            continue
        places, lowers, uppers = zip(*sorted(band.points), strict=True)
        fill = axes.fill_between(places, lowers, uppers, color=colour, alpha=0.16, linewidth=0)
        lines = [axes.plot(places, side, style, color=colour, linewidth=1.2)[0] for side in (lowers, uppers)]
        handles.append((fill, lines[0]))
    title, labels = _legend(bands)
    entries = dict(list(zip(labels, handles, strict=True))[:MOST_IN_LEGEND])
    entries |= estimates | draw_marks(axes, [mark for band in bands for mark in band.marks])
    look = {"title": title, "frameon": False, "fontsize": 9, "title_fontsize": 9, "ncols": 1 + len(entries) // 15}
    look |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "alignment": "left"}
    for text in axes.legend(list(entries.values()), list(entries), **look).get_texts():
        text.set_parse_math(False)  # a label is the user's text, whatever $ signs it has
    names = {band.caption for band in bands}
    general = "expectation value" if all(name.startswith("⟨") for name in names) else "value"
    axes.set_ylabel(names.pop() if len(names) == 1 else general, parse_math=False)
    axes.set_xlabel(axis_title(bands[0].axis))
    axes.grid(alpha=0.25)
