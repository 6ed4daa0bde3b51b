"""The generator of the dynamics, in the Heisenberg picture:

L(o) = i[H, o] + sum over jumps J of (dag(J) o J - {dag(J) J, o} / 2)

Where J and o are both odd in fermions, dag(J) o J has a minus sign, as the bath is made of fermions too. That is the
formula above for the jump J P, with P the parity of all sites. So a jump never changes an operator that lies elsewhere.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ZERO, Exact
from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.model.operator_sum import OperatorSum, Period, common_period
from dnpo_cli.model.tail import Tail

Invariant = dict[tuple[Word, ...], Exact]
"""Coefficients that a symmetry must leave alone, keyed by the words that they multiply."""


def invariant_of(operator: Polynomial) -> Invariant:
    return {(word,): value for word, value in operator.terms.items() if word}


def dissipator_invariant(jumps: Iterable[Polynomial]) -> Invariant:
    """Return the coefficients of (u, v) in the sum of dag(J) (x) J, which the phase of a jump leaves alone."""
    pairs: Invariant = {}
    for jump in jumps:
        for left, left_value in jump.adjoint().terms.items():
            for right, right_value in jump.terms.items():
                pairs[left, right] = pairs.get((left, right), ZERO) + left_value * right_value
    return {words: value for words, value in pairs.items() if value}


@dataclass(frozen=True)
class Generator:
    hamiltonian: OperatorSum
    jumps: OperatorSum
    _tails: dict[SpinAlgebra, Tail] = field(default_factory=dict, compare=False, repr=False)

    @property
    def has_pairs(self) -> bool:
        return bool(self.hamiltonian.pairs or self.jumps.pairs)

    def with_reach(self, reach: int) -> Generator:
        """Return the same generator, with another cut between the pairs that are listed and its tail."""
        if not self.has_pairs or reach == self.hamiltonian.reach:
            return self
        return Generator(replace(self.hamiltonian, reach=reach), replace(self.jumps, reach=reach))

    def tail(self, algebra: SpinAlgebra) -> Tail:
        if algebra not in self._tails:
            strengths: dict[int, Fraction] = {}
            for family in self.hamiltonian.pairs:
                for letter, strength in family.strengths_beyond(self.hamiltonian.reach, algebra).items():
                    strengths[letter] = strengths.get(letter, 0) + strength
            rates = (family.squared_norms_beyond(self.jumps.reach) for family in self.jumps.pairs)
            self._tails[algebra] = Tail(algebra, strengths, sum(rates, Fraction(0)))
        return self._tails[algebra]

    @property
    def period(self) -> Period | None:
        return common_period([self.hamiltonian.period, self.jumps.period])

    def near(self, sites: Iterable[Site], algebra: SpinAlgebra) -> LocalGenerator:
        region = frozenset(sites)
        terms = Polynomial.collect(
            algebra,
            (
                (word, value)
                for operator in self.hamiltonian.touching(region)
                for word, value in algebra.rewrite(operator).terms.items()
                if any(site in region for site, _ in word)
            ),
        )
        jumps = tuple(map(algebra.rewrite, self.jumps.touching(region)))
        return LocalGenerator(region, terms, jumps, self.tail(algebra), self.has_pairs)

    def rounding(self, sites: Collection[Site]) -> Fraction:
        """Bound the norm of the true L(o) less the one that is held, for any o of norm 1 on these sites.

        A set of states can jump when a coefficient moves however little, so each of its conditions gives way by this.
        Half of it bounds the rounding of all terms of H that touch the sites.
        """
        return self.hamiltonian.rate_rounding(sites) + self.jumps.rate_rounding(sites)

    def prototypes(self) -> list[Polynomial]:
        return self.hamiltonian.prototypes() + self.jumps.prototypes()


class LocalGenerator:
    """Every listed term of a generator that touches `region`. With `tail`, that is all that L(o) needs for o inside."""

    def __init__(
        self,
        region: frozenset[Site],
        hamiltonian: Polynomial,
        jumps: tuple[Polynomial, ...],
        tail: Tail,
        has_pairs: bool,
    ) -> None:
        self.region = region
        self.tail, self.has_pairs = tail, has_pairs
        self.hamiltonian = hamiltonian
        self.jumps = jumps
        self._terms: dict[tuple[Site, ...], dict[Word, Exact]] = {}
        self._jumps: dict[tuple[Site, ...], list[Polynomial]] = {}
        for word, value in hamiltonian.terms.items():
            self._terms.setdefault(sites_of([word]), {})[word] = value * IMAGINARY_UNIT
        for jump in jumps:
            self._jumps.setdefault(sites_of(jump.terms), []).append(jump)
        self.supports = sorted({*self._terms, *self._jumps})
        self._supports_at: dict[Site, list[tuple[Site, ...]]] = {}
        for support in self.supports:
            for site in support:
                self._supports_at.setdefault(site, []).append(support)
        self._actions: dict[tuple[tuple[Site, ...], Word], list[tuple[Word, Exact, complex]]] = {}

    def terms_by_support(self) -> dict[tuple[Site, ...], Polynomial]:
        """Return the Hamiltonian, cut into one Hermitian term for each set of sites."""
        algebra, whole = self.hamiltonian.algebra, self.hamiltonian.terms
        return {support: Polynomial(algebra, {w: whole[w] for w in terms}) for support, terms in self._terms.items()}

    def inside(self) -> Polynomial:
        """Return the terms of the Hamiltonian that lie wholly in the region."""
        return self._inside

    @cached_property
    def _inside(self) -> Polynomial:
        terms = self.hamiltonian.terms.items()
        inside = {word: value for word, value in terms if all(site in self.region for site, _ in word)}
        return self.hamiltonian if len(inside) == len(terms) else Polynomial(self.hamiltonian.algebra, inside)

    def jumps_inside(self) -> list[Polynomial]:
        return [jump for jump in self.jumps if not jump.is_scalar() and self.region.issuperset(sites_of(jump.terms))]

    def norm_inside(self) -> Fraction:
        """Bound the norm of L, as a map on operators, for the terms and jumps that lie wholly in the region."""
        return 2 * (self.inside().one_norm() + sum(jump.one_norm() ** 2 for jump in self.jumps_inside()))

    def invariants(self) -> list[Invariant]:
        """The Hamiltonian comes as i H, so that an antiunitary symmetry must reverse H."""
        pairs = dissipator_invariant(self.jumps)
        return [
            invariant_of(self.hamiltonian.scaled(IMAGINARY_UNIT)),
            {words: value for words, value in pairs.items() if not self.region.isdisjoint(sites_of(words))},
        ]

    def contributions(self, word: Word) -> Iterator[tuple[Word, Exact, complex]]:
        """Yield the terms of L(word), not yet collected, each exactly and rounded to the nearest float."""
        if not all(site in self.region for site, _ in word):
            raise ValueError("the word leaves the region, so terms of its derivative would be missing")
        has_odd_letters = bool(self.tail.algebra.odd_sites(word))
        for support in dict.fromkeys(support for site, _ in word for support in self._supports_at.get(site, ())):
            inside, outside = word, ()  # odd letters cannot be taken out of their order
            if not has_odd_letters:
                inside = tuple(letter for letter in word if letter[0] in support)
                outside = tuple(letter for letter in word if letter[0] not in support)
            if (support, inside) not in self._actions:
                terms = self._act(support, inside).terms.items()
                self._actions[support, inside] = [(image, value, complex(value)) for image, value in terms]
            for image, value, rounded in self._actions[support, inside]:
                yield tuple(sorted(outside + image)), value, rounded

    def derivative(self, word: Word) -> Polynomial:
        """Return L(word) exactly, but for a part whose norm is at most `tail.leak(word)`."""
        terms = ((image, value) for image, value, _ in self.contributions(word))
        return Polynomial.collect(self.hamiltonian.algebra, terms)

    def _act(self, support: tuple[Site, ...], word: Word) -> Polynomial:
        algebra = self.hamiltonian.algebra
        operator, i_hamiltonian = (Polynomial.of_word(algebra, word), Polynomial(algebra, self._terms.get(support, {})))
        result = i_hamiltonian * operator - operator * i_hamiltonian
        for jump in self._jumps.get(support, ()):
            rate = (jump.adjoint() * jump).scaled(HALF)
            jumped = jump.adjoint() * operator * jump
            result += (-jumped if is_odd(jump) and is_odd(operator) else jumped) - rate * operator - operator * rate
        return result
