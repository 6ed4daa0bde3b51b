"""Intervals as colours: their middles in one picture, and their widths in another."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.output.bands import Band
from dnpo_cli.output.figure import EXCLUDED_COLOUR, axis_title

NARROWEST_SHOWN = 1e-16
UNKNOWN_GREY = "0.6"
WIDTH_TITLE = "width of the proved interval"


class Colours(NamedTuple):
    """The colour is the middle of an interval. It fades to grey as the interval grows to the whole colour scale."""

    middles: np.ndarray
    opacity: np.ndarray
    widths: np.ndarray
    value_scale: dict[str, Any]
    width_scale: dict[str, Any]

    @classmethod
    def of(cls, lowers: np.ndarray, uppers: np.ndarray) -> "Colours":
        from matplotlib.colors import LogNorm, Normalize

        is_known = np.isfinite(lowers) & np.isfinite(uppers)
        lowers, uppers = (np.where(is_known, side, np.nan) for side in (lowers, uppers))
        middles, widths = (lowers + uppers) / 2, uppers - lowers
        low, high = (middles[is_known].min(), middles[is_known].max()) if is_known.any() else (0, 1)
        is_signed = min(-low, high) > 0.05 * (high - low)
        low, high = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
        opacity = np.clip(1 - np.nan_to_num(widths) / ((high - low) or 1), 0, 1)
        positive = widths[widths > 0]
        least = max(positive.min(initial=1), NARROWEST_SHOWN)
        of_values = {"cmap": "RdBu_r" if is_signed else "viridis", "norm": Normalize(low, high)}
        of_widths = {"cmap": "magma_r", "norm": LogNorm(least, max(positive.max(initial=0), 10 * least))}
        return cls(middles, opacity, np.maximum(widths, least), of_values, of_widths)

    def add_bars(self, panel: Any, of_values: Any, of_widths: Any) -> None:
        """Each goes beside one picture, or a row of them."""
        from matplotlib.cm import ScalarMappable

        panel.colorbar(ScalarMappable(**self.value_scale), ax=of_values, label="middle of the interval")
        panel.colorbar(ScalarMappable(**self.width_scale), ax=of_widths, label="width")


def sides_by_place(bands: Sequence[Band]) -> tuple[list[float], np.ndarray]:
    """Return the places along the bands' axis, and their sides in the shape (2, places, bands)."""
    rows = {x: row for row, x in enumerate(sorted({x for band in bands for x, _, _ in band.points}))}
    sides = np.full((2, len(rows), len(bands)), np.nan)
    for column, band in enumerate(bands):
        for x, low, high in band.points:
            sides[:, rows[x], column] = low, high
    return list(rows), sides


def draw_maps(panel: Any, left: Any, right: Any, bands: Sequence[Band], places: Sequence[float]) -> None:
    """Each band is a column, at its place. The places rise."""
    heights, sides = sides_by_place(bands)
    colours, grid = Colours.of(*sides), {"shading": "nearest", "rasterized": True}
    left.pcolormesh(places, heights, colours.middles, alpha=colours.opacity, **colours.value_scale, **grid)
    right.pcolormesh(places, heights, colours.widths, **colours.width_scale, **grid)
    colours.add_bars(panel, left, right)
    left.set_facecolor(UNKNOWN_GREY)
    right.set_title(WIDTH_TITLE, fontsize=10)
    for axes in (left, right):
        axes.set_ylabel(axis_title(bands[0].axis))
    draw_marks_on_map(
        left, ((x, mark.x, mark.is_excluded) for x, band in zip(places, bands, strict=True) for mark in band.marks)
    )


def draw_marks_on_map(axes: Any, marks: Iterable[tuple[float, float, bool]]) -> None:
    """Each has its two coordinates, and whether it is excluded."""
    for x, y, is_excluded in marks:
        shape, colour = ("X", EXCLUDED_COLOUR) if is_excluded else (".", "black")
        axes.plot(x, y, shape, color=colour, markeredgecolor="white", markeredgewidth=0.4)


def varying_parameter(bands: Sequence[Band]) -> str | None:
    """Return the one that tells the bands of a row apart, if they make a map: a spectrum, or a sweep over two."""
    names = [name for name in bands[0].swept if len({band.swept.get(name) for band in bands}) > 1]
    is_grid = len(names) == 1 and len({band.swept.get(names[0]) for band in bands}) == len(bands)
    return names[0] if is_grid and bands[0].axis != "tau" and len(bands[0].points) > 1 else None


def draw_sweep(panel: Any, bands: Sequence[Band], names_source: bool) -> None:
    name = varying_parameter(bands)
    assert name is not None
    bands = sorted(bands, key=lambda band: band.swept[name])
    left, right = panel.subplots(1, 2, sharex=True)
    draw_maps(panel, left, right, bands, [band.swept[name] for band in bands])
    left.set_title(
        ", ".join(filter(None, (bands[0].caption, bands[0].source * names_source))), fontsize=10, parse_math=False
    )
    for axes in (left, right):
        axes.set_xlabel(axis_title(name))
