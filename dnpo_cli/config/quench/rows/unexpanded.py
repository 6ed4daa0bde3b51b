"""Observables with parts that are not multiplied out: products over sites, and the waveforms of H."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import NamedTuple

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, Exact
from dnpo_cli.algebra.fermions import ODD_TERM
from dnpo_cli.algebra.hermitian import hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.polynomial import Algebra, Polynomial, Word, over_one_norm
from dnpo_cli.algebra.rounded import centred, decimal_above, disk, rounding_of, settled
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site, move_operator
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.language.expression import ENERGY_NAMES, FREE_EXPANSION, Evaluator
from dnpo_cli.language.spin_names import SpinVocabulary
from dnpo_cli.language.syntax import Name, tokens_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.compounds.scheduled import Scheduled, Summand
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation, Term
from dnpo_cli.proof.quantities.string import ANY_SITE, String, factor_norm
from dnpo_cli.proof.quantities.true_range import has_lost_jumps

LARGEST_SIZE = 10**100


class _Key(NamedTuple):
    """A word of the wider algebra. Its three parts commute, and each but the first has a norm of at most 1."""

    waveforms: tuple[Waveform, ...] = ()
    factors: tuple[tuple[Site, Polynomial], ...] = ()
    """As those of a `String`."""
    letters: Word = ()
    """They lie on other sites."""

    @property
    def word(self) -> Word:
        return self if any(self) else ()


class _Wider:
    """A vocabulary and its algebra."""

    def __init__(self, spins: SpinVocabulary) -> None:
        self._spins = spins
        self.names, self.takes_arguments, self.takes_site = spins.names, spins.takes_arguments, spins.takes_site

    @property
    def algebra(self) -> Algebra:
        return self

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        """A letter on the site of a factor becomes part of that."""
        algebra, keys = self._spins.algebra, (_Key(*left), _Key(*right))
        taken, factors = {site for key in keys for site, _ in key.factors}, dict[Site, Polynomial]()
        for key in keys:
            joining = [(site, letter) for site, letter in key.letters if site in taken]
            if algebra.odd_sites(joining):
                raise InputError("an odd fermion operator may stand beside a product, but not on one of its sites")
            joined = ((site, Polynomial.of_word(algebra, ((ANY_SITE, letter),))) for site, letter in joining)
            for site, factor in (*key.factors, *joined):
                factors[site] = factors[site] * factor if site in factors else factor
        waveforms = tuple(sorted(keys[0].waveforms + keys[1].waveforms, key=Waveform.canonical_text))
        beside = (tuple(letter for letter in key.letters if letter[0] not in taken) for key in keys)
        in_order = tuple(sorted(factors.items()))
        return [(_Key(waveforms, in_order, letters).word, value) for letters, value in algebra.multiply(*beside)]

    def adjoint(self, word: Word) -> Word:
        waveforms, factors, letters = _Key(*word)
        factors = tuple((site, factor.adjoint()) for site, factor in factors)
        return _Key(waveforms, factors, self._spins.algebra.adjoint(letters)).word

    def adjoint_is_negated(self, word: Word) -> bool:
        return self._spins.algebra.adjoint_is_negated(_Key(*word).letters)

    def operator(self, name: str, arguments: Sequence[Exact], site: Site | None) -> Polynomial | None:
        operator = self._spins.operator(name, arguments, site)
        return operator and self.widened(operator)

    def widened(self, operator: Polynomial, waveform: Waveform = STEADY) -> Polynomial:
        waveforms = () if waveform == STEADY else (waveform,)
        return Polynomial(self, {_Key(waveforms, (), word).word: value for word, value in operator.terms.items()})


class ReadProduct(NamedTuple):
    weight: Polynomial
    """A number, perhaps times waveforms."""
    factors: dict[Site, Polynomial]


class _Reading(Evaluator):
    """The text under one segment of the schedule."""

    def __init__(self, reader: OperatorReader, text: str) -> None:
        self._spins, self._plain = reader.with_real_sites(text)
        self._reader, self._wider, self.segment = reader, _Wider(self._spins), 0
        super().__init__(
            text, self._wider, reader.parameters, replace(self._plain, gather=self._gathered, energy=self._energy)
        )
        self.named_parts: set[str] = set()
        self.has_waveforms = False

    @property
    def is_function_of_energy(self) -> bool:
        return self.named_parts == {"H"} and not self._spins.written_sites and self._reader.readout is None

    def split_as_read(self) -> tuple[Polynomial, list[ReadProduct]]:
        """Return the words that the readout leaves short, and all others."""
        operator, readout, algebra = self.value(self.tree), self._reader.readout, self._spins.algebra
        if readout is None:
            return operator, []
        short, products = [], []
        for word, value in operator.terms.items():
            waveforms, factors, letters = _Key(*word)
            weight = Polynomial(self._wider, {_Key(waveforms).word: value})
            if not factors and not readout.is_too_long(letters):
                short.append(weight * self._wider.widened(readout.of_operator(Polynomial.of_word(algebra, letters))))
                continue
            ideal = {site: move_operator(factor, {ANY_SITE: site}.__getitem__) for site, factor in factors}
            ideal |= {site: Polynomial.of_word(algebra, ((site, letter),)) for site, letter in letters}
            products.append(ReadProduct(weight, {site: readout.of_operator(factor) for site, factor in ideal.items()}))
        return Polynomial.total(self._wider, short), products

    def as_read(self) -> Polynomial:
        short, products = self.split_as_read()
        strings = [weight * self._string(factors) for weight, factors in products]
        return centred(Polynomial.total(self._wider, [short, *strings]) if strings else short)

    def _energy(self, name: str, is_mean: bool = False) -> Polynomial:
        self.named_parts.add(name)
        timed = self._reader.energy(name, is_mean)[self.segment if name == "H" else 0]
        self.has_waveforms |= not timed.keys() <= {STEADY}
        return Polynomial.total(self._wider, (self._wider.widened(part, waveform) for waveform, part in timed.items()))

    def _gathered(self, call: Name) -> Polynomial:
        if name := self._reader.energy_in_mean(call):
            return self._energy(name, is_mean=True)
        self.named_parts.add(call.name)
        if call.name == "prod":
            return self._string(self._reader.factors(self.text, call))
        assert self._plain.gather is not None
        return self._wider.widened(self._plain.gather(call))

    def _string(self, typed: dict[Site, Polynomial]) -> Polynomial:
        """With norms n and roundings r, the true product is within that of n + r, less that of n. A disk holds this."""
        factors, size, true_size = [], Fraction(1), Fraction(1)
        for site, factor in sorted(typed.items()):
            held = move_operator(settled(factor), {site: ANY_SITE}.__getitem__)
            norm = factor_norm(held) or Fraction(1)
            factors.append((site, held.scaled(Exact(1 / norm))))
            size, true_size = size * norm, true_size * (1 + Fraction(decimal_above(rounding_of(factor) / norm)))
            true_size = Fraction(decimal_above(true_size - 1)) + 1
        if size > LARGEST_SIZE:
            raise InputError("the norms of its factors multiply to more than 1e100")
        rounding = disk(decimal_above(size * (true_size - 1)))
        return Polynomial.collect(self._wider, [(_Key(factors=tuple(factors)), Exact(size)), ((), rounding)])


def has_unexpanded_parts(reader: OperatorReader, text: str) -> bool:
    names = {token.text for token in tokens_of(text)}.intersection((*ENERGY_NAMES, "prod"))
    if any(name not in reader.parameters for name in names):
        return True
    return reader.readout is not None and any(map(reader.readout.is_too_long, reader.direct(text).terms))


def unexpanded_words(
    reader: OperatorReader, text: str, segments: int
) -> tuple[list[tuple[Polynomial, list[ReadProduct]]], bool]:
    """Return the operator under each segment that may differ, and whether it is a function of H alone."""
    reading, by_segment = _Reading(reader, text), list[tuple[Polynomial, list[ReadProduct]]]()
    while not by_segment or ("H" in reading.named_parts and len(by_segment) < segments):
        reading.segment, reading.steps_left = len(by_segment), FREE_EXPANSION + 4 * len(text)
        by_segment.append(reading.split_as_read())
    return by_segment, reading.is_function_of_energy


def sites_of_unexpanded(word: Word) -> tuple[Site, ...]:
    return tuple(sorted(site for site, _ in (*_Key(*word).factors, *_Key(*word).letters)))


@dataclass(frozen=True)
class Unexpanded:
    quench: Quench
    by_segment: dict[int | None, Polynomial]
    """As typed. The key None stands for all times."""
    is_conserved: bool

    @classmethod
    def read(cls, reader: OperatorReader, quench: Quench, text: str) -> Unexpanded:
        """A function of a constant H keeps its value, in the true model too."""
        reading = _Reading(reader, text)
        by_segment: dict[int | None, Polynomial] = {0: reading.as_read()}
        # The model leaves out a constant, and so does not know whether that depends on time.
        if "H" not in reading.named_parts or not (quench.is_driven or reading.has_waveforms):
            is_closed = not (quench.has_jumps or has_lost_jumps(quench))
            return cls(quench, {None: by_segment[0]}, reading.is_function_of_energy and is_closed)
        for segment in range(1, len(quench.schedule.segments)):
            reading.segment, reading.steps_left = segment, FREE_EXPANSION + 4 * len(text)
            by_segment[segment] = reading.as_read()
        return cls(quench, by_segment, False)

    @property
    def is_hermitian(self) -> bool:
        """Up to round-off."""
        held = map(settled, self.by_segment.values())
        return all(non_hermitian_word(operator, largest_coefficient(operator)) is None for operator in held)

    def check_even(self) -> None:
        words = (word for operator in self.by_segment.values() for word in operator.terms)
        if any(self.quench.algebra.is_odd(_Key(*word).letters) for word in words):
            raise InputError(f"the observable {ODD_TERM}")

    def part(self, is_imaginary: bool = False) -> Term:
        """Return that of its expectation value. Every state is even, so odd words add nothing."""
        summands = tuple(self._summands(-IMAGINARY_UNIT if is_imaginary else ONE))
        if None not in self.by_segment:
            return Scheduled(summands, self.quench)
        products = (Operation("*", (summand.factor, summand.atom or Constant(Fraction(1)))) for summand in summands)
        return Operation("+", (Constant(Fraction(0)), *products))

    def _summands(self, phase: Exact) -> Iterator[Summand]:
        algebra = self.quench.algebra
        for segment, operator in self.by_segment.items():
            groups: dict[_Key, dict[Word, Exact]] = {}
            for word, value in operator.scaled(phase).terms.items():
                if value.magnitude_bound() > LARGEST_SIZE:
                    raise InputError("a coefficient is larger than 1e100")
                if not algebra.is_odd((key := _Key(*word)).letters):
                    groups.setdefault(key._replace(letters=()), {})[key.letters] = value
            for (waveforms, factors, _), terms in groups.items():
                waveform = Waveform(reduce(mul, (wave.signal for wave in waveforms), STEADY.signal))
                yield Summand(*self._weighted_atom(factors, Polynomial(algebra, terms)), segment, waveform)

    def _weighted_atom(
        self, factors: tuple[tuple[Site, Polynomial], ...], typed: Polynomial
    ) -> tuple[Constant, Atom | None]:
        typed = typed if factors else hermitian_part(typed)
        held, rounding = settled(typed), rounding_of(typed)
        if not held.terms or (held.is_scalar() and not factors):
            return Constant(Fraction(held.constant().real), rounding), None
        if not factors:
            return Constant(Fraction(1)), Atom(held, self.is_conserved, rounding)
        size = held.one_norm()
        return Constant(size), Atom(String(factors, over_one_norm(held)), rounding=rounding / size)
