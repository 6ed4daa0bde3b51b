"""Checks the symmetries that a part relies on, and reduces words by them.

The identity is applied to the true state averaged over the symmetries. That is
allowed if each of them keeps the generator and the initial state on the scope,
and if the average gives the observable its true value: either because each
keeps the observable, or because the true state is symmetric itself. With a tail
that is never known. The bound on a tail is the same for every image of a word.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from math import prod

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, spin_algebra
from dnpo_cli.model.generator import Invariant
from dnpo_cli.model.lattice import Grid, box
from dnpo_cli.model.quench import MAX_CELL_SITES, Quench
from dnpo_cli.model.selection_rules import sign_flips
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.symmetry import NEUTRAL, SignString, SiteMap, Symmetries, Translations, observable_invariant
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.moments.arguments import Motion, SymmetryClaims

Reduced = list[tuple[tuple[Word, bool], complex]]
"""An expectation value in terms of the real (False) and imaginary (True) parts of representatives."""


def checked_symmetries(
    quench: Quench, scope: Sequence[Site], operator: Polynomial, claims: SymmetryClaims
) -> Symmetries:
    algebra, state = spin_algebra(quench.algebra.dimension, claims.ladder_basis), quench.state
    translations = None if claims.period is None else _checked_translations(quench, claims.period)
    strings: list[SignString] = [dict(string) for string in claims.strings]
    conjugation: SignString | None = None if claims.conjugation is None else dict(claims.conjugation)
    flips = {flip for string in (*strings, conjugation or {}) for flip in string.values()}
    require(flips <= set(sign_flips(algebra)), "a sign string does more than change signs")
    require(algebra.ladder or not claims.conserves_sz, "Sz has no meaning in the Pauli basis")
    maps = tuple(_checked_motion(quench, scope, translations, motion) for motion in claims.maps)
    symmetries = Symmetries(algebra, translations, claims.conserves_sz, tuple(strings), conjugation, (SiteMap(), *maps))

    domain = scope if translations is None else box(translations.string_period)
    if isinstance(state, StateSet):
        kept = [operator, *state.named_operators()]
    else:
        sees_whole_system = translations is not None or len(scope) == quench.lattice.site_count
        kept = [] if sees_whole_system and not quench.schedule.has_tail(algebra) else [operator]
    tables = [observable_invariant(algebra.rewrite(invariant), translations) for invariant in kept]
    for table in [*tables, *state.invariants(domain, algebra), *quench.schedule.near(domain, algebra).invariants()]:
        _check_invariant(symmetries, table)
    return symmetries


def _checked_translations(quench: Quench, period: tuple[int, ...]) -> Translations:
    grid, failure = quench.lattice, "the model lacks a translation that is relied on"
    require(period == quench.period and prod(period) <= MAX_CELL_SITES, failure)
    assert isinstance(grid, Grid)
    return Translations(grid, period)


def _checked_motion(
    quench: Quench, scope: Sequence[Site], translations: Translations | None, motion: Motion
) -> SiteMap:
    grid = quench.lattice
    require(len(motion.shift) == len(motion.rotation), "a map is no motion of the lattice")
    if not motion.rotation:
        return SiteMap(flip=motion.flip)
    require(isinstance(grid, Grid) and motion.rotation in grid.rotations(), "a map is no motion of the lattice")
    assert isinstance(grid, Grid)
    site_map = SiteMap(grid, motion.rotation, motion.shift, motion.flip)
    if translations is None:
        require({site_map.move(site) for site in scope} == set(scope), "a map moves the scope")
    else:
        period = translations.period
        require(tuple(period[axis] for axis, _ in motion.rotation) == period, "a map changes the unit cell")
        require(grid.is_kept_by(motion.rotation, motion.shift), "a map is no motion of the lattice")
    return site_map


def _check_invariant(symmetries: Symmetries, table: Invariant) -> None:
    def canonical(words: tuple[Word, ...]) -> tuple[Word, ...]:
        return words if symmetries.translations is None else symmetries.translations.canonical(words)

    by_class = {canonical(words): value for words, value in table.items()}
    for words, value in table.items():
        letters = sum(words, ())
        require(symmetries.charge(letters) == NEUTRAL, "the model lacks a parity or conservation law that is relied on")
        reality = symmetries.reality(letters)
        require(not reality or value.conjugate() * Exact(reality) == value, "the model's evolution is not real")
        for site_map in symmetries.maps:
            images, signs = zip(*(site_map.apply(symmetries.algebra, word) for word in words), strict=True)
            kept = by_class.get(canonical(images)) == value * Exact(prod(signs))
            require(kept, f"the model lacks a {site_map.kind()} that is relied on")


def reducer(symmetries: Symmetries) -> Callable[[Word], Reduced]:
    """Return a function that gives the averaged state's expectation of a word."""
    representative = cache(partial(_representative, symmetries))

    @cache
    def reduced(word: Word) -> Reduced:
        if symmetries.charge(word) != NEUTRAL:
            return []
        (least, real_signs, imaginary_signs), reality = (
            representative(symmetries.canonical(word)),
            symmetries.reality(word),
        )
        parts: Reduced = []
        if len(real_signs) == 1 and reality >= 0:
            parts.append(((least, False), min(real_signs)))
        if len(imaginary_signs) == 1 and reality <= 0:
            parts.append(((least, True), 1j * min(imaginary_signs)))
        return parts

    return reduced


def _representative(symmetries: Symmetries, word: Word) -> tuple[Word, set[int], set[int]]:
    """Return the least word that is equivalent, and the signs with which its real and its imaginary part are."""
    # Each entry says: <word> = real_sign Re<other> + i imaginary_sign Im<other>.
    equals = [(image, sign, sign) for image, sign in symmetries.images(word)]
    for image, sign, _ in list(equals):
        adjoint = symmetries.algebra.adjoint(image)
        equals.append((image if adjoint == image else symmetries.canonical(adjoint), sign, -sign))
    least = min(equals)[0]
    real_signs = {sign for other, sign, _ in equals if other == least}
    return least, real_signs, {sign for other, _, sign in equals if other == least}
