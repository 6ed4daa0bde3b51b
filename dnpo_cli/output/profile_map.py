"""A profile as a map over site and tau, with the widths beside it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dnpo_cli.language.spin_names import moved_text, sites_in_text
from dnpo_cli.model.lattice import site_name
from dnpo_cli.output.bands import Band
from dnpo_cli.output.figure import COLOURS, EXCLUDED_COLOUR, axis_title, draw_intervals, draw_marks

NARROWEST_SHOWN = 1e-16
MOST_TICKS = 8


def draw_profile(panel: Any, bands: Sequence[Band], names_source: bool) -> None:
    """With only one time there is no map, and both pictures are curves over the sites."""
    of_label = {band.observable: sites_in_text(band.observable)[0] for band in bands}
    labels = sorted(of_label, key=lambda label: (of_label[label], sites_in_text(label)))
    sites, captions = [of_label[label] for label in labels], {band.observable: band.caption for band in bands}
    is_line = all(len(site) == 1 for site in sites) and len(set(sites)) == len(sites)
    places = {label: of_label[label][0] if is_line else number for number, label in enumerate(labels)}
    left, right = panel.subplots(1, 2, sharex=True)
    if len({x for band in bands for x, _, _ in band.points}) > 1:
        _draw_maps(panel, left, right, bands, places)
    else:
        _draw_snapshot(left, right, bands, places)
    for axes in (left, right):
        axes.set_xlabel("site")
        if is_line:
            axes.locator_params(axis="x", integer=True)
        else:
            step = -(-len(sites) // MOST_TICKS)
            axes.set_xticks(range(0, len(sites), step), map(site_name, sites[::step]), fontsize=8)
    title = ", ".join(
        filter(
            None,
            (
                _general_term(captions[labels[-1] if sites[0][0] < 0 else labels[0]]),
                bands[0].setting,
                bands[0].source * names_source,
            ),
        )
    )
    left.set_title(title, fontsize=10, parse_math=False)
    right.set_title("width of the proved interval", fontsize=10)


def _general_term(label: str) -> str:
    """Return the caption of a chain's row as placed at 0, and any other as it is."""
    sites = sites_in_text(label)
    if sites and len(sites[0]) == 1:
        label = moved_text(label, lambda site: (site[0] - sites[0][0],))
    return f"{label} and its translates"


def _draw_snapshot(left: Any, right: Any, bands: Sequence[Band], places: dict[str, int]) -> None:
    points = sorted((places[band.observable], low, high) for band in bands for _, low, high in band.points)
    draw_intervals(left, points, COLOURS[0])
    draw_marks(left, [mark._replace(x=places[band.observable]) for band in bands for mark in band.marks])
    sites, lowers, uppers = np.array(points).T
    right.semilogy(sites, np.maximum(uppers - lowers, NARROWEST_SHOWN), ".", color=COLOURS[0])
    for axes in (left, right):
        axes.grid(alpha=0.25)


def _draw_maps(panel: Any, left: Any, right: Any, bands: Sequence[Band], places: dict[str, int]) -> None:
    """The colour is the middle of an interval. It fades to grey as the interval grows to the whole colour scale."""
    from matplotlib.colors import LogNorm

    rows = {x: row for row, x in enumerate(sorted({x for band in bands for x, _, _ in band.points}))}
    columns = {label: column for column, label in enumerate(places)}
    lowers, uppers = np.full((2, len(rows), len(columns)), np.nan)
    for band in bands:
        for x, low, high in band.points:
            lowers[rows[x], columns[band.observable]], uppers[rows[x], columns[band.observable]] = low, high
    middles, widths = (lowers + uppers) / 2, uppers - lowers
    low, high = np.nanmin(middles), np.nanmax(middles)
    is_signed = min(-low, high) > 0.05 * (high - low)
    low, high = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
    opacity = np.clip(1 - np.nan_to_num(widths) / ((high - low) or 1), 0, 1)
    grid = {"shading": "nearest", "rasterized": True}
    where = (list(places.values()), list(rows))
    values = left.pcolormesh(
        *where, middles, cmap="RdBu_r" if is_signed else "viridis", vmin=low, vmax=high, alpha=opacity, **grid
    )
    positive = widths[widths > 0]
    least = max(positive.min(initial=1), NARROWEST_SHOWN)
    scale = LogNorm(least, max(positive.max(initial=0), 10 * least))
    panel.colorbar(right.pcolormesh(*where, np.maximum(widths, least), cmap="magma_r", norm=scale, **grid))
    panel.colorbar(values)
    left.set_facecolor("0.6")
    for axes in (left, right):
        axes.set_ylabel(axis_title(bands[0].axis))
    for is_excluded, shape, colour in ((False, ".", "black"), (True, "X", EXCLUDED_COLOUR)):
        own = [
            (places[band.observable], mark.x)
            for band in bands
            for mark in band.marks
            if mark.is_excluded == is_excluded
        ]
        if own:
            left.plot(*zip(*own, strict=True), shape, color=colour, markeredgecolor="white", markeredgewidth=0.4)
