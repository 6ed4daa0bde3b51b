"""Symmetries of a whole vector. Each moves the sites, and does the same to the levels of every site.

One takes a basis state s to sign(s) times another, g s. The sign has one factor for each level, and that of putting the
fermions back in order. If it commutes with the Hamiltonian and has the initial state as an eigenvector with the value
chi, then psi(g s) = chi sign(s) psi(s) at all times. So one amplitude of each orbit gives all others.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact, from_binary
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import ExactMatrix, Site, SpinAlgebra, distributed, is_odd_permutation, move_word
from dnpo_cli.compiled import inlined, kernel
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.states.site_vectors import site_vector
from dnpo_cli.proof.vector.listed.keys import LIMB_BITS, Packing, unpack

ELEMENT_BITS = 12
"""The number of an element stands in the lowest bits of an image, so that the least image also tells its element."""
MOST_ELEMENTS = 2**ELEMENT_BITS
PHASE_TOLERANCE = 1e-9
"""Chi is a root of unity, of an order of at most twice that of the group. So if it is this near 1 or -1, it is that."""


class Symmetry(NamedTuple):
    sites: tuple[int, ...]
    """Where each goes, by their places in sorted order."""
    levels: tuple[int, ...]
    signs: tuple[int, ...]
    """Both by level."""

    def after(self, first: Symmetry) -> Symmetry:
        """A sign that all levels share is left out."""
        signs = [sign * self.signs[level] for level, sign in zip(first.levels, first.signs, strict=True)]
        return Symmetry(
            tuple(self.sites[site] for site in first.sites),
            tuple(self.levels[level] for level in first.levels),
            tuple(sign * signs[0] for sign in signs),
        )

    def of_density(self, density: ExactMatrix) -> ExactMatrix:
        return {
            (self.levels[row], self.levels[column]): value if self.signs[row] == self.signs[column] else -value
            for (row, column), value in density.items()
        }


@cache
def _letter_images(
    algebra: SpinAlgebra, levels: tuple[int, ...], signs: tuple[int, ...]
) -> list[list[tuple[int, complex]]]:
    unitary = np.eye(algebra.dimension)[:, levels] * signs
    return [algebra.expand(unitary @ matrix @ unitary.T) for matrix in algebra.matrices]


def has_room_for_symmetries(algebra: SpinAlgebra, sites: int) -> bool:
    return sites * (algebra.dimension - 1).bit_length() + ELEMENT_BITS <= LIMB_BITS


class Invariants:
    """What a symmetry has to keep: a pure product state on some sorted sites, and operators. Every test is exact.

    Without a state, only the identity is a symmetry.
    """

    def __init__(
        self, algebra: SpinAlgebra, sites: Sequence[Site], state: ProductState | None, operators: Iterable[Polynomial]
    ) -> None:
        self.algebra, self.sites, self._state, self.operators = algebra, sites, state, list(dict.fromkeys(operators))
        self.packing = Packing.of(algebra, len(sites))
        self.identity = Symmetry(tuple(range(len(sites))), tuple(range(algebra.dimension)), (1,) * algebra.dimension)

    @property
    def state(self) -> ProductState:
        if self._state is None:
            raise ProofError("a symmetry needs a pure product state")
        return self._state

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """By site and level."""
        known: dict[int, np.ndarray] = {}
        for site in self.sites:
            if id(density := self.state.density(site)) not in known:
                known[id(density)] = site_vector(self.state, site, self.algebra.dimension)
        return np.array([known[id(self.state.density(site))] for site in self.sites])

    @cached_property
    def supports(self) -> list[list[int]]:
        """By site, the levels on which the state has any weight."""
        return [sorted({level for level, _ in self.state.density(site)}) for site in self.sites]

    def terms_of_image(self, symmetry: Symmetry, operator: Polynomial) -> Iterator[tuple[Word, Exact]]:
        letters = _letter_images(self.algebra, symmetry.levels, symmetry.signs)
        move = dict(zip(self.sites, (self.sites[place] for place in symmetry.sites), strict=True)).__getitem__
        for word, value in operator.terms.items():
            sign = -1 if is_odd_permutation(list(map(move, self.algebra.odd_sites(word)))) else 1
            for image, factor in distributed((), [(site, letters[letter]) for site, letter in move_word(word, move)]):
                yield image, value * from_binary(sign * factor)

    def keeps(self, symmetry: Symmetry, operator: Polynomial) -> bool:
        terms = self.terms_of_image(symmetry, operator)
        if all(len(image) == 1 for image in _letter_images(self.algebra, symmetry.levels, symmetry.signs)):
            return all(operator.terms.get(word) == value for word, value in terms)  # it is one to one on words
        return Polynomial.collect(self.algebra, terms) == operator

    def is_kept_by(self, symmetry: Symmetry) -> bool:
        if tuple(map(sorted, symmetry[:2])) != tuple(map(list, self.identity[:2])):
            return False
        is_odd = self.packing.is_odd
        if len(symmetry.signs) != self.algebra.dimension or any(
            is_odd[list(symmetry.levels)] != is_odd[: len(symmetry.levels)]
        ):
            return False
        density, targets = self.state.density, (self.sites[place] for place in symmetry.sites)
        return (
            all(symmetry.of_density(density(site)) == density(to) for site, to in zip(self.sites, targets, strict=True))
            and all(len(set(is_odd[levels])) == 1 for levels in self.supports)
            and self.eigenvalue(symmetry) is not None
            and all(self.keeps(symmetry, operator) for operator in self.operators)
        )

    def eigenvalue(self, symmetry: Symmetry) -> int | None:
        """Return chi if it is real, for a symmetry that keeps the state. Any one amplitude and its image tell it."""
        amplitudes, sites = self.amplitudes, np.array(symmetry.sites)
        levels = np.abs(amplitudes).argmax(axis=1)
        images = amplitudes[sites, np.take(symmetry.levels, levels)]
        chi = np.prod(np.take(symmetry.signs, levels) * amplitudes[np.arange(len(sites)), levels] / images)
        chi *= -1 if is_odd_permutation(sites[self.packing.is_odd[levels] == 1].tolist()) else 1
        return next((sign for sign in (1, -1) if abs(chi - sign) < PHASE_TOLERANCE), None)


def generated(identity: Symmetry, generators: Sequence[Symmetry]) -> list[Symmetry]:
    """Return the whole group, or if it is too large, one element more than is allowed."""
    elements, known = [identity], {identity}
    for element in elements:
        for generator in generators:
            if (product := generator.after(element)) not in known and len(elements) <= MOST_ELEMENTS:
                known.add(product)
                elements.append(product)
    return elements


class Elements(NamedTuple):
    """A group, as tables for the kernels. The trivial one has no images."""

    images: np.ndarray
    """By site, level and element, the bits that it gives to the image of a key."""
    sites: np.ndarray
    is_negated: np.ndarray
    """By element and level."""
    is_chi_negative: np.ndarray
    has_signs: bool
    """Whether any sign depends on the state."""


class Group:
    def __init__(self, invariants: Invariants, generators: Sequence[Symmetry]) -> None:
        """Raise a `ProofError` unless each generator is a symmetry. Their products then are too."""
        self.invariants, self.generators = invariants, generators
        self.memo: dict[Polynomial, Any] = {}
        has_room = has_room_for_symmetries(invariants.algebra, len(invariants.sites))
        require(has_room or not generators, "it has too many sites for a symmetry")
        require(all(map(invariants.is_kept_by, generators)), "one of its symmetries does not keep the model")
        self.members = generated(invariants.identity, generators)
        require(len(self.members) <= MOST_ELEMENTS, "its group of symmetries is too large")

    @classmethod
    def without_state(cls, algebra: SpinAlgebra, sites: Sequence[Site]) -> Group:
        return cls(Invariants(algebra, sites, None, ()), [])

    @cached_property
    def elements(self) -> Elements:
        sites, levels, signs = (np.array(part) for part in zip(*self.members, strict=True))
        images = levels.T[None] << (self.invariants.packing.shifts[sites].T[:, None] + ELEMENT_BITS)
        chi = np.array([1, *map(self.invariants.eigenvalue, self.members[1:])]) < 0
        has_signs = bool((signs < 0).any() or self.invariants.algebra.odd_levels)
        images = np.ascontiguousarray(images[:, :, : len(self.members) if len(self.members) > 1 else 0])
        return Elements(images, sites, (signs < 0).astype(np.int64), chi.astype(np.int64), has_signs)

    def averaged(self, operator: Polynomial) -> Polynomial:
        """Return the mean of its images. Between two vectors with these symmetries, that has the same value."""
        invariants = self.invariants
        if all(invariants.keeps(generator, operator) for generator in self.generators):
            return operator
        terms = (term for member in self.members for term in invariants.terms_of_image(member, operator))
        return Polynomial.collect(operator.algebra, terms).scaled(Exact(Fraction(1, len(self.members))))


@inlined
def find_images(elements: tuple, levels: np.ndarray, images: np.ndarray) -> None:
    for element in range(len(images)):
        images[element] = element
    for site in range(len(levels)):
        level = np.uint64(levels[site])
        for element in range(len(images)):
            images[element] |= elements[0][site, level, element]


@inlined
def is_negated(packing: tuple, elements: tuple, element: int, key: int) -> int:
    """Return 1 if psi(g s) = -psi(s). Each fermion passes the earlier ones that land beyond it."""
    count, landed, passed = elements[3][element], 0, 0
    for site in range(len(packing[1]) if elements[4] else 0):
        level = key >> packing[1][site] & packing[2]
        count += elements[2][element, level]
        if packing[3][level]:
            passed ^= landed >> elements[1][element, site]
            landed |= 1 << elements[1][element, site]
    while passed:
        count, passed = count + 1, passed & (passed - 1)
    return count & 1


@kernel
def orbits_of(packing: tuple, elements: tuple, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's image under each element, and whether its amplitude is negated."""
    levels, count = np.empty(len(packing[0]), np.int64), elements[0].shape[2]
    images, negations = np.empty((len(keys), count), np.int64), np.empty((len(keys), count), np.bool_)
    for row in range(len(keys)):
        unpack(packing, keys, row, levels)
        find_images(elements, levels, images[row])
        for element in range(count):
            images[row, element] >>= ELEMENT_BITS
            negations[row, element] = is_negated(packing, elements, element, keys[row, 0])
    return images, negations
