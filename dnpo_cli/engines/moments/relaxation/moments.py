"""Real variables for the expectation values of words, as few as the symmetries allow."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import isqrt
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.model.symmetry import NEUTRAL, Symmetries
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.moments.certificate import PositiveMatrix

Expansion = tuple[tuple[int, complex], ...]
"""The expectation of a word as (moment number, coefficient) pairs, exact or correctly rounded."""


class Moment(NamedTuple):
    """The real or the imaginary part of the expectation of `word`."""

    word: Word
    imaginary: bool


class MomentIndex:
    """Numbers the moments in the order they are first met. Moment 0 is the identity."""

    def __init__(self, symmetries: Symmetries) -> None:
        self.symmetries = symmetries
        self.moments = [Moment((), False)]
        self._expansions: dict[Word, Expansion] = {(): ((0, 1),)}

    def __len__(self) -> int:
        return len(self.moments)

    def expand(self, word: Word) -> Expansion:
        if word not in self._expansions:
            canonical = self.symmetries.canonical(word)
            if canonical not in self._expansions:
                self._add_orbit(word)
            self._expansions[word] = self._expansions[canonical]
        return self._expansions[word]

    def add_unknown(self) -> int:
        """Return the number of a new moment that stands for some number from -1 to 1, and for no word."""
        self.moments.append(Moment((), True))
        return len(self) - 1

    def _add_orbit(self, word: Word) -> None:
        symmetries = self.symmetries
        neutral, reality = symmetries.charge(word) == NEUTRAL, symmetries.reality(word)
        has_real, has_imaginary = neutral and reality >= 0, neutral and reality <= 0
        signs: dict[Word, tuple[int, int]] = {}
        for image, sign in symmetries.images(word):
            adjoint = symmetries.algebra.adjoint(image)
            adjoint = image if adjoint == image else symmetries.canonical(adjoint)
            for member, pair in ((image, (sign, sign)), (adjoint, (sign, -sign))):
                # A part that has to equal its own negative is zero.
                real_sign, imaginary_sign = signs.setdefault(member, pair)
                has_real &= real_sign == pair[0]
                has_imaginary &= imaginary_sign == pair[1]
        parts = [imaginary for imaginary, present in ((False, has_real), (True, has_imaginary)) if present]
        for member, pair in signs.items():
            expansion = tuple((len(self) + k, pair[part] * (1j if part else 1)) for k, part in enumerate(parts))
            self._expansions.setdefault(member, expansion)
        self.moments.extend(Moment(word, imaginary) for imaginary in parts)


class Index(Protocol):
    def __len__(self) -> int: ...

    def expand(self, word: Word) -> Expansion: ...


class MomentRows:
    """Collects sums of words, one a row, as a sparse matrix against the moments."""

    def __init__(self, index: Index) -> None:
        self.index = index
        self.count = 0
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._values: list[complex] = []
        self._slacks: dict[int, float] = {}

    def add(self, terms: Iterable[tuple[Word, complex]], phase: complex = 1) -> None:
        """Each coefficient must be exact or correctly rounded, and `phase` a power of i."""
        for word, coefficient in terms:
            for column, unit in self.index.expand(word):
                self._rows.append(self.count)
                self._columns.append(column)
                self._values.append(coefficient * unit * phase)
        self.count += 1

    def add_unknown(self, size: float) -> None:
        """Add to the last row a real number of at most this size."""
        assert isinstance(self.index, MomentIndex)
        self._rows.append(self.count - 1)
        self._columns.append(self.index.add_unknown())
        self._values.append(size)

    def add_slack(self, rows: Iterable[int], size: Fraction) -> None:
        """Make the constant of these rows uncertain by so much. The check pays for it, and no solver sees it."""
        if size:
            self._slacks |= dict.fromkeys(rows, float_above(size))

    def positive_matrix(self) -> PositiveMatrix:
        """Read the rows as the entries of a square matrix."""
        return PositiveMatrix(isqrt(self.count), self.balls(real_part=False))

    def vector(self) -> Balls:
        """Return the real part of the only row, dense."""
        return self.balls(real_part=True).arranged(lambda row: row.toarray().ravel())

    def balls(self, real_part: bool) -> Balls:
        """Return the matrix against all moments met so far; it is real if it can be."""
        values = np.array(self._values, dtype=complex)
        if real_part or not values.imag.any():
            values = values.real
        kept = values != 0
        rows, columns = (np.array(indices, dtype=int)[kept] for indices in (self._rows, self._columns))
        summed = Balls.summed(values[kept], rows, columns, (self.count, len(self.index)))
        if not self._slacks:
            return summed
        places = list(self._slacks), [0] * len(self._slacks)
        slacks = sparse.csr_array((list(self._slacks.values()), places), shape=summed.radius.shape)
        return Balls(summed.middle, (summed.radius + slacks) * SAFETY)


def phases(symmetries: Symmetries, words: Sequence[Word]) -> list[complex]:
    """Return the factor, 1 or i, for each monomial that makes a moment matrix real under real evolution."""
    return [1j if symmetries.reality(word) < 0 else 1 for word in words]


def moment_matrix(index: MomentIndex, sector: Sequence[Word]) -> MomentRows:
    """Return the entries dag(a) b, row after row."""
    algebra, rows = index.symmetries.algebra, MomentRows(index)
    phased = list(zip(sector, phases(index.symmetries, sector), strict=True))
    for left, left_phase in phased:
        adjoint = algebra.adjoint(left)
        for right, right_phase in phased:
            rows.add(algebra.multiply(adjoint, right), left_phase.conjugate() * right_phase)
    return rows
