"""Symmetries, and how they act on words. `relaxation.symmetry_search` says when they may be used."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

from dnpo_cli.algebra.exact import ZERO
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_word, sites_of
from dnpo_cli.model.generator import Invariant, invariant_of
from dnpo_cli.model.lattice import Grid, Rotation, box
from dnpo_cli.model.operator_sum import Period

Charge = tuple[int, int]
"""The change of total Sz (0 unless that is conserved), and one parity bit for each sign string."""
NEUTRAL = (0, 0)

SignString = dict[Site, str]
"""A flip for each site, one that only changes the signs of letters. Missing sites are left alone."""


@dataclass(frozen=True)
class Translations:
    """The shifts by multiples of `period`, on an infinite or periodic grid. See `Quench.period`."""

    grid: Grid
    period: Period

    @cached_property
    def string_period(self) -> Period:
        """Sign strings may alternate from cell to cell, where the grid has room for that."""
        lengths = [length or 0 for length in self.grid.lengths]
        return tuple(p if length % (2 * p) else 2 * p for p, length in zip(self.period, lengths, strict=True))

    def canonical(self, words: tuple[Word, ...]) -> tuple[Word, ...]:
        """Shift the words together to a place that depends only on their class under translation."""
        anchors = sites_of(words) if any(self.grid.periodic) else sorted([word[0][0] for word in words if word])[:1]
        moves = map(self._into_first_cell, anchors)
        return min([tuple([move_word(word, move) for word in words]) for move in moves], default=words)

    @cached_property
    def _moves(self) -> dict[Site, SiteMap]:
        return {}

    def _into_first_cell(self, anchor: Site) -> Callable[[Site], Site]:
        """Each map is kept, as it remembers the images of sites."""
        if anchor not in self._moves:
            shift = tuple(x % length - x for x, length in zip(anchor, self.period, strict=True))
            self._moves[anchor] = SiteMap(self.grid, next(self.grid.rotations()), shift)
        return self._moves[anchor].move

    def moved_near(self, word: Word, corner: Site) -> Word:
        """Return the copy of a word that starts in the unit cell with this corner."""
        offsets = enumerate(zip(word[0][0], corner, self.period, strict=True))
        shift = tuple(0 if self.grid.is_open(axis) else (x - c) % p + c - x for axis, (x, c, p) in offsets)
        return move_word(word, partial(self.grid.shifted, shift=shift))


@dataclass(frozen=True)
class SiteMap:
    """A rotation or reflection of the grid, then a shift, and a flip of every spin. No grid: the flip alone."""

    grid: Grid | None = None
    rotation: Rotation = ()
    shift: Site = ()
    flip: str = "none"

    @cached_property
    def _moved(self) -> dict[Site, Site]:
        return {}

    def move(self, site: Site) -> Site:
        if self.grid is None:
            return site
        if (image := self._moved.get(site)) is None:
            turned = tuple(sign * site[axis] for axis, sign in self.rotation)
            image = self._moved[site] = self.grid.shifted(turned, self.shift)
        return image

    def apply(self, algebra: SpinAlgebra, word: Word) -> tuple[Word, int]:
        """Return the image of a word, and its sign."""
        images, letters, sign = algebra.flips[self.flip], [], 1
        for site, letter in word:
            image, factor = images[letter]
            letters.append((self.move(site), image))
            sign *= factor
        return tuple(sorted(letters)), sign

    def kind(self) -> str:
        if any((axis, sign) != (place, 1) for place, (axis, sign) in enumerate(self.rotation)):
            motion = ["reflection" if len(self.rotation) == 1 else "rotation or reflection"]
        else:
            motion = ["translation"] if any(self.shift) else []
        return " with ".join(motion + (["spin flip"] if self.flip != "none" else []))


@dataclass(frozen=True)
class Symmetries:
    algebra: SpinAlgebra
    translations: Translations | None = None
    conserves_sz: bool = False
    strings: tuple[SignString, ...] = ()
    conjugation: SignString | None = None
    """If present, complex conjugation followed by this string is a symmetry: the evolution is real."""
    maps: tuple[SiteMap, ...] = (SiteMap(),)
    """A whole group, up to `translations` and `strings`."""

    def fold(self, site: Site) -> Site:
        """Return the site whose flip a sign string repeats here."""
        if self.translations is None:
            return site
        return tuple(x % length for x, length in zip(site, self.translations.string_period, strict=True))

    @cached_property
    def _parities(self) -> dict[tuple[Site, int], int]:
        parities: dict[tuple[Site, int], int] = {}
        for bit, string in enumerate(self.strings):
            for site, flip in string.items():
                for letter, (_, sign) in enumerate(self.algebra.flips[flip]):
                    parities[site, letter] = parities.get((site, letter), 0) | (sign < 0) << bit
        return parities

    def charge(self, word: Word) -> Charge:
        """A word of nonzero charge has expectation 0."""
        sz, parity = 0, 0
        for site, letter in word:
            sz += self.algebra.sz_changes[letter]
            parity ^= self._parities.get((self.fold(site), letter), 0)
        return (sz if self.conserves_sz else 0), parity

    def reality(self, word: Word) -> int:
        """Return 1 if the word's expectation is real under `conjugation`, -1 if imaginary, 0 without one."""
        if self.conjugation is None:
            return 0
        sign = 1
        for site, letter in word:
            flip = self.conjugation.get(self.fold(site), "none")
            sign *= self.algebra.conjugation_signs[letter] * self.algebra.flips[flip][letter][1]
        return sign

    def canonical(self, word: Word) -> Word:
        return word if self.translations is None else self.translations.canonical((word,))[0]

    def images(self, word: Word) -> Iterable[tuple[Word, int]]:
        """Yield (image, sign) for each map: the image's expectation is sign times the word's."""
        for site_map in self.maps:
            image, sign = site_map.apply(self.algebra, word)
            yield self.canonical(image), sign

    def describe(self) -> list[str]:
        names = ["conserved Sz"] if self.conserves_sz else []
        if self.strings:
            names.append(f"{len(self.strings)} parit{'y' if len(self.strings) == 1 else 'ies'}")
        if self.conjugation is not None:
            names.append("real evolution")
        if self.translations is not None:
            period = self.translations.period[: self.translations.grid.dimensions]
            names.append(f"translation by {'x'.join(map(str, period))}")
        return names + sorted({site_map.kind() for site_map in self.maps} - {""})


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
