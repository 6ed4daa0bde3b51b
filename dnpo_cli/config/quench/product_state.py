"""The key `initial_state.product`."""

import logging
import re
from dataclasses import replace
from math import comb
from typing import Any

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.spins import ExactMatrix, Site
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.values import as_list, keyword, real_scalar, scalar, text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import Graph, Grid, box, site_name
from dnpo_cli.model.states.product import ProductState, Wall, bloch_site, mixed_site, pure_site

_SITE_FORMS = ("bloch", "amplitudes")
_PARTS = ("pattern", "left", "right", "at", "except")
_EQUATOR = {"+x": ONE, "-x": -ONE, "+y": IMAGINARY_UNIT, "-y": -IMAGINARY_UNIT}
_WHOLE = r"[+-]?[0-9]{1,12}"
_BY_INDEX = "even sites up and odd sites down"
log = logging.getLogger("dnpo")


def read_product(reader: OperatorReader, written: Any, path: KeyPath) -> ProductState:
    document = reader.document
    if not isinstance(written, dict) or (len(written) == 1 and next(iter(written)).lower() in _SITE_FORMS):
        return _pattern(reader, written, path)
    with document.at(*path):
        parts = {keyword(key, (*_PARTS, *_SITE_FORMS)): value for key, value in written.items()}
        given = parts.keys() - {"except"}
        if len(parts) < len(written) or given not in ({"pattern"}, {"left", "right"}, {"left", "right", "at"}):
            raise InputError("give pattern, or left and right with an optional at; either may have except")
    if "pattern" in parts:
        state = _pattern(reader, parts["pattern"], (*path, "pattern"))
    else:
        with document.at(*path, "at"):
            at = _wall_position(reader.lattice.lengths[0], parts.get("at"))
        wall = Wall(at, _pattern(reader, parts["left"], (*path, "left")))
        state = replace(_pattern(reader, parts["right"], (*path, "right")), wall=wall)
    if parts.get("except") is None:
        return state
    return replace(state, changed=_changed_sites(reader, parts["except"], (*path, "except")) or None)


def _wall_position(length: int | None, written: Any) -> int:
    if written is None:
        return (length or 0) // 2
    if not re.fullmatch(_WHOLE, text_value(written)):
        raise InputError("expected a whole number, the first coordinate of the right part")
    if length is not None and not 0 <= int(written) <= length:
        raise InputError(f"the wall lies outside the lattice; it can be at 0 to {length}")
    return int(written)


def _changed_sites(reader: OperatorReader, written: Any, path: KeyPath) -> dict[Site, ExactMatrix]:
    if not isinstance(written, dict):
        raise reader.document.error(path, "expected a mapping from sites to their states, as in {0: down}")
    changed: dict[Site, ExactMatrix] = {}
    for key, entry in written.items():
        with reader.document.at(*path, key):
            coordinates = re.split(r"\s*[,_]\s*", key.strip("[]() "))
            if not all(re.fullmatch(_WHOLE, text) for text in coordinates):
                raise InputError("expected a site, as in 3, or 1_2 beyond one dimension")
            site = tuple(map(int, coordinates))
            reader.lattice.check_site(site)
            if site in changed:
                raise InputError(f"site {site_name(site)} is listed twice")
            changed[site] = _site_state(reader, entry)
    return changed


def _pattern(reader: OperatorReader, written: Any, path: KeyPath) -> ProductState:
    lattice = reader.lattice
    with reader.document.at(*path):
        if isinstance(written, str) and written.lower() in ("neel", "néel"):
            return _neel_on_graph(reader, lattice, path) if isinstance(lattice, Graph) else _neel(reader)
        entries = _flattened(written, lattice.axes, reader.algebra.dimension)
        period = tuple(coordinate + 1 for coordinate in max(entries))
        if set(entries) != set(box(period)):
            raise InputError("the rows of the unit cell differ in length")
        if lattice.axes > lattice.dimensions and period[-1] not in (1, lattice.lengths[-1]):
            raise InputError(
                f"a cell has {lattice.lengths[-1]} sites, but the innermost lists have {period[-1]} entries"
            )
    if tuple(length - 1 for length in period) not in lattice and max(period) > 2:
        log.warning("the product pattern is longer than the %s; the rest is not used", lattice.describe())
    known: dict[str, ExactMatrix] = {}
    for site, entry in entries.items():
        with reader.document.at(*path, *site):
            if repr(entry) not in known:
                known[repr(entry)] = _site_state(reader, entry)
    return ProductState(period, {site: known[repr(entry)] for site, entry in entries.items()})


def _neel(reader: OperatorReader) -> ProductState:
    """Neighbours are opposite, by the parity of all coordinates or else by that of the last."""
    lattice, pair = reader.lattice, [_site_state(reader, name) for name in ("up", "down")]
    bonds = lattice.cell.bonds if isinstance(lattice, Grid) else ()
    for period in ((2,) * lattice.axes, (1,) * (lattice.axes - 1) + (2,)):
        state = ProductState(period, {site: pair[sum(site) % 2] for site in box(period)})
        if all(state.density(start) != state.density(end) for start, end in bonds):
            return state
    raise InputError(f"the {lattice.describe()} has triangles, and so no Neel state; write the pattern out")


def _neel_on_graph(reader: OperatorReader, graph: Graph, path: KeyPath) -> ProductState:
    pair = [_site_state(reader, name) for name in ("up", "down")]
    alternating = ProductState((2,), {(0,): pair[0], (1,): pair[1]})
    colours = graph.two_colouring() if graph.edges else None
    if colours == [index % 2 for index in range(graph.site_count)]:
        return alternating
    if colours is None and not reader.neel_by_index:
        cause = "has a cycle of odd length" if graph.edges else "has no edges"
        reader.document.warn(path, f"this graph {cause}, so neel is read as {_BY_INDEX}; for that write [up, down]")
    if colours is None or reader.neel_by_index:
        return replace(alternating, remark=f"neel as {_BY_INDEX}")
    cell: dict[Site, ExactMatrix] = {(index,): pair[colour] for index, colour in enumerate(colours)}
    return ProductState((graph.site_count,), cell, remark="neel as opposite spins across each edge")


def _flattened(written: Any, axes: int, levels: int) -> dict[Site, Any]:
    """Return the entries by site; the outermost list runs along the first coordinate."""
    items = as_list(written)
    if isinstance(written, str) and re.fullmatch("[0-9]+", written):
        items = list(written)
        if written in map(str, range(10, levels)):
            pattern = f"[{', '.join(items)}]"
            log.warning(
                "product: %s is read as the pattern %s; write that, or [%s] for one level", written, pattern, written
            )
    if not items:
        raise InputError("the pattern is empty")
    if axes == 1:
        return {(index,): item for index, item in enumerate(items)}
    if len(items) > 1 and not all(isinstance(item, list) or re.fullmatch("[0-9]{2,}", str(item)) for item in items):
        raise InputError(
            "beyond one dimension a unit cell is nested lists with one level for each coordinate of a site, "
            "as in [[up, down], [down, up]], or neel"
        )
    rows = enumerate(_flattened(item, axes - 1, levels) for item in items)
    return {(index, *site): entry for index, row in rows for site, entry in row.items()}


def _site_state(reader: OperatorReader, entry: Any) -> ExactMatrix:
    dimension = reader.algebra.dimension
    if isinstance(entry, dict) and len(entry) == 1:
        ((form, values),) = entry.items()
        is_bloch = keyword(form, ("bloch", "amplitudes")) == "bloch"
        if is_bloch and dimension != 2:
            raise InputError("a Bloch vector describes spin 1/2 only; use amplitudes")
        if not isinstance(values, list) or len(values) != (3 if is_bloch else dimension):
            raise InputError(f"{form} takes a list of {3 if is_bloch else dimension} numbers")
        if is_bloch:
            return bloch_site(*(real_scalar(value, reader.parameters) for value in values))
        return pure_site([scalar(value, reader.parameters) for value in values])
    levels = {"up": 0, "+z": 0, "down": dimension - 1, "-z": dimension - 1}
    levels |= {str(level): level for level in range(dimension)}
    if text_value(entry).isdecimal() and entry not in levels:
        raise InputError(f"there is no level {entry[:20]}; levels count from 0 (up) to {dimension - 1} (down)")
    name = keyword(entry, [*levels, *_EQUATOR, "mixed"])
    if name == "mixed":
        return mixed_site(dimension)
    if name in levels:
        return pure_site([ONE if level == levels[name] else ZERO for level in range(dimension)])
    amplitudes, phase = [], ONE
    for level in range(dimension):  # the spin-coherent state on the equator
        weight = comb(dimension - 1, level)
        amplitudes.append(phase * (ONE if weight == 1 else apply_function("sqrt", Exact(weight))))
        phase = phase * _EQUATOR[name]
    return pure_site(amplitudes)
