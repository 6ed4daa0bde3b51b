"""The unit cells of the regular lattices. A lattice is added by describing its cell here."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

import numpy as np

from dnpo_cli.algebra.spins import Site

Vector = tuple[Fraction | int, ...]


@dataclass(frozen=True)
class Cell:
    """A site is the coordinates of its cell, followed by its number in the cell if that has several."""

    noun: str
    products: tuple[Vector, ...]
    """The dot products of the lattice vectors, in units in which nearest neighbours are 1 apart."""
    offsets: tuple[Vector, ...]
    """Where each site lies in the cell, in terms of the lattice vectors."""

    @property
    def dimensions(self) -> int:
        return len(self.products)

    @cached_property
    def members(self) -> tuple[Site, ...]:
        """The sites of the cell at the origin."""
        origin = (0,) * self.dimensions
        return (origin,) if len(self.offsets) == 1 else tuple((*origin, s) for s in range(len(self.offsets)))

    def member(self, site: Site) -> int:
        return site[-1] if len(self.offsets) > 1 else 0

    def fractional(self, site: Site) -> Vector:
        return tuple(x + offset for x, offset in zip(site, self.offsets[self.member(site)], strict=False))

    def squared_distance(self, first: Site, second: Site) -> Fraction:
        gap = [a - b for a, b in zip(self.fractional(first), self.fractional(second), strict=True)]
        pairs = product(range(self.dimensions), repeat=2)
        return Fraction(sum(self.products[a][b] * gap[a] * gap[b] for a, b in pairs))

    def position(self, site: Site) -> np.ndarray:
        """For pictures. The first lattice vector points along x."""
        return np.array(self.fractional(site), float) @ np.linalg.cholesky(np.array(self.products, float))

    @cached_property
    def bonds(self) -> tuple[tuple[Site, Site], ...]:
        """Each bond whose earlier end lies in the cell at the origin."""
        shifts = list(product((1, 0, -1), repeat=self.dimensions))
        nearby = [(*shift, *member[self.dimensions :]) for shift in shifts for member in self.members]
        pairs = product(self.members, nearby)
        return tuple((start, end) for start, end in pairs if start < end and self.squared_distance(start, end) == 1)


def _hypercubic(noun: str, dimensions: int) -> Cell:
    products = tuple(tuple(int(a == b) for b in range(dimensions)) for a in range(dimensions))
    return Cell(noun, products, ((0,) * dimensions,))


def _on_triangles(noun: str, squared_side: int, *offsets: Vector) -> Cell:
    """The two lattice vectors are equally long, at 60 degrees."""
    skew = Fraction(squared_side, 2)
    return Cell(noun, ((squared_side, skew), (skew, squared_side)), ((0, 0), *offsets))


CELLS = {
    "chain": _hypercubic("chain", 1),
    "square": _hypercubic("square lattice", 2),
    "cubic": _hypercubic("cubic lattice", 3),
    "triangular": _on_triangles("triangular lattice", 1),
    "honeycomb": _on_triangles("honeycomb lattice", 3, (Fraction(1, 3), Fraction(1, 3))),
    "kagome": _on_triangles("kagome lattice", 4, (Fraction(1, 2), 0), (0, Fraction(1, 2))),
}
HYPERCUBIC = (CELLS["chain"], CELLS["square"], CELLS["cubic"])
