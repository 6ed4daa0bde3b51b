"""A lattice with its site names, its bonds and the initial state."""

from __future__ import annotations

from itertools import combinations, islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.language.site_operators import matrices_of
from dnpo_cli.model.lattice import Graph, Grid, site_name
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.output.figure import new_figure, save
from dnpo_cli.proof.quantities.quantity import Quantity, sites_needed

WHOLE_UP_TO = 200
CELLS_SHOWN = {1: 16, 2: 5, 3: 3}
"""Along an axis that is too long to be shown whole, by the number of axes."""
DEPTH = np.array([[1, 0], [0, 1], [0.37, 0.26]])
"""Where a step along each axis goes in the picture."""
LAYOUT_ROUNDS = 200
INCHES_PER_SPACING, MOST_INCHES = 0.75, 22


def draw_lattice(config: QuenchConfig, path: Path) -> None:
    quench, lattice = config.quench, config.quench.lattice
    sites = _shown_sites(config)
    bonds = {tuple(sorted((site, other))) for site in sites for other in lattice.neighbours(site) if other in sites}
    points = dict(zip(sites, _flat(_positions(quench, list(sites), bonds)), strict=True))
    corners = np.array(list(points.values()))
    extent = np.ptp(corners, axis=0) + 1.6
    scale = min(INCHES_PER_SPACING * (1 + 0.2 * (lattice.axes > 1)), MOST_INCHES / extent.max())
    figure = new_figure(max(6.0, scale * extent[0] + 1), max(2.4, scale * extent[1] + 1))
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    for start, end in bonds:
        _draw_bond(axes, points[start], points[end], _closes_a_ring(quench, start, end))
    _draw_sites(figure, axes, quench, points, scale)
    axes.update_datalim([corners.min(axis=0) - 0.8, corners.max(axis=0) + 0.8])
    part = "" if len(sites) == lattice.site_count else "part of the "
    axes.set_title(f"{part}{lattice.describe()}\n{quench.describe_start()}", fontsize=10)
    save(figure, path)


def _shown_sites(config: QuenchConfig) -> dict[Site, None]:
    """A large lattice is shown around its wall, a changed site, or the first observable."""
    lattice, state = config.quench.lattice, config.quench.state
    if (lattice.site_count or WHOLE_UP_TO + 1) <= WHOLE_UP_TO:
        return dict.fromkeys(lattice.sites())
    first = config.rows[0]
    shown: list[Quantity] = (
        [first.operator] if isinstance(first, Observable) else [own for own, _ in first.leaves(config.times[-1])]
    )
    observed = sites_needed(shown) or ((0,) * lattice.axes,)
    centre = observed[len(observed) // 2]
    if isinstance(state, ProductState) and state.wall:
        centre = (min(state.wall.at, (lattice.lengths[0] or state.wall.at + 1) - 1), *centre[1:])
    elif isinstance(state, ProductState) and state.changed:
        centre = min(state.changed)
    if isinstance(lattice, Grid):
        unwrapped = Grid(lattice.cell, lattice.size, (False,) * lattice.dimensions)
        return dict.fromkeys(
            unwrapped.box_around([centre], [CELLS_SHOWN[lattice.dimensions]] * lattice.dimensions) or ()
        )
    assert isinstance(lattice, Graph)
    if lattice.positions is not None:
        return dict.fromkeys(
            sorted(lattice.sites(), key=lambda site: lattice.squared_distance(site, centre))[:WHOLE_UP_TO]
        )
    found = [centre]
    for site in islice(found, WHOLE_UP_TO):  # it grows on the way
        found += [other for other in lattice.neighbours(site) if other not in found][:WHOLE_UP_TO]
    return dict.fromkeys(found[:WHOLE_UP_TO])


def _positions(quench: Quench, sites: list[Site], bonds: set[tuple[Site, ...]]) -> np.ndarray:
    lattice = quench.lattice
    if isinstance(lattice, Grid):
        return np.array([lattice.cell.position(site) for site in sites])
    assert isinstance(lattice, Graph)
    if lattice.positions is None:
        return _laid_out(sites, bonds)
    return np.array([lattice.positions[site] for (site,) in sites], float)


def _flat(points: np.ndarray) -> np.ndarray:
    """Project onto the page, in units of the typical distance from a site to its nearest."""
    points = points @ DEPTH[: points.shape[1]]
    if len(points) > 1:
        gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * len(points))
        points = points / (np.median(gaps.min(axis=1)) or 1)
    return points


def _laid_out(sites: list[Site], bonds: set[tuple[Site, ...]]) -> np.ndarray:
    """Place a graph so that distances are near its path lengths: classical scaling, then stress majorization."""
    count = len(sites)
    joined = np.zeros((count, count))
    for (j, start), (k, end) in combinations(enumerate(sites), 2):
        joined[j, k] = tuple(sorted((start, end))) in bonds
    wanted = shortest_path(joined, directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    points = np.random.default_rng(0).normal(scale=0.05, size=(count, 2))
    points[:, : min(2, count)] += (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :2]
    weights = (1 - np.eye(count)) / np.maximum(wanted, 1) ** 2
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(LAYOUT_ROUNDS):
        pulls = weights * wanted / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
        points = solver @ (np.diag(pulls.sum(axis=1)) - pulls) @ points
    return points


def _closes_a_ring(quench: Quench, start: Site, end: Site) -> bool:
    return isinstance(quench.lattice, Grid) and quench.lattice.cell.squared_distance(start, end) != 1


def _draw_bond(axes: Any, start: np.ndarray, end: np.ndarray, closes_a_ring: bool) -> None:
    if closes_a_ring:
        bend = f"arc3,rad={min(0.25, 1.2 / np.linalg.norm(end - start))}"
        look = {"arrowstyle": "-", "connectionstyle": bend, "color": "0.75", "linestyle": "--", "linewidth": 0.7}
        axes.annotate("", start, end, arrowprops=look, zorder=0)
    else:
        axes.plot(*np.array([start, end]).T, color="0.45", linewidth=1.2, zorder=1)


def _draw_sites(figure: Any, axes: Any, quench: Quench, points: dict[Site, np.ndarray], scale: float) -> None:
    """The colour is Sz, or n. The arrow is the spin in the plane of x and z, and a dot or a cross shows +y or -y."""
    state, places, area = quench.state, np.array(list(points.values())).T, (26 * scale) ** 2
    for site, point in points.items():
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
        axes.text(point[0], point[1] - 0.23, site_name(site), ha="center", va="top", fontsize=9.5 * scale, bbox=box)
    if not isinstance(state, ProductState):
        axes.scatter(*places, area, "0.85", edgecolors="0.2", zorder=2)
        return
    size = max([0.5, *((kind.dimension - 1) / 2 for kind in quench.kinds.distinct if kind.name == "spin")])
    x, y, z, n = (np.array([_mean(quench, state, name, site) for site in points]) for name in ("Sx", "Sy", "Sz", "n"))
    if all(kind.name == "spin" for kind in quench.kinds.distinct):
        colours, look, label = z, {"cmap": "coolwarm", "vmin": -size, "vmax": size}, "S_z"
    else:
        colours, look, label = n, {"cmap": "Oranges", "vmin": 0, "vmax": max(1, n.max())}, "n"
    dots = axes.scatter(*places, area, colours, edgecolors="0.2", zorder=2, **look)
    figure.colorbar(dots, shrink=0.6, label=rf"$\langle {label} \rangle$ at the start")
    arrows = {"angles": "xy", "scale_units": "xy", "scale": size / 0.3, "units": "xy", "width": 0.03, "minlength": 0}
    axes.quiver(*places, x, z, pivot="middle", zorder=3, **arrows)
    for sign, shape in ((1, "."), (-1, "x")):
        axes.plot(*places[:, sign * y > 0.7 * size], shape, color="black", zorder=3)


def _mean(quench: Quench, state: ProductState, name: str, site: Site) -> float:
    """It is 0 on a site without that operator."""
    kind = quench.kinds.at(site)
    matrix = quench.kinds.shared(kind, matrices_of(kind).get(name, {}))
    return float(state.expectation(quench.algebra.on_site(matrix, site)).real)
