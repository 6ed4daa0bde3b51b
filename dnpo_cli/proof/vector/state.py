"""A state as a whole vector, and its readings. Below, u is ROUNDOFF."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any, Protocol

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.fermions import signs_of_sorting
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.singular import RowBasis, leading_rows, singular_values, sorted_axes
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES, SchmidtValues, Unreadable
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.vector.space import MOST_COLUMNS, Sector, Space, add_product, add_row, chunks_of

SLAB_AMPLITUDES = 2**18
"""Schmidt values are found from slabs of about this size, so that the vector is never unfolded whole."""


class VectorSteps(Protocol):
    """They return amplitudes with the error that they have added, in Frobenius norm, and may overwrite the old ones."""

    def through(self, sector: Sector, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]: ...
    def back_from(self, sector: Sector, amplitudes: np.ndarray, tau: Fraction) -> Approximate: ...


@dataclass(frozen=True)
class VectorSetting:
    space: Space
    steps: VectorSteps
    start: Callable[[], Approximate]
    """Returns new amplitudes, with their distance from the true initial state."""
    charge: int = 0
    """That of the initial state."""
    is_basis: bool = False
    """Whether the copies are the states of a basis. If not, they are one purification."""
    each: Map = map
    room: float = 1
    """Errors are stated so many times too large."""

    def initial_state(self) -> WholeVector:
        amplitudes, distance = self.start()
        return WholeVector(self, {self.charge: amplitudes}, distance)


@kernel
def overlaps_by_row(moves: tuple, source: tuple, ket: np.ndarray, target: tuple, bra: np.ndarray, chunk: tuple) -> Any:
    """For each row of the chunk, return its part of <bra| operator |ket>, copy by copy."""
    offsets, column_charges = target
    parts, room = np.zeros(chunk[1] - chunk[0], np.complex128), np.empty(MOST_COLUMNS, np.complex128)
    for number in range(*chunk):
        copy, row = divmod(number, len(column_charges))
        left = bra[copy, offsets[row] : offsets[row + 1]]
        image, total = room[: len(left)], 0j
        image[:] = 0
        add_row(moves, source, ket[copy], row, column_charges[row], image)
        for column in range(len(left)):
            total += np.conj(left[column]) * image[column]
        parts[number - chunk[0]] = total
    return parts


@dataclass(frozen=True, eq=False)
class WholeVector:
    setting: VectorSetting
    parts: dict[int, np.ndarray]
    """The amplitudes by charge. The errors of different parts are orthogonal."""
    distance: float
    """For a basis, that of each unit vector in its span."""
    norm_bound: float = 1.0
    """Of the true vector; likewise."""

    @property
    def _norm(self) -> float:
        """Bound that of the computed vector; likewise."""
        return self.norm_bound + self.distance

    @property
    def _states(self) -> int:
        return len(next(iter(self.parts.values()))) if self.setting.is_basis else 1

    def _after(self, charges: Sequence[int], results: Sequence[Approximate]) -> WholeVector:
        parts = {charge: result.matrix for charge, result in zip(charges, results, strict=True)}
        distance = self.distance + SAFETY * math.hypot(*(result.error for result in results))
        return WholeVector(self.setting, parts, distance, self.norm_bound)

    def through(self, times: Sequence[Fraction]) -> Iterator[WholeVector]:
        space, steps, charges = self.setting.space, self.setting.steps, list(self.parts)
        evolutions = [steps.through(space.sector(charge), self.parts.pop(charge), times) for charge in charges]
        return (self._after(charges, results) for results in zip(*evolutions, strict=True))

    def back_from(self, tau: Fraction) -> WholeVector:
        space, steps, charges = self.setting.space, self.setting.steps, list(self.parts)
        results = [steps.back_from(space.sector(charge), self.parts.pop(charge), tau) for charge in charges]
        return self._after(charges, results)

    def times(self, operator: Polynomial) -> WholeVector:
        """The operator has a one-norm of 1. Sectors that it leaves empty are dropped, but one."""
        space, parts = self.setting.space, {}
        moves, first = space.moves(operator), next(iter(self.parts.values()))
        for charge in space.charges_after(self.parts, operator) or list(self.parts):
            target = space.sector(charge)
            image = np.zeros((len(first), target.offsets[-1]), np.result_type(moves[1], *self.parts.values()))
            for source, amplitudes in self.parts.items():
                multiply = partial(add_product, moves, tuple(space.sector(source)), amplitudes, tuple(target), image)
                list(self.setting.each(multiply, chunks_of(target, len(image))))
            parts[charge] = image
        parts = {charge: image for charge, image in parts.items() if image.any()} or {charge: image}
        rounding = (len(operator.terms) + 4) * ROUNDOFF * math.sqrt(self._states) * self._norm + UNDERFLOW
        distance = self.distance + SAFETY * rounding
        norm = math.hypot(*map(frobenius, parts.values())) + distance
        return WholeVector(self.setting, parts, distance, min(self.norm_bound, SAFETY * norm))

    def _between(self, ket: WholeVector, operator: Polynomial) -> Approximate:
        """The operator is over its one-norm.

        The product with it errs by (W + 4) u. Each term of a row's sum then passes 3 roundings and at most one addition
        for each column, and `fsum` rounds once. A matrix between k states errs by at most k times as much as an entry.
        """
        space, count = self.setting.space, self._states
        moves, matrix = space.moves(operator), np.zeros((count, count), complex)
        copies = [slice(state, state + 1) for state in range(count)] if self.setting.is_basis else [slice(None)]
        for (row, left), (column, right) in product(enumerate(copies), repeat=2):
            terms: list[np.ndarray] = []
            for (target, bra), (source, amplitudes) in product(self.parts.items(), ket.parts.items()):
                arrays = tuple(space.sector(source)), amplitudes[right], tuple(space.sector(target)), bra[left]
                chunks = chunks_of(space.sector(target), len(bra[left]))
                terms += self.setting.each(partial(overlaps_by_row, moves, *arrays), chunks)
            values = np.concatenate(terms)
            matrix[row, column] = complex(math.fsum(values.real), math.fsum(values.imag))
        roundings = len(operator.terms) + 4 + len(space.charges) + 4
        error = count * roundings * ROUNDOFF * self._norm * ket._norm + UNDERFLOW
        error += self.distance * ket._norm + self.norm_bound * ket.distance
        return Approximate(matrix, self.setting.room * SAFETY * error)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        return [range_of_part(self._between(self, operator), False).bounds(0) for operator in operators]

    def bracket(self, ket: WholeVector) -> Callable[[Polynomial], Approximate]:
        return partial(self._between, ket)

    def overlap_with_start(self) -> Approximate:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        return self.setting.initial_state()._between(self, Polynomial.scalar(self.setting.space.algebra, ONE))

    def schmidt_values(self, sites: Collection[Site]) -> SchmidtValues:
        """Slabs differ in the states of the other side, so each may be compressed on that side by itself."""
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        space, ((_, amplitudes),) = self.setting.space, self.parts.items()
        is_inside = np.array([site in sites for site in space.sites])
        is_swapped = len(amplitudes) == 1 and 2 * is_inside.sum() > len(is_inside)
        slabs = slab_rows(space, is_inside != is_swapped)
        matrices = (self._cut(rows, is_inside, is_swapped) for rows in slabs)
        if len(slabs) == 1:
            values, error = singular_values(next(matrices))
        else:
            compressed = [RowBasis(leading_rows(matrix, -1)).projected(matrix) for matrix in matrices]
            values, error = singular_values(np.hstack([slab.matrix for slab in compressed]))
            error += SAFETY * math.hypot(*(slab.error for slab in compressed))
        error = self.setting.room * SAFETY * (error + self.distance)
        return SchmidtValues(Approximate(values, error), space.algebra.dimension ** len(sites))

    def _cut(self, rows: np.ndarray, is_inside: np.ndarray, is_swapped: bool) -> np.ndarray:
        """Return a slab as a matrix from the sites inside to all else, or the other way round."""
        space, ((charge, amplitudes),) = self.setting.space, self.parts.items()
        algebra, cut = space.algebra, len(space.row_sites)
        slab = space.unfolded(amplitudes, charge, rows.ravel())
        if algebra.odd_levels:
            levels = np.unravel_index(rows.ravel(), [algebra.dimension] * cut) if cut else ()
            passed = np.isin(levels, algebra.odd_levels).reshape(cut, rows.size)[~is_inside[:cut]].sum(axis=0) % 2
            of_columns = signs_of_sorting(algebra, is_inside[cut:].tolist(), np.array([1, -1])).reshape(2, -1)
            slab = slab * signs_of_sorting(algebra, is_inside[:cut].tolist())[rows.reshape(-1, 1)] * of_columns[passed]
        tensor = slab.reshape(len(slab), *rows.shape, *[algebra.dimension] * len(space.column_sites), 1)
        return sorted_axes(tensor, [False, True, False, *(is_inside[cut:] != is_swapped)])[:, :, 0]


def slab_rows(space: Space, is_kept: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each slab, by the states of the kept sites among them and by some states of the others."""
    dimension, cut = space.algebra.dimension, len(space.row_sites)
    rows = sorted_axes(np.arange(space.row_count).reshape(*[dimension] * cut, 1), is_kept[:cut].tolist())[:, :, 0]
    size = slab_size(space, int(is_kept.sum()))
    return np.array_split(rows, min(rows.shape[1], math.ceil(dimension ** len(space.sites) / size)), axis=1)


def slab_size(space: Space, kept_sites: int) -> float:
    """Compressing pays only if a slab is much wider than it is high."""
    dimension = float(space.algebra.dimension)
    return min(dimension ** len(space.sites), max(SLAB_AMPLITUDES, 64 * dimension ** (2 * kept_sites)))
