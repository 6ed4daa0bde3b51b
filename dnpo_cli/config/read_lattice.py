"""The `lattice` key."""

from fractions import Fraction
from itertools import combinations
from typing import Any

from dnpo_cli.algebra.spins import SpinAlgebra, spin_algebra
from dnpo_cli.config.document import Document
from dnpo_cli.config.quench_schema import LatticeSection
from dnpo_cli.config.values import as_list, keyword, real_scalar, whole_number
from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import GRID_DIMENSIONS, Graph, Grid, Lattice

MAX_LENGTH = 10**9
MAX_GRAPH_SITES = 100_000
MAX_COMPLETE_GRAPH_SITES = 500
MAX_SPIN = Fraction(15, 2)


def read_lattice(document: Document, section: LatticeSection) -> Lattice:
    with document.at("lattice", "type"):
        kind = keyword(section.type, [*GRID_DIMENSIONS, "graph"])
    with document.at("lattice", "boundary"):
        periodic = keyword(section.boundary, ("open", "periodic")) == "periodic"
        if periodic and kind == "graph":
            raise InputError("a graph has no boundary; list the edge that closes it")
    if kind == "graph":
        return _read_graph(document, section)
    if section.edges is not None:
        raise document.error(("lattice", "edges"), "only a lattice of type graph has edges")
    axes = GRID_DIMENSIONS[kind]
    if isinstance(section.size, str) and section.size.lower() == "infinite":
        return Grid(axes, None)
    with document.at("lattice", "size"):
        return Grid(axes, per_axis(section.size, axes, MAX_LENGTH, " or 'infinite'"), periodic)


def per_axis(value: Any, axes: int, most: int, otherwise: str = "") -> tuple[int, ...]:
    """Read one whole number for each axis, or one for all."""
    numbers = tuple(whole_number(item, 1, most, otherwise) for item in as_list(value))
    if len(numbers) not in (1, axes):
        raise InputError(f"expected one number{f' or {axes}' if axes > 1 else ''}, found {len(numbers)}")
    return numbers * (axes // len(numbers))


def _read_graph(document: Document, section: LatticeSection) -> Graph:
    complete = isinstance(section.edges, str) and section.edges.lower() == "all"
    with document.at("lattice", "size"):
        count = whole_number(section.size, 1, MAX_COMPLETE_GRAPH_SITES if complete else MAX_GRAPH_SITES)
    if complete:
        return Graph(count, tuple(combinations(range(count), 2)))
    written = as_list([] if section.edges is None else section.edges)
    if len(written) == 2 and all(isinstance(end, str) for end in written):
        written = [written]
    sites, edges = Graph(count, ()), {}
    for index, edge in enumerate(written):
        with document.at("lattice", "edges", index):
            if not isinstance(edge, list) or len(edge) != 2:
                raise InputError("an edge is a pair of sites, as in [0, 1]; for every pair write edges: all")
            start, end = (whole_number(site, 0, MAX_LENGTH) for site in edge)
            sites.check_site((max(start, end),))
            if start == end:
                raise InputError(f"the edge joins site {start} to itself")
            if frozenset((start, end)) in edges:
                raise InputError(f"sites {start} and {end} are joined twice; list each edge once")
            edges[frozenset((start, end))] = (start, end)
    return Graph(count, tuple(edges.values()))


def read_spin(document: Document, section: LatticeSection) -> SpinAlgebra:
    with document.at("lattice", "spin"):
        spin = real_scalar(section.spin, {})
        if (2 * spin).denominator != 1 or not 0 < spin <= MAX_SPIN:
            raise InputError(f"expected one of 1/2, 1, 3/2, ... up to {MAX_SPIN}, found '{section.spin}'")
    return spin_algebra(int(2 * spin) + 1)
