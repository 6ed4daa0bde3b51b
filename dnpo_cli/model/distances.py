"""Which sites of a grid lie within a distance of a site, and sums over those that do not."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, above, real_ball
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.lattice import Grid

COUNTED_SITES = 200_000
"""A sum counts about this many sites one by one, and bounds the number of the rest."""
SHELL_GROWTH = 1.01
"""In the squared distance. All sites of a shell count as much as the worst place in it."""
MOST_DOUBLINGS = 1_200


def cells_within(grid: Grid, radius: int) -> list[int]:
    """Return for each axis how many cells away a site within this distance can lie, at most.

    A vector of length r has a component of at most r times the root of that diagonal entry of the inverse products.
    """
    inverse = np.diag(np.linalg.inv(np.array(grid.cell.products, float)))
    stretches = [Fraction(math.sqrt(entry) + 1e-9) for entry in inverse]
    return [math.floor(radius * stretch) + (len(grid.cell.members) > 1) for stretch in stretches]


def most_within(grid: Grid, radius: int) -> int:
    """Bound the number of other sites within this distance of a site."""
    counts = (2 * cells + 1 for cells in cells_within(grid, radius))
    cells = math.prod(min(count, length or count) for count, length in zip(counts, grid.size, strict=True))
    return cells * len(grid.cell.members) - 1


def span(grid: Grid, extents: list[int]) -> int:
    """Bound the distance between any two sites of a box with so many cells along each axis."""
    gaps = [extent - (len(grid.cell.members) == 1) for extent in extents[: grid.dimensions]]
    pairs = product(range(grid.dimensions), repeat=2)
    squared = sum(abs(Fraction(grid.cell.products[a][b])) * gaps[a] * gaps[b] for a, b in pairs)
    return math.isqrt(math.ceil(squared) - 1) + 1 if squared else 0


def diameter(grid: Grid) -> int | None:
    return None if grid.shape is None else span(grid, list(grid.shape))


def _vectors(grid: Grid, member: int, radius: int) -> tuple[np.ndarray, np.ndarray, int]:
    """List the sites within the radius of one member of the cell at the origin, as if no axis wrapped around.

    Return them as rows, their squared distances times a whole unit, and that unit. Left out are those that an open
    axis is too short for, and those that a turn around a periodic axis would bring nearer.
    """
    cell, dimensions = grid.cell, grid.dimensions
    scale = math.lcm(*(Fraction(x).denominator for offset in cell.offsets for x in offset))
    doubled = np.array([[int(2 * entry) for entry in row] for row in cell.products])
    is_skew, ranges = bool(np.triu(doubled, 1).any()), []
    for axis, cells in enumerate(cells_within(grid, radius)):
        if (length := grid.size[axis]) is not None and not (is_skew and grid.periodic[axis]):
            cells = min(cells, length - 1)
        ranges.append(np.arange(-cells, cells + 1))
    sites = np.stack(np.meshgrid(*ranges, np.arange(len(cell.members)), indexing="ij"), -1).reshape(-1, dimensions + 1)
    offsets = np.array([[int(x * scale) for x in offset] for offset in cell.offsets])
    gaps = scale * sites[:, :-1] + offsets[sites[:, -1]] - offsets[member]
    along = gaps @ doubled
    squared, unit = (along * gaps).sum(axis=1), 2 * scale**2
    kept = (squared > 0) & (squared <= unit * radius**2)
    for axis, around in enumerate(grid.circumferences[:dimensions]):
        if around:
            kept &= 2 * np.abs(along[:, axis]) <= scale * around * doubled[axis, axis]
    return sites[kept, : grid.axes], squared[kept], unit


@lru_cache(maxsize=256)
def displacements(grid: Grid, member: int, radius: int) -> dict[Site, Fraction]:
    """Return the squared distance, the shorter way round, of each shift to another site within the radius."""
    sites, squared, unit = _vectors(grid, member, radius)
    found: dict[Site, Fraction] = {}
    for place in np.argsort(squared, kind="stable"):
        shift = grid.shifted(tuple(sites[place].tolist()), grid.cell.members[member], -1)
        found.setdefault(shift, Fraction(int(squared[place]), unit))
    return {shift: value for shift, value in found.items() if any(shift)}


@lru_cache(maxsize=16)
def _counted(grid: Grid) -> tuple[int, int, list[np.ndarray]]:
    """Return a radius, a unit, and for each member of a cell the sorted squared distances within it in that unit."""
    radius, whole = 1, diameter(grid)
    while radius != whole and _listed(grid, 2 * radius) <= COUNTED_SITES:
        radius = min(2 * radius, whole or 2 * radius)
    found = [_vectors(grid, member, radius) for member in range(len(grid.cell.members))]
    return radius, found[0][2], [np.sort(squared) for _, squared, _ in found]


def _listed(grid: Grid, radius: int) -> int:
    """How many rows `_vectors` starts from, about."""
    counts = [2 * cells + 1 for cells in cells_within(grid, radius)]
    is_skew = any(grid.cell.products[0][1:])
    limits = (None if is_skew and wraps else length for length, wraps in zip(grid.size, grid.periodic, strict=True))
    return math.prod(min(count, 2 * (limit or count)) for count, limit in zip(counts, limits, strict=True))


def converges(grid: Grid, power: Fraction, rate: Fraction) -> bool:
    return grid.shape is not None or rate < 0 or (not rate and power + grid.size.count(None) < 0)


@lru_cache(maxsize=4_000)
def sum_beyond(grid: Grid, start: int, stop: int | None, power: Fraction, rate: Fraction) -> Fraction:
    """Bound, for every site, the sum of r^power exp(rate r) over the other sites with start < r <= stop."""
    stop = min((end for end in (stop, diameter(grid)) if end is not None), default=None)
    if stop is not None and stop <= start:
        return Fraction(0)
    radius, unit, members = _counted(grid)
    with ctx.workprec(PRECISION):
        totals = []
        for squared in members:
            squared = squared[(squared > unit * start**2) & (squared <= unit * min(stop or radius, radius) ** 2)]
            shells = np.floor(np.log(squared) / math.log(SHELL_GROWTH))
            cuts = [*np.flatnonzero(np.diff(shells, prepend=-1)).tolist(), len(squared)]
            total = arb(0)
            for first, last in pairwise(cuts):
                inner, outer = ((arb(int(squared[place])) / unit).sqrt() for place in (first, last - 1))
                total += (last - first) * _largest(inner, outer, power, rate)
            totals.append(above(total))
        return max(totals) + above(_uncounted(grid, max(start, radius), stop, power, rate))


def _largest(inner: arb, outer: arb, power: Fraction, rate: Fraction) -> arb:
    """Each of the two factors is monotonic. A tiny value is stated too large, so that no fraction gets too long."""
    logarithm = real_ball(power) * (outer if power > 0 else inner).log()
    logarithm += real_ball(rate) * (outer if rate > 0 else inner)
    if not logarithm < 1_000:
        raise OverflowError("a coupling grows too large")
    return (arb(-1_000) if logarithm < -1_000 else logarithm).exp()


def _uncounted(grid: Grid, inner: int, stop: int | None, power: Fraction, rate: Fraction) -> arb:
    """Go outwards in shells from r to 2 r, each with as many sites as lie within 2 r.

    With the finite axes counted whole, a doubling multiplies a bound on that number by at most 2 for each infinite
    axis, and the summand by at most 2^power exp(rate r). If that gives a ratio below 1, a geometric series is left.
    """
    total, infinite = arb(0), grid.size.count(None)
    for _ in range(MOST_DOUBLINGS):
        if stop is not None and inner >= stop:
            return total
        # With an axis of n cells either side, 2 n + 3 is at least the count, and at most doubles when r does.
        counts = zip(cells_within(grid, 2 * inner), grid.size, strict=True)
        cells = math.prod(length or 2 * count + 3 for count, length in counts)
        sites = cells * len(grid.cell.members) if stop is None else most_within(grid, 2 * inner)
        shell = sites * _largest(arb(inner), arb(2 * inner), power, rate)
        ratio = (real_ball(power + infinite) * arb(2).log() + real_ball(rate) * inner).exp()
        if stop is None and ratio < (0.5 if rate else 1):
            return total + shell / (1 - ratio)
        total, inner = total + shell, 2 * inner
    raise OverflowError("a tail decays too slowly to be summed")
