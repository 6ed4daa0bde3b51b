"""The keys that hold operators: Hamiltonians and jumps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.fermions import ODD_TERM, check_one_parity
from dnpo_cli.algebra.hermitian import ADVICE, ROUNDED, hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import centred, decimal_above, is_rounded, rate_rounding, settled
from dnpo_cli.algebra.signals import STEADY, Timed, Waveform, by_word
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.expressions import Expressions
from dnpo_cli.config.quench.noise.readout import Readout
from dnpo_cli.config.quench.pairs import hamiltonian_pairs, jump_pairs
from dnpo_cli.config.quench.placed_terms import placed_terms
from dnpo_cli.config.quench.schema import LindbladSection, OperatorsSection
from dnpo_cli.config.values import text_value
from dnpo_cli.errors import InputError
from dnpo_cli.language.spin_names import term_text
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.model.operator_sum import OperatorSum, Pattern, Period
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.schedule import Drive
from dnpo_cli.model.timed_jumps import amplitudes_of, fixed_jumps
from dnpo_cli.model.typed.evolution import Item, Repetition, TypedSegment

MAX_WAVEFORMS = 256
Entries = list[tuple[KeyPath, Polynomial]]


@dataclass
class _Members:
    """The terms of a Hamiltonian, or the jumps, as they are read."""

    are_jumps: bool
    by_waveform: dict[Waveform, list[Pattern | Polynomial | Pairs]] = field(default_factory=lambda: defaultdict(list))
    rounded: list[Item] = field(default_factory=list)
    """Those that have irrational numbers, as typed."""
    lost_pairs: list[tuple[Drive[Pairs], ...]] = field(default_factory=list)

    def settled(self, item: Item) -> Item:
        """Take note of it if it is rounded. A waveform that multiplies nothing but rounding is left out."""
        if not any(map(is_rounded, item.operator.values())):
            return item
        self.rounded.append(item)
        held = {waveform: settled(operator) for waveform, operator in item.operator.items()}
        if held.keys() != {STEADY}:
            held = {waveform: operator for waveform, operator in held.items() if operator.terms}
        return item._replace(operator=held)

    def steady_family(self, lattice: Lattice) -> OperatorSum:
        """Return the one family of a set of states, which has to know its rounding."""
        rates = [item.copies * rate_rounding(item.operator[STEADY], self.are_jumps) for item in self.rounded]
        rates += [pairs.rate_at_a_site for ((_, pairs),) in self.lost_pairs]
        return replace(self.family(lattice, STEADY), rounding=Fraction(decimal_above(sum(rates))))

    def family(self, lattice: Lattice, waveform: Waveform) -> OperatorSum:
        members = self.by_waveform[waveform]
        patterns = tuple(found for found in members if isinstance(found, Pattern) and not found.operator.is_scalar())
        placed = tuple(found for found in members if isinstance(found, Polynomial))
        pairs = tuple(found for found in members if isinstance(found, Pairs))
        return OperatorSum(lattice, patterns, placed, pairs)


@dataclass(frozen=True)
class OperatorReader(Expressions):
    document: Document = field(kw_only=True)
    neel_by_index: bool = field(default=False, kw_only=True)
    """Whether `neel` on a graph ignores the edges, as it does in proof files before version 3."""
    readout: Readout | None = field(default=None, kw_only=True)
    """Only the reader of the rows has it."""

    def check_ideal(self, noun: str) -> None:
        if self.readout is not None:
            raise InputError(f"noise.readout is for expectation values and probabilities, and {noun} is neither")

    def in_document(self, document: Document) -> OperatorReader:
        return replace(self, document=document)

    def with_unit_cell(self, unit_cell: Period | None) -> OperatorReader:
        return replace(self, unit_cell=unit_cell)

    def hermitian(self, text: Any, noun: str, path: KeyPath) -> tuple[Polynomial, Polynomial | None]:
        """Read an expression with real site indices. Return it as held, and if it is rounded also as typed."""
        return self.as_hermitian(centred(self.direct(text_value(text))), noun, path)

    def as_hermitian(self, typed: Polynomial, noun: str, path: KeyPath) -> tuple[Polynomial, Polynomial | None]:
        (held,) = self._hermitian_sums([(STEADY, [(path, settled(typed))])], noun, path)
        if self.readout is not None:
            held = settled(typed := centred(self.readout.of_operator(hermitian_part(typed))))
        return held, hermitian_part(typed) if is_rounded(typed) else None

    def _hermitian_sums(self, groups: list[tuple[Waveform, Entries]], noun: str, path: KeyPath) -> list[Polynomial]:
        """Add up each group. Round-off is measured against the largest coefficient of all with the same waveform."""
        totals = [Polynomial.total(self.algebra, (operator for _, operator in entries)) for _, entries in groups]
        for (_, entries), total in zip(groups, totals, strict=True) if self.algebra.odd_levels else ():
            if (odd := next(filter(self.algebra.is_odd, total.terms), None)) is not None:
                place = next(place for place, entry in entries if odd in entry.terms)
                raise self.document.error(place, f"{noun} {ODD_TERM}")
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
        """Read that of a set of states."""
        jumps, _ = self._jumps(section.jumps, (*path, "jumps"))
        return Generator(
            self.hamiltonian(section.hamiltonian, (*path, "hamiltonian")), jumps.steady_family(self.lattice)
        )

    def hamiltonian(self, section: OperatorsSection | None, path: KeyPath, factor: Exact = ONE) -> OperatorSum:
        """Read that of a set of states, times a factor whose midpoint is 1."""
        assert not self.has_time
        return self._hamiltonian(section, path, factor).steady_family(self.lattice)

    def drives(
        self, section: LindbladSection, path: KeyPath
    ) -> tuple[tuple[Drive[Generator], ...], bool, TypedSegment]:
        """Return at least one, what `Schedule.splits_jumps` asks, and what is rounded in them."""
        jumps, splits_jumps = self._jumps(section.jumps, (*path, "jumps"))
        terms = self._hamiltonian(section.hamiltonian, (*path, "hamiltonian"))
        if len(waveforms := list(terms.by_waveform | jumps.by_waveform) or [STEADY]) > MAX_WAVEFORMS:
            cause = f"it holds more than {MAX_WAVEFORMS} different functions of t, which is the limit"
            key = "hamiltonian" if len(terms.by_waveform) >= len(jumps.by_waveform) else "jumps"
            raise self.document.error((*path, key), cause)
        drives = (
            Drive(own, Generator(terms.family(self.lattice, own), jumps.family(self.lattice, own))) for own in waveforms
        )
        lost_terms = tuple(drive for (drive,) in terms.lost_pairs)
        typed = TypedSegment(tuple(terms.rounded), tuple(jumps.rounded), lost_terms, tuple(jumps.lost_pairs))
        return tuple(drives), splits_jumps, typed

    def _jumps(self, section: OperatorsSection | None, path: KeyPath) -> tuple[_Members, bool]:
        members, splits_jumps = _Members(are_jumps=True), False
        for place, item in placed_terms(self, self.document, section, path):
            operator, repetition = members.settled(item)
            with self.document.at(*place):
                check_one_parity(operator.values(), "the jump")
                parts = list(fixed_jumps(amplitudes_of(operator)))
            splits_jumps |= len({sites_of(jump.terms) for _, jump in parts} - {()}) > 1
            for waveform, jump in parts:
                members.by_waveform[waveform].append(jump if repetition is None else Pattern(jump, *repetition))
        entries = [] if section is None or self.kinds.is_mixed else section.pairs
        for families in jump_pairs(self, self.document, entries, (*path, "pairs"), members.lost_pairs):
            splits_jumps |= len(families) > 1
            for waveform, family in families:
                members.by_waveform[waveform].append(family)
        return members, splits_jumps

    def _hamiltonian(self, section: OperatorsSection | None, path: KeyPath, factor: Exact = ONE) -> _Members:
        members, entries = _Members(are_jumps=False), [] if section is None or self.kinds.is_mixed else section.pairs
        pairs, listed = hamiltonian_pairs(self, self.document, entries, (*path, "pairs"), members.lost_pairs, factor)
        items = []
        for place, item in placed_terms(self, self.document, section, path):
            if factor != ONE:
                item = item._replace(operator={STEADY: item.operator[STEADY].scaled(factor)})
            items.append((place, members.settled(item)))
        items += [(place, members.settled(Item(found))) for place, found in listed]
        for repetition, timed in self._totals(items, path).items():
            for waveform, total in timed.items():
                if repetition is None:  # word by word, so that a window finds just the terms near it
                    members.by_waveform[waveform] += [
                        Polynomial(self.algebra, {w: c}) for w, c in total.terms.items() if w
                    ]
                else:
                    members.by_waveform[waveform].append(Pattern(total, *repetition))
        for waveform, family in pairs:
            members.by_waveform[waveform].append(family)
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
