"""The keys that hold operators: Hamiltonians and jumps."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from dnpo_cli.algebra.hermitian import ADVICE, ROUNDED, hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spin_names import term_text
from dnpo_cli.algebra.template import Template
from dnpo_cli.config.document import Document
from dnpo_cli.config.expressions import Expressions, check_placeholder
from dnpo_cli.config.quench_schema import LindbladSection, OperatorsSection, TranslateSection
from dnpo_cli.config.read_lattice import per_axis
from dnpo_cli.config.read_pairs import hamiltonian_pairs, jump_pairs
from dnpo_cli.config.values import text_value
from dnpo_cli.config.yaml_tree import KeyPath
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Graph, Grid
from dnpo_cli.model.operator_sum import OperatorSum, Pattern, Period
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.quench import MAX_CELL_SITES
from dnpo_cli.model.stencil import Placing, Stencil, graph_placings, placeholder_stencils

MAX_STEP = 1_000
Entries = list[tuple[KeyPath, Polynomial]]
Item = Pattern | Polynomial
log = logging.getLogger("dnpo")


@dataclass(frozen=True)
class OperatorReader(Expressions):
    document: Document = field(kw_only=True)

    def in_document(self, document: Document) -> OperatorReader:
        return replace(self, document=document)

    def with_unit_cell(self, unit_cell: Period | None) -> OperatorReader:
        return replace(self, unit_cell=unit_cell)

    def hermitian(self, text: Any, noun: str, path: KeyPath) -> Polynomial:
        """Read an expression with real site indices."""
        return self._hermitian_sums([[(path, self.direct(text_value(text)))]], noun, path)[0]

    def _hermitian_sums(self, groups: list[Entries], noun: str, path: KeyPath) -> list[Polynomial]:
        """Add up each group. Round-off is measured against the largest coefficient of them all."""
        totals = [Polynomial.total(self.algebra, (operator for _, operator in entries)) for entries in groups]
        if all(total.is_hermitian() for total in totals):
            return totals
        largest = max(map(largest_coefficient, totals))
        for entries, total in zip(groups, totals, strict=True):
            if (word := non_hermitian_word(total, largest)) is not None:
                place = next(place for place, entry in entries if word in entry.terms)
                cause = f"{noun} is not Hermitian, because of its term {term_text(total, word)}"
                raise self.document.error(place, f"{cause}; {ADVICE}")
        self.document.warn(path, f"{noun} {ROUNDED}")
        return list(map(hermitian_part, totals))

    def generator(self, section: LindbladSection, path: KeyPath) -> Generator:
        jumps = [item for _, item in self._items(section.jumps, (*path, "jumps"))]
        pairs = jump_pairs(self, self.document, section.jumps.pairs if section.jumps else [], (*path, "jumps", "pairs"))
        return Generator(self.hamiltonian(section.hamiltonian, (*path, "hamiltonian")), self._family(jumps, pairs))

    def hamiltonian(self, section: OperatorsSection | None, path: KeyPath) -> OperatorSum:
        """Entries that land on the same sites are added up, and only their sum has to be Hermitian."""
        groups: dict[Any, Entries] = {}
        pairs, listed = hamiltonian_pairs(self, self.document, section.pairs if section else [], (*path, "pairs"))
        for place, item in (*self._items(section, path), *listed):
            if isinstance(item, Pattern):
                groups.setdefault((item.footprint, item.step), []).append((place, item.operator))
            else:
                groups.setdefault(None, []).append((place, item))
        items: list[Item] = []
        for key, total in zip(
            groups, self._hermitian_sums(list(groups.values()), "the Hamiltonian", path), strict=True
        ):
            if key is None:  # word by word, so that a window finds just the terms near it
                items += [Polynomial(self.algebra, {word: value}) for word, value in total.terms.items() if word]
            else:
                items.append(Pattern(total, *key))
        return self._family(items, pairs)

    def _family(self, items: list[Item], pairs: list[Pairs]) -> OperatorSum:
        patterns = tuple(item for item in items if isinstance(item, Pattern) and not item.operator.is_scalar())
        placed = tuple(item for item in items if isinstance(item, Polynomial))
        return OperatorSum(self.lattice, patterns, placed, tuple(pairs))

    def _items(self, section: OperatorsSection | None, path: KeyPath) -> Iterator[tuple[KeyPath, Item]]:
        readers: dict[str, Callable[[Any], Iterator[Item]]] = {
            "sites": self._on_sites,
            "bonds": self._on_bonds,
            "translates": self._translated,
            "terms": self._term,
        }
        for key, read in readers.items() if section else ():
            for index, entry in enumerate(getattr(section, key)):
                with self.document.at(*path, key, index):
                    items = list(read(entry))
                yield from (((*path, key, index), item) for item in items)

    def _term(self, text: str) -> Iterator[Polynomial]:
        if self.lattice.site_count is None:
            raise InputError("an infinite lattice takes only repeated terms; use sites, bonds, pairs or translates")
        yield self.direct(text)

    def _on_sites(self, text: str) -> Iterator[Item]:
        return self._on_placeholders(text, 1, "under sites, index 0 stands for the site")

    def _on_bonds(self, text: str) -> Iterator[Item]:
        if isinstance(self.lattice, Graph) and not self.lattice.edges:
            raise InputError("the graph has no edges; list them under lattice.edges, or couple its sites by pairs")
        return self._on_placeholders(text, 2, "under bonds, 0 and 1 stand for the ends")

    def _on_placeholders(self, text: str, ends: int, rule: str) -> Iterator[Item]:
        template = self.template(text, partial(check_placeholder, ends, rule))[0]
        if isinstance(self.lattice, Grid):
            for stencil in placeholder_stencils(self.lattice, ends):
                yield from self._repeated_items(template, stencil)
        else:
            yield from (template.placed(placing.__getitem__) for placing in graph_placings(self.lattice, ends))

    def _repeated_items(self, template: Template, stencil: Stencil) -> Iterator[Item]:
        """A term with entries of lists is written out: on all of a finite lattice, or on a unit cell."""
        if not template.entries:
            yield _pattern(template, stencil.placing, stencil.step)
            return
        cell = self.list_cell(template)
        if self.lattice.site_count is None and stencil.count(cell) > MAX_CELL_SITES:
            raise InputError(f"on an infinite lattice its lists may repeat after {MAX_CELL_SITES} sites at most")
        for placing in stencil.placings(stencil.shifts(cell)):
            pattern = _pattern(template, placing, stencil.steps_over(cell))
            yield pattern if self.lattice.site_count is None else pattern.operator

    def _translated(self, entry: TranslateSection) -> Iterator[Item]:
        grid = self.lattice
        if not isinstance(grid, Grid):
            raise InputError("a graph has no translations; use bonds or terms")
        template, sites = self.template(entry.term, self.check_translatable)
        steps = per_axis(entry.step, grid.dimensions, MAX_STEP)
        if not sites:
            return
        stencil = self.translate_stencil(sites, grid.in_whole_cells(steps))
        if not grid.can_hold(sites):
            log.warning("'%s' fits nowhere on the %s, so it adds nothing", entry.term[:40], grid.describe())
        # Whole steps change nothing, and bring entries that are translates of each other together.
        back = tuple(x - x % step for x, step in zip(sites[0], stencil.step, strict=True))
        if any(grid.periodic) and max(steps) > 1:
            back = (0,) * grid.axes
        placing = {site: grid.shifted(site, back, -1) for site in sites}
        yield from self._repeated_items(template, replace(stencil, placing=placing))


def _pattern(template: Template, placing: Placing, step: Period) -> Pattern:
    return Pattern(template.placed(placing.__getitem__), tuple(placing.values()), step)
