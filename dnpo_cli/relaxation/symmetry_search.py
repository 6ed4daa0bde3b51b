"""Finds the symmetries of a model. Every test is exact.

The relaxation bounds the true state *averaged* over the symmetries, so the
average has to obey the same equations and give the observable the same value.

- With `Translations`, the invariants are those of one cell and stand for the
  whole lattice, so a symmetry is one of the whole system.
- Without, the invariants are the terms that touch `domain`, and a symmetry must
  map `domain` onto itself. What lies further out never enters the equations.

The caller adds the observable to the invariants, unless the true state is
itself symmetric: a unique initial state, under a symmetry of the whole system.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from dnpo_cli.algebra.exact import ZERO
from dnpo_cli.algebra.gf2 import null_space
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import FLIPS, Site, SpinAlgebra, sites_of, spin_algebra
from dnpo_cli.model.generator import Invariant, dissipator_invariant, invariant_of
from dnpo_cli.model.lattice import Grid, Lattice, box
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.relaxation.symmetry import SignString, SiteMap, Symmetries, Translations

MAX_LADDER_EXPANSION = 8
"""A Pauli word with k letters X or Y is 2^k ladder words; beyond this k, Sz is not tried."""

InvariantSource = Callable[[SpinAlgebra], list[Invariant]]


def find_symmetries(
    algebra: SpinAlgebra,
    lattice: Lattice,
    domain: Sequence[Site],
    translations: Translations | None,
    invariants_in: InvariantSource,
) -> Symmetries:
    """Return the symmetries of the invariants, in the ladder basis if they conserve Sz."""
    invariants = invariants_in(algebra)
    conserves_sz = False
    if all(_fits_ladder_basis(algebra, word) for word in _joined_words(invariants)):
        ladder = spin_algebra(algebra.dimension, ladder=True)
        in_ladder = invariants if ladder is algebra else invariants_in(ladder)
        if not any(_sz_change(ladder, word) for word in _joined_words(in_ladder)):
            algebra, invariants, conserves_sz = ladder, in_ladder, True
    found = Symmetries(algebra, translations, conserves_sz)
    strings, conjugation = _sign_strings(algebra, invariants, domain, found.fold)
    if translations is not None:
        invariants = [{translations.canonical(key): value for key, value in table.items()} for table in invariants]
    candidates = (replace(motion, flip=flip) for motion in _motions(lattice, domain, translations) for flip in FLIPS)
    maps = tuple(candidate for candidate in candidates if _preserves(candidate, found, invariants))
    return replace(found, strings=strings, conjugation=conjugation, maps=_without_parities(algebra, maps))


def observable_invariant(observable: Polynomial, translations: Translations | None) -> Invariant:
    """Return what a symmetry must keep for the observable's value to stay the same."""
    if translations is None:
        return invariant_of(observable)
    total: Invariant = {}
    for key, value in invariant_of(observable).items():
        canonical = translations.canonical(key)
        total[canonical] = total.get(canonical, ZERO) + value
    # A sign string may alternate between cells, so the observable has to be kept in each of them.
    period = translations.period
    cells = box(wide // narrow for wide, narrow in zip(translations.string_period, period, strict=True))
    shifts = [tuple(index * length for index, length in zip(cell, period, strict=True)) for cell in cells]
    identity = next(translations.grid.rotations())
    assert isinstance(observable.algebra, SpinAlgebra)
    return {
        (SiteMap(translations.grid, identity, shift).apply(observable.algebra, word)[0],): value
        for (word,), value in total.items()
        if value
        for shift in shifts
    }


def without_vanishing_terms(quench: Quench, observable: Polynomial) -> Polynomial:
    """Drop the terms that a rotation of all spins, a symmetry of the whole system, holds at 0 for ever."""
    state, algebra, generator = quench.state, quench.algebra, quench.generator
    if not isinstance(state, ProductState):
        return observable

    def words_of_model(basis: SpinAlgebra) -> Iterator[Word]:
        yield from _joined_words(state.invariants(state.cell, basis))
        for term in generator.hamiltonian.prototypes():
            yield from basis.rewrite(term).terms
        for jump in generator.jumps.prototypes():
            yield from _joined_words([dissipator_invariant([basis.rewrite(jump)])])

    for flip in _sign_flips(algebra):
        even = {word: value for word, value in observable.terms.items() if not _is_odd(algebra, flip, word)}
        if len(even) < len(observable.terms) and not any(_is_odd(algebra, flip, w) for w in words_of_model(algebra)):
            observable = Polynomial(algebra, even)
    ladder = spin_algebra(algebra.dimension, ladder=True)
    if all(_fits_ladder_basis(algebra, word) for word in observable.terms):
        terms = ladder.rewrite(observable).terms
        neutral = {word: value for word, value in terms.items() if not _sz_change(ladder, word)}
        if (
            len(neutral) < len(terms)
            and all(_fits_ladder_basis(algebra, word) for word in words_of_model(algebra))
            and not any(_sz_change(ladder, word) for word in words_of_model(ladder))
        ):
            return algebra.rewrite(Polynomial(ladder, neutral))
    return observable


def _joined_words(invariants: Iterable[Invariant]) -> Iterator[Word]:
    """Yield the letters of each key end to end; charges and signs simply add up over them."""
    return (sum(key, ()) for table in invariants for key in table)


def _sz_change(ladder: SpinAlgebra, word: Word) -> int:
    return sum(ladder.sz_changes[letter] for _, letter in word)


def _fits_ladder_basis(algebra: SpinAlgebra, word: Word) -> bool:
    return algebra.ladder or sum(algebra.sz_changes[letter] != 0 for _, letter in word) <= MAX_LADDER_EXPANSION


def _sign_flips(algebra: SpinAlgebra) -> tuple[str, ...]:
    """Return the flips that only change signs. If there are three, the last is the product of the others."""
    return ("z",) if algebra.ladder else ("z", "x", "y")


def _is_odd(algebra: SpinAlgebra, flip: str, word: Word) -> bool:
    return sum(algebra.flips[flip][letter][1] < 0 for _, letter in word) % 2 == 1


def _sign_strings(
    algebra: SpinAlgebra, invariants: list[Invariant], domain: Sequence[Site], fold: Callable[[Site], Site]
) -> tuple[tuple[SignString, ...], SignString | None]:
    """Solve over GF(2) for the strings that keep every invariant, without and with complex conjugation.

    Bit 0 of a solution says whether it conjugates; each site then has two bits, for the flips z and x.
    """
    sites = sorted({fold(site) for site in (*domain, *sites_of(_joined_words(invariants)))})
    offsets = {site: 1 + 2 * index for index, site in enumerate(sites)}
    flips = _sign_flips(algebra)
    equations = {2 << offset for offset in offsets.values()} if algebra.ladder else set()
    for table in invariants:
        for key, value in table.items():
            equation = int(not value.real)
            for site, letter in sum(key, ()):
                equation ^= algebra.conjugation_signs[letter] < 0
                for bit, flip in enumerate(flips[:2]):
                    equation ^= (algebra.flips[flip][letter][1] < 0) << offsets[fold(site)] + bit
            equations.update([equation, 1] if value.real and value.imag else [equation])
    strings, conjugation = [], None
    for solution in null_space(equations, 1 + 2 * len(sites)):
        string = {site: flips[bits - 1] for site, offset in offsets.items() if (bits := solution >> offset & 3)}
        if solution & 1:
            conjugation = string
        else:
            strings.append(string)
    return tuple(strings), conjugation


def _motions(lattice: Lattice, domain: Sequence[Site], translations: Translations | None) -> Iterator[SiteMap]:
    """Yield each motion of the sites that could be a symmetry, once."""
    if not isinstance(lattice, Grid):
        yield SiteMap()
    elif translations is not None:
        period = translations.period
        for rotation in lattice.rotations():
            if tuple(period[axis] for axis, _ in rotation) == period:
                yield from (SiteMap(lattice, rotation, shift) for shift in box(period))
    else:
        members = set(domain)
        for rotation in lattice.rotations():
            turned = SiteMap(lattice, rotation, (0,) * lattice.axes).move(domain[0])
            for target in domain:
                motion = SiteMap(lattice, rotation, lattice.shifted(target, turned, -1))
                if all(motion.move(site) in members for site in reversed(domain)):
                    yield motion


def _preserves(candidate: SiteMap, symmetries: Symmetries, invariants: list[Invariant]) -> bool:
    """The map is one-to-one and the tables are finite, so finding every image proves them equal."""
    for table in invariants:
        for key, value in table.items():
            images = [candidate.apply(symmetries.algebra, word) for word in key]
            image = tuple(word for word, _ in images)
            if symmetries.translations is not None:
                image = symmetries.translations.canonical(image)
            odd = sum(sign < 0 for _, sign in images) % 2
            if table.get(image) != (-value if odd else value):
                return False
    return True


def _without_parities(algebra: SpinAlgebra, maps: Iterable[SiteMap]) -> tuple[SiteMap, ...]:
    """Keep one of any maps that differ only in signs: they differ by a sign string, which is known already."""
    kept: dict[tuple[SiteMap, bool], SiteMap] = {}
    for site_map in maps:
        swaps_letters = algebra.ladder and site_map.flip in ("x", "y")
        kept.setdefault((replace(site_map, flip="none"), swaps_letters), site_map)
    return tuple(kept.values())
