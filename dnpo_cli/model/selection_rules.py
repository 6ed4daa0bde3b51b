"""What rotations of all spins do to words, and which expectation values they hold at 0."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from math import gcd

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import Generator, Invariant, dissipator_invariant
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState

MAX_LADDER_EXPANSION = 8
"""A Pauli word with k letters X or Y is 2^k ladder words; beyond this k, Sz is not tried."""


def without_vanishing_terms(
    quench: Quench, observable: Polynomial, further: Callable[[SpinAlgebra], Iterable[Word]] = lambda _: ()
) -> Polynomial:
    """Drop the terms that a rotation of all spins, a symmetry of the whole system, holds at 0 for ever.

    `further` lists more words, in any basis, that the rotation has to keep.
    """
    state, algebra = quench.state, quench.algebra
    if not isinstance(state, ProductState):
        return observable

    def words_of_model(basis: SpinAlgebra) -> Iterator[Word]:
        yield from joined_words(state.samples.invariants(state.samples.cell, basis))
        for part in quench.schedule.parts:
            yield from _words_of(part, basis)
        yield from further(basis)

    for flip in sign_flips(algebra):
        even = {word: value for word, value in observable.terms.items() if not _is_odd(algebra, flip, word)}
        if len(even) < len(observable.terms) and not any(_is_odd(algebra, flip, w) for w in words_of_model(algebra)):
            observable = Polynomial(algebra, even)
    ladder = algebra.in_ladder_basis
    if all(fits_ladder_basis(algebra, word) for word in observable.terms):
        terms = ladder.rewrite(observable).terms
        neutral = {word: value for word, value in terms.items() if not sz_change(ladder, word)}
        if (
            len(neutral) < len(terms)
            and all(fits_ladder_basis(algebra, word) for word in words_of_model(algebra))
            and not any(sz_change(ladder, word) for word in words_of_model(ladder))
        ):
            return algebra.rewrite(Polynomial(ladder, neutral))
    return observable


def _words_of(generator: Generator, basis: SpinAlgebra) -> Iterator[Word]:
    for term in generator.hamiltonian.prototypes():
        yield from basis.rewrite(term).terms
    for jump in replace(generator.jumps, pairs=()).prototypes():
        yield from joined_words([dissipator_invariant([basis.rewrite(jump)])])
    for family in generator.jumps.pairs:  # a jump is a combination of the parts, so any two words may meet
        words = [word for part in family.template.parts.values() for word in basis.rewrite(part).terms]
        yield from (basis.adjoint(left) + right for left in words for right in words)


def shared_modulus(hamiltonians: Iterable[Polynomial], state: ProductState, sites: Collection[Site]) -> int:
    """Return a modulus as in `modulus_of` that each Hamiltonian keeps, and for which the state has one value."""
    changes = gcd(*(row - column for site in sites for row, column in state.density(site)))
    return gcd(gcd(changes, 2) if changes else 0, *map(modulus_of, hamiltonians))


def modulus_of(hamiltonian: Polynomial) -> int:
    """Return m such that it keeps the sum of all levels modulo m: 0 for conserved Sz, 2 for its parity, and else 1."""
    algebra = hamiltonian.algebra
    assert isinstance(algebra, SpinAlgebra)
    if all(fits_ladder_basis(algebra, word) for word in hamiltonian.terms):
        ladder = algebra.in_ladder_basis
        if not any(sz_change(ladder, word) for word in ladder.rewrite(hamiltonian).terms):
            return 0
    # X and Y count as 1, which is right modulo 2.
    return 1 if any(sz_change(algebra, word) % 2 for word in hamiltonian.terms) else 2


def joined_words(invariants: Iterable[Invariant]) -> Iterator[Word]:
    """Yield the letters of each key end to end; charges and signs simply add up over them."""
    return (sum(key, ()) for table in invariants for key in table)


def sz_change(ladder: SpinAlgebra, word: Word) -> int:
    return sum(ladder.sz_changes[letter] for _, letter in word)


def fits_ladder_basis(algebra: SpinAlgebra, word: Word) -> bool:
    return algebra.ladder or sum(algebra.sz_changes[letter] != 0 for _, letter in word) <= MAX_LADDER_EXPANSION


def sign_flips(algebra: SpinAlgebra) -> tuple[str, ...]:
    """Return the flips that only change signs. If there are three, the last is the product of the others."""
    return ("z",) if algebra.ladder else ("z", "x", "y")


def _is_odd(algebra: SpinAlgebra, flip: str, word: Word) -> bool:
    return sum(algebra.flips[flip][letter][1] < 0 for _, letter in word) % 2 == 1
