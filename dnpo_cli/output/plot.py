"""Bounds as bands over tau or over a swept parameter, above the maps of any profiles."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.output.bands import Band, likely_profiles
from dnpo_cli.output.figure import COLOURS, axis_title, draw_intervals, draw_marks, new_figure, save
from dnpo_cli.output.files import check_writable
from dnpo_cli.output.profile_map import draw_profile

FORMATS = ("png", "svg", "pdf")
_LINE_STYLES = ("-", "--", "-.", ":")
FEWEST_POINTS_OF_A_BAND = 6
"""Fewer are drawn as error bars: nothing is proved between them, and straight lines would mislead."""
MOST_MAPS, MOST_IN_LEGEND = 12, 24
log = logging.getLogger("dnpo")


def check_plot_path(path: Path, inputs: tuple[Path, ...] = ()) -> None:
    if path.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"{path}: a plot must end in .png, .svg or .pdf")
    check_writable(path, inputs)


def draw(bands: Sequence[Band], path: Path, profiles: Sequence[Sequence[str]] | None = None) -> None:
    """`profiles` holds the labels of each; without it they are guessed."""
    maps: dict[tuple[int, str, str], list[Band]] = {}
    for number, labels in enumerate(map(set, likely_profiles(bands) if profiles is None else profiles)):
        for band in bands:
            if band.observable in labels:
                maps.setdefault((number, band.source, band.setting), []).append(band)
    mapped = {id(band) for own in maps.values() for band in own}
    curves, shown = [band for band in bands if id(band) not in mapped], list(maps.values())[:MOST_MAPS]
    if len(shown) < len(maps):
        log.warning("%s shows only the first %d of %d maps", path, MOST_MAPS, len(maps))
    if curves and len(shown) == 1:
        figure = new_figure(13, 3.6)
        panels = list(figure.subfigures(1, 2, width_ratios=(4.6, 8.4)))
    else:
        figure = new_figure(8.8 if maps else 5.6, 3.8 * bool(curves) + 3.4 * len(shown))
        panels = list(figure.subfigures(bool(curves) + len(shown), 1, squeeze=False).flat)
    if curves:
        _draw_curves(panels.pop(0).add_subplot(), curves)
    for panel, own in zip(panels, shown, strict=True):
        draw_profile(panel, own, names_source=len({band.source for band in bands}) > 1)
    save(figure, path)


def _legend(bands: Sequence[Band]) -> tuple[str, list[str]]:
    """Return a title, and labels that name the quantity and whatever tells the bands apart."""
    several = len({band.observable for band in bands}) > 1
    levels = len({band.level for band in bands}) > 1 or (not several and bands[0].level.startswith("("))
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


def _draw_curves(axes: Any, bands: Sequence[Band]) -> None:
    handles, bands = [], _within_view(axes, bands)
    for band, colour, style in zip(bands, cycle(COLOURS), cycle(_LINE_STYLES)):
        if len(band.points) < FEWEST_POINTS_OF_A_BAND:
            handles.append(draw_intervals(axes, band.points, colour))
            continue
        places, lowers, uppers = zip(*sorted(band.points), strict=True)
        fill = axes.fill_between(places, lowers, uppers, color=colour, alpha=0.16, linewidth=0)
        lines = [axes.plot(places, side, style, color=colour, linewidth=1.2)[0] for side in (lowers, uppers)]
        handles.append((fill, lines[0]))
    title, labels = _legend(bands)
    entries = dict(list(zip(labels, handles, strict=True))[:MOST_IN_LEGEND])
    entries |= draw_marks(axes, [mark for band in bands for mark in band.marks])
    look = {"title": title, "frameon": False, "fontsize": 9, "title_fontsize": 9, "ncols": 1 + len(entries) // 9}
    for text in axes.legend(list(entries.values()), list(entries), **look).get_texts():
        text.set_parse_math(False)  # a label is the user's text, whatever $ signs it has
    names = {band.caption for band in bands}
    general = "expectation value" if all(name.startswith("⟨") for name in names) else "value"
    axes.set_ylabel(names.pop() if len(names) == 1 else general, parse_math=False)
    axes.set_xlabel(axis_title(bands[0].axis))
    axes.grid(alpha=0.25)
