"""The keys that hold operators: Hamiltonians and jumps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from dnpo_cli.algebra.hermitian import ADVICE, ROUNDED, hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY, Timed, Waveform, by_word
from dnpo_cli.algebra.spin_names import term_text
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.document import Document
from dnpo_cli.config.expressions import Expressions
from dnpo_cli.config.placed_terms import Item, Repetition, placed_terms
from dnpo_cli.config.quench_schema import LindbladSection, OperatorsSection
from dnpo_cli.config.read_pairs import hamiltonian_pairs, jump_pairs
from dnpo_cli.config.values import text_value
from dnpo_cli.config.yaml_tree import KeyPath
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.operator_sum import OperatorSum, Pattern, Period
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.schedule import Drive
from dnpo_cli.model.timed_jumps import amplitudes_of, fixed_jumps

MAX_WAVEFORMS = 256
Entries = list[tuple[KeyPath, Polynomial]]
Members = dict[Waveform, list[Pattern | Polynomial | Pairs]]


@dataclass(frozen=True)
class OperatorReader(Expressions):
    document: Document = field(kw_only=True)
    neel_by_index: bool = field(default=False, kw_only=True)
    """Whether `neel` on a graph ignores the edges, as it does in proof files before version 3."""

    def in_document(self, document: Document) -> OperatorReader:
        return replace(self, document=document)

    def with_unit_cell(self, unit_cell: Period | None) -> OperatorReader:
        return replace(self, unit_cell=unit_cell)

    def hermitian(self, text: Any, noun: str, path: KeyPath) -> Polynomial:
        """Read an expression with real site indices."""
        return self._hermitian_sums([(STEADY, [(path, self.direct(text_value(text)))])], noun, path)[0]

    def _hermitian_sums(self, groups: list[tuple[Waveform, Entries]], noun: str, path: KeyPath) -> list[Polynomial]:
        """Add up each group. Round-off is measured against the largest coefficient of all with the same waveform."""
        totals = [Polynomial.total(self.algebra, (operator for _, operator in entries)) for _, entries in groups]
        if all(total.is_hermitian() for total in totals):
            return totals
        largest: dict[Waveform, Any] = {}
        for (waveform, _), total in zip(groups, totals, strict=True):
            largest[waveform] = max(largest.get(waveform, 0), largest_coefficient(total))
        for (waveform, entries), total in zip(groups, totals, strict=True):
            if (word := non_hermitian_word(total, largest[waveform])) is not None:
                place = next(place for place, entry in entries if word in entry.terms)
                cause = f"{noun} is not Hermitian, because of its term {term_text(total, word)}"
                if waveform != STEADY:
                    cause = f"{noun} is not Hermitian at all times, because of its term {term_text(total, word)}"
                    cause += f" times {str(waveform)[:80]}"
                raise self.document.error(place, f"{cause}; {ADVICE}")
        self.document.warn(path, f"{noun} {ROUNDED}")
        return list(map(hermitian_part, totals))

    def generator(self, section: LindbladSection, path: KeyPath) -> Generator:
        """Read one that does not depend on time."""
        assert not self.has_time
        return self.drives(section, path)[0][0].part

    def hamiltonian(self, section: OperatorsSection | None, path: KeyPath) -> OperatorSum:
        """Read one that does not depend on time."""
        assert not self.has_time
        return self._family(self._hamiltonian(section, path)[STEADY])

    def drives(self, section: LindbladSection, path: KeyPath) -> tuple[tuple[Drive[Generator], ...], bool]:
        """Return at least one, and what `Schedule.splits_jumps` asks."""
        jumps, splits_jumps = self._jumps(section.jumps, (*path, "jumps"))
        terms = self._hamiltonian(section.hamiltonian, (*path, "hamiltonian"))
        if len(waveforms := list(terms | jumps) or [STEADY]) > MAX_WAVEFORMS:
            cause = f"it holds more than {MAX_WAVEFORMS} different functions of t, which is the limit"
            raise self.document.error((*path, "hamiltonian" if len(terms) >= len(jumps) else "jumps"), cause)
        drives = (Drive(key, Generator(self._family(terms[key]), self._family(jumps[key]))) for key in waveforms)
        return tuple(drives), splits_jumps

    def _jumps(self, section: OperatorsSection | None, path: KeyPath) -> tuple[Members, bool]:
        members: Members = defaultdict(list)
        splits_jumps = False
        for place, (operator, repetition) in placed_terms(self, self.document, section, path):
            with self.document.at(*place):
                parts = list(fixed_jumps(amplitudes_of(operator)))
            splits_jumps |= len({sites_of(jump.terms) for _, jump in parts} - {()}) > 1
            for waveform, jump in parts:
                members[waveform].append(jump if repetition is None else Pattern(jump, *repetition))
        for families in jump_pairs(self, self.document, section.pairs if section else [], (*path, "pairs")):
            splits_jumps |= len(families) > 1
            for waveform, family in families:
                members[waveform].append(family)
        return members, splits_jumps

    def _hamiltonian(self, section: OperatorsSection | None, path: KeyPath) -> Members:
        pairs, listed = hamiltonian_pairs(self, self.document, section.pairs if section else [], (*path, "pairs"))
        items = [*placed_terms(self, self.document, section, path), *((at, Item(found)) for at, found in listed)]
        members: Members = defaultdict(list)
        for repetition, timed in self._totals(items, path).items():
            for waveform, total in timed.items():
                if repetition is None:  # word by word, so that a window finds just the terms near it
                    members[waveform] += [Polynomial(self.algebra, {w: c}) for w, c in total.terms.items() if w]
                else:
                    members[waveform].append(Pattern(total, *repetition))
        for waveform, family in pairs:
            members[waveform].append(family)
        return members

    def _totals(self, items: list[tuple[KeyPath, Item]], path: KeyPath) -> dict[Repetition, Timed]:
        """Entries that land on the same sites are added up, and only their sum has to be Hermitian."""
        groups: dict[tuple[Repetition, Waveform], Entries] = {}
        for place, (timed, repetition) in items:
            for waveform, operator in timed.items():
                groups.setdefault((repetition, waveform), []).append((place, operator))
        sums = self._hermitian_sums([(key[1], found) for key, found in groups.items()], "the Hamiltonian", path)
        totals: dict[Repetition, Timed] = {}
        for (repetition, waveform), total in zip(groups, sums, strict=True):
            if not total.is_scalar():
                totals.setdefault(repetition, {})[waveform] = total if waveform == STEADY else total.without_constant()
        regrouped = {repetition: by_word(timed) for repetition, timed in totals.items()}
        return min(regrouped, totals, key=lambda choice: len(set().union(*choice.values())))

    def _family(self, members: list[Pattern | Polynomial | Pairs]) -> OperatorSum:
        patterns = tuple(found for found in members if isinstance(found, Pattern) and not found.operator.is_scalar())
        placed = tuple(found for found in members if isinstance(found, Polynomial))
        return OperatorSum(
            self.lattice, patterns, placed, tuple(found for found in members if isinstance(found, Pairs))
        )
