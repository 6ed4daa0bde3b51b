"""The keys that hold operators: Hamiltonians, jumps and observables."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dnpo_cli.algebra.expression import evaluate
from dnpo_cli.algebra.hermitian import ADVICE, ROUNDED, hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spin_names import SpinVocabulary, term_text
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.config.document import Document
from dnpo_cli.config.quench_schema import LindbladSection, OperatorsSection, TranslateSection
from dnpo_cli.config.read_lattice import per_axis
from dnpo_cli.config.values import Parameters, as_list, text_value
from dnpo_cli.config.yaml_tree import KeyPath
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Graph, Grid, Lattice, check_coordinates
from dnpo_cli.model.operator_sum import OperatorSum, Pattern
from dnpo_cli.model.quench import Observable

MAX_STEP = 1_000
Entries = list[tuple[KeyPath, Polynomial]]
log = logging.getLogger("dnpo")


@dataclass(frozen=True)
class OperatorReader:
    document: Document
    lattice: Lattice
    algebra: SpinAlgebra
    parameters: Parameters

    def in_document(self, document: Document) -> OperatorReader:
        return replace(self, document=document)

    def hermitian(self, text: Any, noun: str, path: KeyPath) -> Polynomial:
        """Read an expression with real site indices."""
        operator = self._expression(text_value(text), self.lattice.check_site)[0]
        return self._hermitian_sums([[(path, operator)]], noun, path)[0]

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

    def observables(self, written: Any) -> tuple[Observable, ...]:
        entries: list[tuple[str | int, Any, Any]]
        if isinstance(written, dict):
            entries = [(label, label, text) for label, text in written.items()]
        else:
            entries = [(index, text, text) for index, text in enumerate(as_list(written))]
        found: dict[str, Observable] = {}
        for key, label, text in entries:
            with self.document.at("observables", key):
                operator, label = self.hermitian(text, "the observable", ("observables", key)), " ".join(label.split())
                if label.lower() in OperatorsSection.model_fields and label != text:
                    self.document.warn(
                        ("observables", key),
                        f"'{label}' is read as the label of the one observable {text[:40]}, which is not placed "
                        "anywhere else; list each site's observable, as in [Z0, Z1], or choose another label",
                    )
                if label in found or not label:
                    raise InputError(f"'{label[:40]}' is listed twice" if label else "the label is empty")
                found[label] = Observable(label, operator, text)
        if not found:
            raise self.document.error(("observables",), "list at least one, as in [Z0]")
        return tuple(found.values())

    def generator(self, section: LindbladSection, path: KeyPath) -> Generator:
        jumps = [item for _, item in self._items(section.jumps, (*path, "jumps"))]
        return Generator(self.hamiltonian(section.hamiltonian, (*path, "hamiltonian")), self._family(jumps))

    def hamiltonian(self, section: OperatorsSection | None, path: KeyPath) -> OperatorSum:
        """Entries that land on the same sites are added up, and only their sum has to be Hermitian."""
        groups: dict[Any, Entries] = {}
        for place, item in self._items(section, path):
            if isinstance(item, Pattern):
                groups.setdefault((item.footprint, item.step), []).append((place, item.operator))
            else:
                groups.setdefault(None, []).append((place, item))
        items: list[Pattern | Polynomial] = []
        for key, total in zip(
            groups, self._hermitian_sums(list(groups.values()), "the Hamiltonian", path), strict=True
        ):
            if key is None:  # word by word, so that a window finds just the terms near it
                items += [Polynomial(self.algebra, {word: value}) for word, value in total.terms.items() if word]
            else:
                items.append(Pattern(total, *key))
        return self._family(items)

    def _family(self, items: list[Pattern | Polynomial]) -> OperatorSum:
        patterns = tuple(item for item in items if isinstance(item, Pattern) and not item.operator.is_scalar())
        return OperatorSum(self.lattice, patterns, tuple(item for item in items if isinstance(item, Polynomial)))

    def _items(self, section: OperatorsSection | None, path: KeyPath) -> Iterator[tuple[KeyPath, Pattern | Polynomial]]:
        readers: dict[str, Callable[[Any], Iterator[Pattern | Polynomial]]]
        readers = {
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

    def _expression(self, text: str, check_site: Callable[[Site], None]) -> tuple[Polynomial, list[Site]]:
        vocabulary = SpinVocabulary(self.algebra, check_site)
        return evaluate(text, vocabulary, self.parameters), sorted(vocabulary.written_sites)

    def _term(self, text: str) -> Iterator[Polynomial]:
        if self.lattice.site_count is None:
            raise InputError("an infinite lattice takes only repeated terms; use sites, bonds or translates")
        yield self._expression(text, self.lattice.check_site)[0]

    def _on_sites(self, text: str) -> Iterator[Pattern | Polynomial]:
        operator = self._expression(text, partial(_check_placeholder, 1, "under sites, index 0 stands for the site"))[0]
        places = self.lattice.sites() if isinstance(self.lattice, Graph) else [(0,) * self.lattice.axes]
        return (self._put(operator, site) for site in places)

    def _on_bonds(self, text: str) -> Iterator[Pattern | Polynomial]:
        operator = self._expression(text, partial(_check_placeholder, 2, "under bonds, 0 and 1 stand for the ends"))[0]
        if isinstance(self.lattice, Grid):
            return (self._put(operator, (0,) * self.lattice.axes, step) for step in self.lattice.steps())
        assert isinstance(self.lattice, Graph)
        if not self.lattice.edges:
            raise InputError("the graph has no edges; list them under lattice.edges")
        return (self._put(operator, (start,), (end,)) for start, end in self.lattice.edges)

    def _put(self, operator: Polynomial, *ends: Site) -> Pattern | Polynomial:
        """Put placeholders 0 and 1 on `ends`; on a grid the result repeats from there."""
        moved = move_operator(operator, lambda placeholder: ends[placeholder[0]])
        return Pattern(moved, ends, (1,) * self.lattice.axes) if isinstance(self.lattice, Grid) else moved

    def _translated(self, entry: TranslateSection) -> Iterator[Pattern]:
        grid = self.lattice
        if not isinstance(grid, Grid):
            raise InputError("a graph has no translations; use bonds or terms")
        operator, sites = self._expression(entry.term, partial(check_coordinates, axes=grid.axes))
        step = per_axis(entry.step, grid.axes, MAX_STEP)
        if not sites:
            return
        if len({grid.shifted(site, sites[0], -1) for site in sites}) < len(sites):
            raise InputError(f"on the {grid.describe()} the term wraps around onto itself")
        extents = [max(along) - min(along) for along in zip(*sites, strict=True)]
        if grid.has_boundary and tuple(extents) not in grid:
            log.warning("'%s' fits nowhere on the %s, so it adds nothing", entry.term[:40], grid.describe())
        # Whole steps change nothing, and bring entries that are translates of each other together.
        back = (
            (0,) * grid.axes
            if grid.periodic and max(step) > 1
            else tuple(x - x % s for x, s in zip(sites[0], step, strict=True))
        )
        move = partial(grid.shifted, shift=back, sign=-1)
        yield Pattern(move_operator(operator, move), tuple(map(move, sites)), step)


def _check_placeholder(count: int, rule: str, site: Site) -> None:
    if len(site) != 1 or not 0 <= site[0] < count:
        raise InputError(f"{rule}; for other sites use translates or terms")
