"""Lattices as points in space, with bonds and distances found from the points alone."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from hypothesis import strategies as st

ROOT3 = 3**0.5
SKEW = [[1, 0], [1 / 2, ROOT3 / 2]]
SHAPES = {
    "chain": ([[1]], [[0]]),
    "square": (np.eye(2), [[0, 0]]),
    "cubic": (np.eye(3), [[0, 0, 0]]),
    "triangular": (SKEW, [[0, 0]]),
    "honeycomb": (SKEW, [[0, 0], [1 / 2, ROOT3 / 6]]),
    "kagome": (SKEW, [[0, 0], [1 / 2, 0], [1 / 4, ROOT3 / 4]]),
}


@dataclass
class Crystal:
    kind: str
    size: tuple
    """None is infinite."""
    periodic: tuple

    @cached_property
    def lengths(self):
        members = len(SHAPES[self.kind][1])
        return self.size + (members,) * (members > 1)

    @property
    def sites(self):
        return self.sites_around((0,) * len(self.size), 0)

    def sites_around(self, centre, cells):
        ranges = [
            range(n) if n else range(centre[a] - cells, centre[a] + cells + 1) for a, n in enumerate(self.lengths)
        ]
        return list(product(*ranges))

    def point(self, site):
        vectors, offsets = map(np.array, SHAPES[self.kind])
        unit = np.linalg.norm(offsets[1]) if len(offsets) > 1 else 1
        return (site[: len(self.size)] @ vectors + offsets[site[-1] if len(offsets) > 1 else 0]) / unit

    def images(self, first, second):
        """Yield each copy of the second site around the periodic axes, with its distance from the first."""
        for turns in product(*(range(-4, 5) if wraps else [0] for wraps in self.periodic)):
            shifts = [turn * (length or 0) for turn, length in zip(turns, self.size, strict=True)]
            image = tuple(x + shift for x, shift in zip(second, [*shifts, 0], strict=False))
            yield image, np.linalg.norm(self.point(image) - self.point(first))

    def distance(self, first, second):
        return min(distance for _, distance in self.images(first, second))

    def bonds(self):
        pairs = [(a, b) for a in self.sites for b in self.sites if a != b]
        return [(a, b) for a, b in pairs for image, r in self.images(a, b) if abs(r - 1) < 1e-9 and a < image]

    def config(self):
        boundary = ["periodic" if wraps else "open" for wraps in self.periodic]
        return {"type": self.kind, "size": [length or "infinite" for length in self.size], "boundary": boundary}


@dataclass
class Atoms:
    points: list

    @property
    def lengths(self):
        return (len(self.points),)

    @property
    def sites(self):
        return [(site,) for site in range(len(self.points))]

    def distance(self, first, second):
        return np.linalg.norm(np.subtract(self.points[first[0]], self.points[second[0]]))

    def bonds(self):
        return [((site + 1,), (site,)) for site in range(len(self.points) - 1)]

    def config(self):
        return {"type": "graph", "positions": self.points, "edges": [[a, b] for (a,), (b,) in self.bonds()]}


def pairs_of(layout):
    return [(a, b, layout.distance(a, b)) for a, b in combinations(layout.sites, 2)]


def nested(lengths, entry_at, prefix=()):
    if len(prefix) == len(lengths):
        return entry_at(prefix)
    return [nested(lengths, entry_at, (*prefix, x)) for x in range(lengths[len(prefix)])]


def crystals(kind, *sizes):
    def with_boundary(size):
        choices = (st.booleans() if length else st.just(False) for length in size)
        return st.tuples(*choices).map(lambda periodic: Crystal(kind, size, periodic))

    return st.sampled_from(sizes).flatmap(with_boundary)


POINTS = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=3, max_size=6, unique=True)
SMALL_LAYOUTS = {
    "chain": crystals("chain", (3,), (5,), (6,), (7,)),
    "square": crystals("square", (2, 2), (3, 2), (2, 3)),
    "cubic": crystals("cubic", (2, 1, 3), (2, 2, 1)),
    "triangular": crystals("triangular", (2, 2), (3, 2), (2, 3), (5, 1)),
    "honeycomb": crystals("honeycomb", (1, 2), (3, 1), (1, 1)),
    "kagome": crystals("kagome", (2, 1), (1, 2), (1, 1)),
    "atoms": POINTS.map(lambda points: Atoms([[0.9 * x, 1.1 * y] for x, y in points])),
}
