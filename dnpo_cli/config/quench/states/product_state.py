"""The key `initial_state.product`."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.site_kinds import SiteKind
from dnpo_cli.algebra.spins import ExactMatrix, Site
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.site_kinds import read_pattern
from dnpo_cli.config.quench.states.site_state import site_state
from dnpo_cli.config.values import keyword, text_value, whole_formula
from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import Graph, Grid, box, site_name
from dnpo_cli.model.states.product import ProductState, Wall

MAX_PATTERN = 100_000
_Entries = tuple[tuple[int, ...], dict[Site, Any], str]
"""The shape of a pattern, its entries, and a remark."""
_SITE_FORMS = ("bloch", "amplitudes", "coherent")
_PARTS = ("pattern", "left", "right", "at", "except")
_OPPOSITES = ("up", "down")
_WHOLE = r"[+-]?[0-9]{1,12}"
_BY_INDEX = "even sites up and odd sites down"


def read_product(reader: OperatorReader, written: Any, path: KeyPath) -> ProductState:
    document = reader.document
    if not isinstance(written, dict) or (len(written) == 1 and next(iter(written)).lower() in _SITE_FORMS):
        return _pattern(reader, written, path)
    with document.at(*path):
        parts = {keyword(key, (*_PARTS, *_SITE_FORMS)): value for key, value in written.items()}
        given = parts.keys() - {"except"}
        if len(parts) < len(written) or given not in ({"pattern"}, {"left", "right"}, {"left", "right", "at"}):
            raise InputError("give pattern, or left and right with an optional at; either may have except")
    changed = {} if parts.get("except") is None else _changed_sites(reader, parts["except"], (*path, "except"))
    if "pattern" in parts:
        state = _pattern(reader, parts["pattern"], (*path, "pattern"), lambda site: site not in changed)
        return replace(state, changed=changed or None)
    with document.at(*path, "at"):
        written_at = None if parts.get("at") is None else whole_formula(parts["at"], reader.parameters)
        at = _wall_position(reader.lattice.lengths[0], written_at)
    left = _pattern(reader, parts["left"], (*path, "left"), lambda site: site[0] < at and site not in changed)
    right = _pattern(reader, parts["right"], (*path, "right"), lambda site: site[0] >= at and site not in changed)
    return replace(right, wall=Wall(at, left), changed=changed or None)


def _wall_position(length: int | None, written: Any) -> int:
    if written is None:
        return (length or 0) // 2
    if not re.fullmatch(_WHOLE, text_value(written)):
        raise InputError("expected a whole number, the first coordinate of the right part")
    if length is not None and not 0 <= int(written) <= length:
        raise InputError(f"the wall lies outside the lattice; it can be at 0 to {length}")
    return int(written)


def _coordinates(key: str, parameters: Parameters) -> list[str]:
    plain = re.split(r"\s*[,_]\s*", key.strip("[]() "))
    if all(re.fullmatch(_WHOLE, text) for text in plain):
        return plain
    return [whole_formula(text.strip(), parameters) for text in key.strip("[] ").split(",")]


def _changed_sites(reader: OperatorReader, written: Any, path: KeyPath) -> dict[Site, ExactMatrix]:
    if not isinstance(written, dict):
        raise reader.document.error(path, "expected a mapping from sites to their states, as in {0: down}")
    changed: dict[Site, ExactMatrix] = {}
    for key, entry in written.items():
        with reader.document.at(*path, key):
            coordinates = _coordinates(key, reader.parameters)
            if not all(re.fullmatch(_WHOLE, text) for text in coordinates):
                raise InputError("expected a site, as in 3, or 1_2 beyond one dimension")
            site = tuple(map(int, coordinates))
            reader.lattice.check_site(site)
            if site in changed:
                raise InputError(f"site {site_name(site)} is listed twice")
            kind = reader.kinds.at(site)
            changed[site] = reader.kinds.shared(kind, site_state(entry, kind, reader))
    return changed


def _pattern(
    reader: OperatorReader, written: Any, path: KeyPath, is_used: Callable[[Site], bool] = lambda _: True
) -> ProductState:
    """An entry has to suit the kind of each site on which it is used."""
    lattice, kinds, remark = reader.lattice, reader.kinds, ""
    with reader.document.at(*path):
        if is_neel := isinstance(written, str) and written.lower() in ("neel", "néel"):
            if others := [kind for kind in kinds.distinct if kind.name not in ("spin", "hubbard")]:
                raise InputError(f'neel needs spins; on {others[0].name} sites write the fillings out, as in "10"')
            shape, entries, remark = (
                _neel_on_graph(reader, lattice, path) if isinstance(lattice, Graph) else _neel(reader)
            )
        else:
            shape, entries = read_pattern(written, lattice, "product", reader.algebra.dimension)
        period = shape
        if kinds.is_mixed:
            sides = zip(shape, kinds.shape, lattice.lengths, strict=True)
            period = tuple(min(math.lcm(own, other), length or MAX_PATTERN + 1) for own, other, length in sides)
            if math.prod(period) > max(MAX_PATTERN, len(entries)):
                raise InputError(f"with lattice.site it repeats only after more than {MAX_PATTERN:,} sites")
    known, cell = dict[tuple[str, SiteKind], ExactMatrix](), {}
    is_written_out = kinds.is_mixed and period == lattice.lengths
    for site in box(period):
        own, kind = tuple(x % length for x, length in zip(site, shape, strict=True)), kinds.at(site)
        entry = entries[own] if is_used(site) or not is_written_out else "up" if kind.name == "spin" else "empty"
        with reader.document.at(*path, *(() if is_neel else own)):
            if (key := (repr(entry), kind)) not in known:
                known[key] = kinds.shared(kind, site_state(entry, kind, reader))
        cell[site] = known[key]
    return ProductState(period, cell, remark=remark)


def _neel(reader: OperatorReader) -> _Entries:
    """Neighbours are opposite, by the parity of all coordinates or else by that of the last."""
    lattice = reader.lattice
    bonds = lattice.cell.bonds if isinstance(lattice, Grid) else ()
    for shape in ((2,) * lattice.axes, (1,) * (lattice.axes - 1) + (2,)):
        counted = slice(-1 if 1 in shape else 0, None)
        if all((sum(start[counted]) + sum(end[counted])) % 2 for start, end in bonds):
            return shape, {site: _OPPOSITES[sum(site) % 2] for site in box(shape)}, ""
    raise InputError(f"the {lattice.describe()} has triangles, and so no Neel state; write the pattern out")


def _neel_on_graph(reader: OperatorReader, graph: Graph, path: KeyPath) -> _Entries:
    alternating: dict[Site, Any] = {(index,): name for index, name in enumerate(_OPPOSITES)}
    colours = graph.two_colouring() if graph.edges else None
    if colours == [index % 2 for index in range(graph.site_count)]:
        return (2,), alternating, ""
    if colours is None and not reader.neel_by_index:
        cause = "has a cycle of odd length" if graph.edges else "has no edges"
        reader.document.warn(path, f"this graph {cause}, so neel is read as {_BY_INDEX}; for that write [up, down]")
    if colours is None or reader.neel_by_index:
        return (2,), alternating, f"neel as {_BY_INDEX}"
    entries: dict[Site, Any] = {(index,): _OPPOSITES[colour] for index, colour in enumerate(colours)}
    return (graph.site_count,), entries, "neel as opposite spins across each edge"


def maximally_mixed(reader: OperatorReader, path: KeyPath) -> ProductState:
    return _pattern(reader, "mixed", path)
