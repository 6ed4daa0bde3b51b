"""A profile as a map over site and tau, or as pictures of the lattice, with the widths beside it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.language.spin_names import sites_in_text
from dnpo_cli.model.lattice import Graph, Grid, Lattice, site_name
from dnpo_cli.output.bands import Band
from dnpo_cli.output.figure import COLOURS, axis_title, draw_intervals, draw_marks
from dnpo_cli.output.maps import (
    NARROWEST_SHOWN,
    UNKNOWN_GREY,
    WIDTH_TITLE,
    Colours,
    draw_maps,
    draw_marks_on_map,
    sides_by_place,
)

MOST_TICKS = 8
MOST_SNAPSHOTS = 4
DEPTH = np.array([[1, 0], [0, 1], [0.38, 0.24]])
"""It takes space to the page."""


class Profile(NamedTuple):
    bands: Sequence[Band]
    note: str = ""
    """What its labels leave out."""
    lattice: Lattice | None = None
    """A table does not say it."""

    def position(self, site: Site) -> np.ndarray:
        point = np.array(site, float)
        if isinstance(self.lattice, Grid):
            point = self.lattice.cell.position(site)
        elif isinstance(self.lattice, Graph) and self.lattice.positions is not None:
            point = np.array(self.lattice.positions[site[0]], float)
        return point @ DEPTH[: len(point)]

    @property
    def moving_sites(self) -> list[list[Site]]:
        """Those of each label, but for any that all labels share, as the sites of `against`."""
        by_label = [sites_in_text(band.observable) for band in self.bands]
        moves = [not place or len(set(sites)) > 1 for place, sites in enumerate(zip(*by_label, strict=False))]
        return [[site for site, is_moving in zip(sites, moves, strict=False) if is_moving] for sites in by_label]

    @property
    def is_flat(self) -> bool:
        """Whether it spans more than one dimension."""
        points = np.array([self.position(sites[0]) for sites in self.moving_sites])
        return bool(np.ptp(points, axis=0).all())

    def title(self, names_source: bool) -> str:
        """It shows the first row, or that at the site 0."""
        first = min(zip(self.moving_sites, self.bands, strict=True), key=lambda row: np.abs(row[0][0]).sum())[1]
        has_fixed_sites = len(self.moving_sites[0]) < len(sites_in_text(self.bands[0].observable))
        subject = (
            f"{first.caption}, and {'the translates of its first factor' if has_fixed_sites else 'its translates'}"
        )
        return ", ".join(filter(None, (subject, self.note, first.setting, first.source * names_source)))


def draw_profile(panel: Any, profile: Profile, names_source: bool) -> None:
    """With only one time on a line there is no map, and both pictures are curves over the sites."""
    panel.suptitle(profile.title(names_source), fontsize=10, parse_math=False)
    if profile.is_flat:
        _draw_lattices(panel, profile)
        return
    rows = sorted(zip(profile.moving_sites, profile.bands, strict=True), key=lambda row: row[0])
    firsts, bands = [sites[0] for sites, _ in rows], [band for _, band in rows]
    is_line = all(len(site) == 1 for site in firsts) and len(set(firsts)) == len(firsts)
    places = [site[0] for site in firsts] if is_line else list(range(len(firsts)))
    left, right = panel.subplots(1, 2, sharex=True)
    if len({x for band in bands for x, _, _ in band.points}) > 1:
        draw_maps(panel, left, right, bands, places)
    else:
        _draw_curves(left, right, bands, places)
    for axes in (left, right):
        axes.set_xlabel("site")
        if is_line:
            axes.locator_params(axis="x", integer=True)
        else:
            step = -(-len(firsts) // MOST_TICKS)
            axes.set_xticks(places[::step], map(site_name, firsts[::step]), fontsize=8)


def _draw_curves(left: Any, right: Any, bands: Sequence[Band], places: Sequence[int]) -> None:
    placed = list(zip(places, bands, strict=True))
    points = [(place, low, high) for place, band in placed for _, low, high in band.points]
    draw_intervals(left, points, COLOURS[0])
    draw_marks(left, [mark._replace(x=place) for place, band in placed for mark in band.marks])
    sites, lowers, uppers = np.array(points).T
    right.semilogy(sites, np.maximum(uppers - lowers, NARROWEST_SHOWN), ".", color=COLOURS[0])
    for axes, title in ((left, "proved bounds"), (right, WIDTH_TITLE)):
        axes.set_ylabel(title)
        axes.grid(alpha=0.25)


def _point(position: Callable[[Site], np.ndarray], sites: Sequence[Site]) -> np.ndarray:
    """A term on a bond stands in its middle, or half a step beyond an edge around which the bond wraps."""
    first, step = position(sites[0]), position(sites[-1]) - position(sites[0])
    is_wrapped = np.abs(np.subtract(sites[-1], sites[0])).max() > 2 and len(sites[0]) > 1
    return first - step / np.linalg.norm(step) / 2 if is_wrapped else first + step / 2


def _draw_lattices(panel: Any, profile: Profile) -> None:
    from matplotlib.collections import EllipseCollection
    from scipy.spatial import KDTree

    bands, points = profile.bands, np.array([_point(profile.position, sites) for sites in profile.moving_sites])
    distinct = np.unique(points.round(9), axis=0)
    size = 0.9 * KDTree(distinct).query(distinct, [2])[0].min()
    times, sides = sides_by_place(bands)
    shown = np.unique(np.linspace(len(times) - 1, 0, min(len(times), MOST_SNAPSHOTS)).round().astype(int))
    colours = Colours.of(*sides[:, shown])
    grid = panel.subplots(2, len(shown), sharex=True, sharey=True, squeeze=False)

    def draw_discs(axes: Any, **look: Any) -> None:
        where = {"units": "xy", "offsets": points, "offset_transform": axes.transData}
        axes.add_collection(EllipseCollection(size, size, 0, **where, **look))

    for number, (above, below) in enumerate(grid.T):
        time = times[shown[number]]
        draw_discs(above, color=UNKNOWN_GREY)
        draw_discs(above, array=colours.middles[number], alpha=colours.opacity[number], **colours.value_scale)
        draw_discs(below, array=colours.widths[number], **colours.width_scale)
        marked = ((point, mark) for point, band in zip(points, bands, strict=True) for mark in band.marks)
        draw_marks_on_map(above, ((x, y, mark.is_excluded) for (x, y), mark in marked if mark.x == time))
        above.set_title(f"{axis_title(bands[0].axis)} = {time:g}", fontsize=10)
        below.set_xlabel("x")
    (left, bottom), (right, top) = points.min(axis=0) - 0.7 * size, points.max(axis=0) + 0.7 * size
    for axes in grid.flat:
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", ylabel="y")
        axes.label_outer()
    colours.add_bars(panel, list(grid[0]), list(grid[1]))
