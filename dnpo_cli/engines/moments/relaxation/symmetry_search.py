"""Finds the symmetries of a model. Every test is exact.

The relaxation bounds the true state *averaged* over the symmetries, so the
average has to obey the same equations and give the observable the same value.

- With `Translations`, the invariants are those of one cell and stand for the
  whole lattice, so a symmetry is one of the whole system.
- Without, the invariants are the terms that touch `domain`, and a symmetry must
  map `domain` onto itself. What lies further out never enters the equations.

The caller adds the observable to the invariants, unless the true state is
itself symmetric: a unique initial state, under a symmetry of the whole system.
A tail is not tested, so with one no symmetry is known to be of the whole system.
Its bound is the same for every image of a word, and so holds for the average.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from dnpo_cli.algebra.gf2 import null_space
from dnpo_cli.algebra.spins import FLIPS, Site, SpinAlgebra, sites_of, spin_algebra
from dnpo_cli.model.generator import Invariant
from dnpo_cli.model.lattice import Grid, Lattice, box
from dnpo_cli.model.selection_rules import fits_ladder_basis, joined_words, sign_flips, sz_change
from dnpo_cli.model.symmetry import SignString, SiteMap, Symmetries, Translations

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
    if all(fits_ladder_basis(algebra, word) for word in joined_words(invariants)):
        ladder = spin_algebra(algebra.dimension, ladder=True)
        in_ladder = invariants if ladder is algebra else invariants_in(ladder)
        if not any(sz_change(ladder, word) for word in joined_words(in_ladder)):
            algebra, invariants, conserves_sz = ladder, in_ladder, True
    symmetries = Symmetries(algebra, translations, conserves_sz)
    strings, conjugation = _sign_strings(algebra, invariants, domain, symmetries.fold)
    if translations is not None:
        invariants = [{translations.canonical(key): value for key, value in table.items()} for table in invariants]
    candidates = (replace(motion, flip=flip) for motion in _motions(lattice, domain, translations) for flip in FLIPS)
    maps = tuple(candidate for candidate in candidates if _preserves(candidate, symmetries, invariants))
    return replace(symmetries, strings=strings, conjugation=conjugation, maps=_without_parities(algebra, maps))


def _sign_strings(
    algebra: SpinAlgebra, invariants: list[Invariant], domain: Sequence[Site], fold: Callable[[Site], Site]
) -> tuple[tuple[SignString, ...], SignString | None]:
    """Solve over GF(2) for the strings that keep every invariant, without and with complex conjugation.

    Bit 0 of a solution says whether it conjugates; each site then has two bits, for the flips z and x.
    """
    sites = sorted({fold(site) for site in (*domain, *sites_of(joined_words(invariants)))})
    offsets = {site: 1 + 2 * index for index, site in enumerate(sites)}
    flips = sign_flips(algebra)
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
                shifts = (shift for shift in box(period) if lattice.is_kept_by(rotation, shift))
                yield from (SiteMap(lattice, rotation, shift) for shift in shifts)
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
