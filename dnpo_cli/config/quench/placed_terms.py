"""The keys that place a term on the lattice: `sites`, `bonds`, `translates` and `terms`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.expressions import Expressions, Placeholders
from dnpo_cli.config.quench.lattice import per_axis
from dnpo_cli.config.quench.pairs import pair_terms
from dnpo_cli.config.quench.schema import OperatorsSection, PairsSection, TranslateSection
from dnpo_cli.config.values import MAX_LIST_ENTRIES
from dnpo_cli.errors import InputError
from dnpo_cli.language.template import Template
from dnpo_cli.model.lattice import Graph, Grid
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.model.quench import MAX_CELL_SITES
from dnpo_cli.model.stencil import Placing, Stencil, graph_placings, placeholder_stencils
from dnpo_cli.model.typed.evolution import Item

MAX_STEP = 1_000
FITS_NOWHERE = "it fits nowhere, as no place has sites of these kinds in this order"
log = logging.getLogger("dnpo")


def placed_terms(
    reader: Expressions, document: Document, section: OperatorsSection | None, path: KeyPath
) -> Iterator[tuple[KeyPath, Item]]:
    readers: dict[str, Callable[[Expressions, Any], Iterator[Item]]] = {
        "sites": _on_sites,
        "bonds": _on_bonds,
        "translates": _translated,
        "terms": _term,
    }
    if reader.kinds.is_mixed:
        readers["pairs"] = _pairs
    for key, read in readers.items() if section else ():
        for index, entry in enumerate(getattr(section, key)):
            with document.at(*path, key, index):
                items = list(read(reader, entry))
                if reader.kinds.is_mixed and not items:
                    raise InputError(FITS_NOWHERE)
            yield from (((*path, key, index), item) for item in items)


def _term(reader: Expressions, text: str) -> Iterator[Item]:
    if reader.lattice.site_count is None:
        raise InputError("an infinite lattice takes only repeated terms; use sites, bonds, pairs or translates")
    yield Item(reader.direct_in_time(text))


def _pairs(reader: Expressions, entry: PairsSection) -> Iterator[Item]:
    return map(Item, pair_terms(reader, entry))


def _on_sites(reader: Expressions, text: str) -> Iterator[Item]:
    return _on_placeholders(reader, text, 1, "under sites, index 0 stands for the site")


def _on_bonds(reader: Expressions, text: str) -> Iterator[Item]:
    if isinstance(reader.lattice, Graph) and not reader.lattice.edges:
        raise InputError("the graph has no edges; list them under lattice.edges, or couple its sites by pairs")
    return _on_placeholders(reader, text, 2, "under bonds, 0 and 1 stand for the ends")


def _on_placeholders(reader: Expressions, text: str, ends: int, rule: str) -> Iterator[Item]:
    template = reader.template(text, Placeholders(ends, rule))[0]
    if isinstance(reader.lattice, Grid):
        for stencil in placeholder_stencils(reader.lattice, ends):
            yield from _repeated_items(reader, template, stencil)
    else:
        for placing in graph_placings(reader.lattice, ends):
            if template.fits(placing.__getitem__):
                yield Item(template.placed_in_time(placing.__getitem__))


def _repeated_items(reader: Expressions, template: Template, stencil: Stencil) -> Iterator[Item]:
    """A term that differs from place to place is written out: on all of a finite lattice, or on a unit cell."""
    if not (template.entries or reader.kinds.is_mixed):
        yield _pattern(template, stencil.placing, stencil.step)
        return
    cell, is_infinite = reader.list_cell(template), reader.lattice.site_count is None
    if is_infinite and stencil.count(cell) > MAX_CELL_SITES:
        raise InputError(f"on an infinite lattice its lists may repeat after {MAX_CELL_SITES} sites at most")
    if stencil.count(cell) > MAX_LIST_ENTRIES:
        raise InputError(f"sites of several kinds are written out, and the limit is {MAX_LIST_ENTRIES:,} of them")
    for placing in stencil.placings(stencil.shifts(cell)):
        if template.fits(placing.__getitem__):
            pattern = _pattern(template, placing, stencil.steps_over(cell))
            yield pattern if is_infinite else Item(pattern.operator)


def _translated(reader: Expressions, entry: TranslateSection) -> Iterator[Item]:
    grid = reader.lattice
    if not isinstance(grid, Grid):
        raise InputError("a graph has no translations; use bonds or terms")
    template, sites = reader.template(entry.term, reader.check_translatable)
    steps = per_axis(entry.step, grid.dimensions, MAX_STEP)
    if not sites:
        return
    stencil = reader.translate_stencil(sites, grid.in_whole_cells(steps))
    if not grid.can_hold(sites):
        log.warning("'%s' fits nowhere on the %s, so it adds nothing", entry.term[:40], grid.describe())
    # Whole steps change nothing, and bring entries that are translates of each other together.
    back = tuple(x - x % step for x, step in zip(sites[0], stencil.step, strict=True))
    if any(grid.periodic) and max(steps) > 1:
        back = (0,) * grid.axes
    placing = {site: grid.shifted(site, back, -1) for site in sites}
    yield from _repeated_items(reader, template, replace(stencil, placing=placing))


def _pattern(template: Template, placing: Placing, step: Period) -> Item:
    return Item(template.placed_in_time(placing.__getitem__), (tuple(placing.values()), step))
