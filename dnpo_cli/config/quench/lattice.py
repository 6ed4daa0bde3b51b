"""The `lattice` key."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any, TypeVar

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.schema import LatticeSection
from dnpo_cli.config.values import as_list, keyword, real_with_rounding, whole_number, with_tuples
from dnpo_cli.errors import InputError
from dnpo_cli.model.cell import CELLS
from dnpo_cli.model.lattice import Graph, Grid, Lattice

MAX_LENGTH = 10**9
MAX_GRAPH_SITES = 100_000
MAX_COMPLETE_GRAPH_SITES = 500
MAX_POSITIONS = 2_000
Item = TypeVar("Item")
Positions = tuple[tuple[Fraction, ...], ...]


def read_lattice(document: Document, section: LatticeSection, parameters: Parameters) -> Lattice:
    with document.at("lattice", "type"):
        kind = keyword(section.type, [*CELLS, "graph"])
    if section.size is None and (kind != "graph" or section.positions is None):
        raise document.error(("lattice", "size"), "this key is missing")
    axes = CELLS[kind].dimensions if kind in CELLS else 1
    with document.at("lattice", "boundary"):
        periodic = for_each_axis([keyword(word, ("open", "periodic")) == "periodic" for word in section.boundary], axes)
        if any(periodic) and kind == "graph":
            raise InputError("a graph has no boundary; list the edge that closes it")
    if kind == "graph":
        positions, rounding = _read_positions(document, section, parameters)
        return replace(_read_graph(document, section, positions, parameters), rounding=rounding)
    for key in ("edges", "positions"):
        if getattr(section, key) is not None:
            raise document.error(("lattice", key), f"only a lattice of type graph has {key}")
    with document.at("lattice", "size"):
        size = for_each_axis([_length(value, parameters) for value in as_list(section.size)], axes, "number")
    return Grid(CELLS[kind], size, tuple(wraps and bool(length) for wraps, length in zip(periodic, size, strict=True)))


def _length(value: Any, parameters: Parameters) -> int | None:
    is_infinite = isinstance(value, str) and value.lower() == "infinite"
    return None if is_infinite else whole_number(value, 1, MAX_LENGTH, " or 'infinite'", parameters)


def for_each_axis(items: list[Item], axes: int, noun: str = "entry") -> tuple[Item, ...]:
    """One item stands for all axes."""
    if len(items) not in (1, axes):
        raise InputError(f"expected one {noun}{f' or {axes}' if axes > 1 else ''}, found {len(items)}")
    return tuple(items) * (axes // len(items))


def per_axis(value: Any, axes: int, most: int, otherwise: str = "") -> tuple[int, ...]:
    """Read one whole number for each axis, or one for all."""
    return for_each_axis([whole_number(item, 1, most, otherwise) for item in as_list(value)], axes, "number")


def _read_positions(
    document: Document, section: LatticeSection, parameters: Parameters
) -> tuple[Positions | None, Fraction]:
    """Return them, and the rounding of any coordinate."""
    rounding = Fraction(0)
    if section.positions is None:
        return None, rounding
    positions = with_tuples(section.positions)
    if not 0 < len(positions) <= MAX_POSITIONS:
        cause = f"expected from 1 to {MAX_POSITIONS:,} positions, found {len(positions):,}"
        raise document.error(("lattice", "positions"), cause)
    sites: dict[tuple[Fraction, ...], int] = {}
    for site, written in enumerate(positions):
        with document.at("lattice", "positions", site):
            coordinates = [real_with_rounding(value, parameters) for value in as_list(written)]
            position = tuple(value for value, _ in coordinates)
            rounding = max([rounding, *(radius for _, radius in coordinates)])
            if not 1 <= len(position) <= 3 or len(position) != len(next(iter(sites), position)):
                raise InputError("each position has the same number of coordinates, from 1 to 3, as in [0, 1.5]")
            if position in sites:
                raise InputError(f"sites {sites[position]} and {site} are at the same position")
            sites[position] = site
    return tuple(sites), rounding


def _read_graph(
    document: Document, section: LatticeSection, positions: Positions | None, parameters: Parameters
) -> Graph:
    complete = isinstance(section.edges, str) and section.edges.lower() == "all"
    with document.at("lattice", "size"):
        size = str(len(positions or ())) if section.size is None else section.size
        count = whole_number(size, 1, MAX_COMPLETE_GRAPH_SITES if complete else MAX_GRAPH_SITES, "", parameters)
        if positions is not None and count != len(positions):
            raise InputError(f"it is {count}, but there are {len(positions)} positions; it may be left out")
    if complete:
        return Graph(count, tuple(combinations(range(count), 2)), positions=positions)
    written = with_tuples(as_list([] if section.edges is None else section.edges))
    if len(written) == 2 and all(isinstance(end, str) for end in written):
        written = [written]
    sites, edges = Graph(count, ()), {}
    for index, edge in enumerate(written):
        with document.at("lattice", "edges", index):
            if not isinstance(edge, list) or len(edge) != 2:
                raise InputError("an edge is a pair of sites, as in [0, 1]; for every pair write edges: all")
            start, end = (whole_number(site, 0, MAX_LENGTH, "", parameters) for site in edge)
            sites.check_site((max(start, end),))
            if start == end:
                raise InputError(f"the edge joins site {start} to itself")
            if frozenset((start, end)) in edges:
                raise InputError(f"sites {start} and {end} are joined twice; list each edge once")
            edges[frozenset((start, end))] = (start, end)
    return Graph(count, tuple(edges.values()), positions=positions)
