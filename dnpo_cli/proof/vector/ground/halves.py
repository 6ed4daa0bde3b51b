"""A gap from two halves. Its cost depends on the pairs of their levels that are kept, and not on the sector's size.

Cut H = H_A + H_B + V. Let P hold the pairs of levels of the sector whose energy E is below a *cap* C, and D = C - E on
those. Clipping E at C only lowers it, so H >= C + V - P D P. Let G be the inverse of C + V - L, which has to be
positive. By the principle of Birman and Schwinger, the right side has as many levels below L as K = sqrt(D) P G P
sqrt(D) has eigenvalues above 1. If 1 - K plus k projectors is positive, those are at most k.

The modes are in the order: inside of A, its edge, the edge of B, its inside. Each of the three parts is even in
fermions, so it is then a plain tensor factor, and G is a sum of products of the matrix units of the two edges. A rule
of the sector with parts on several sites is left out, which only adds levels.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock, meter, prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.proof.arithmetic.cholesky import deficit
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.vector.ground.half import HalfBlock, Piece, seeds_on
from dnpo_cli.proof.vector.ground.lanczos import Lanczos
from dnpo_cli.proof.vector.ground.system import WholeSystem

MOST_EDGE_STATES = 4096
"""Of both edges together."""
MOST_PAIRS = 20_000
MARGIN = 1e-4
"""The eigenvalues of the computed K are held this far below 1. That has to cover all its errors."""
DIRECTION_RESIDUAL = 1e-5
PASSES_OVER_KERNEL = 60
LEAST_POSITIVE = 1e-6


class GapNotShown(ProofError):
    """More pairs may show it."""


class Sheet(NamedTuple):
    """The kept pairs of the levels of two blocks. Each level of the first goes with so many of the second."""

    first: HalfBlock
    second: HalfBlock
    partners: np.ndarray

    @property
    def is_kept(self) -> np.ndarray:
        return np.arange(self.partners[0]) < self.partners[:, None]

    @property
    def energies(self) -> np.ndarray:
        first, second = self.first.levels.energies, self.second.levels.energies
        return np.add.outer(first[: len(self.partners)], second[: self.partners[0]])[self.is_kept]


def cut_parts(hamiltonian: Polynomial, first: Collection[Site]) -> list[Polynomial]:
    """Return H_A, H_B and V."""
    parts: list[dict] = [{}, {}, {}]
    for word, value in hamiltonian.terms.items():
        inside = sum(site in first for site, _ in word)
        parts[0 if inside == len(word) else 2 if inside else 1][word] = value
    return [Polynomial(hamiltonian.algebra, terms) for terms in parts]


class Halves:
    def __init__(self, system: WholeSystem, first: Collection[Site]) -> None:
        """`first` are the sites of A."""
        seeds, unit, self._system = system.seeds, system.hamiltonian.one_norm() or Fraction(1), system
        *operators, coupling = cut_parts(system.hamiltonian, first)
        sides = [[site for site in seeds.sites if (site in first) == is_first] for is_first in (True, False)]
        require(all(sides), "one of its halves is empty")
        along = set(sites_of(coupling.terms)) or {side[0] for side in sides}
        edges = [[site for site in side if site in along] for side in sides]
        insides = [[site for site in side if site not in along] for side in sides]
        self._edge_sizes = [int(seeds_on(seeds, edge).most) for edge in edges]
        require(math.prod(self._edge_sizes) <= MOST_EDGE_STATES, "its cut is too long")
        self._rules = [rule for rule in seeds.sector if rule.is_on_single_sites]
        self._coupling = Piece(seeds_on(seeds, edges[0] + edges[1]), coupling, unit)
        self._pieces = [
            Piece(seeds_on(seeds, sites), operator, unit, self._rules)
            for sites, operator in zip([insides[0] + edges[0], edges[1] + insides[1]], operators, strict=True)
        ]

    def _block_sizes(self, power: int) -> float:
        return sum(float(len(block)) ** power for piece in (*self._pieces, self._coupling) for block in piece.blocks)

    @property
    def diagonalizing_seconds(self) -> float:
        return prices.EIGENBASIS * self._block_sizes(3)

    def seconds(self, pairs: int) -> float:
        """Those of a proof with so many."""
        return pairs**2 * (prices.BLAS_PRODUCT * (pairs / 3 + self._coupling.size) + PASSES_OVER_KERNEL * prices.ENTRY)

    def memory(self, pairs: int) -> float:
        entry_bytes = max(piece.matrix.dtype.itemsize for piece in (*self._pieces, self._coupling))
        return entry_bytes * (1.7 * pairs**2 + 4 * self._block_sizes(2) + 3 * self._coupling.size**2)

    @cached_property
    def _block_pairs(self) -> list[tuple[HalfBlock, HalfBlock]]:
        """All whose totals add up to those of the sector."""
        first, second = self._pieces
        fits = np.ones((len(first.blocks), len(second.blocks)), bool)
        for column, rule in enumerate(self._rules):
            fits &= rule.reduced(np.add.outer(first.totals[:, column], second.totals[:, column])) == rule.value
        blocks = [
            {number: self._half_block(side, number) for number in np.flatnonzero(fits.any(axis=1 - side)).tolist()}
            for side in (0, 1)
        ]
        return [(blocks[0][left], blocks[1][right]) for left, right in np.argwhere(fits).tolist()]

    def _half_block(self, side: int, number: int) -> HalfBlock:
        piece, edge_size = self._pieces[side], self._edge_sizes[side]
        meter.tell("diagonalizing two halves", (side + number / len(piece.blocks)) / 2)
        states = piece.blocks[number]
        edges, interiors = divmod(states, piece.size // edge_size) if side else divmod(states, edge_size)[::-1]
        return HalfBlock(piece.levels(states, self._system.deadline), edges, interiors)

    def _sheets(self, cap: float) -> list[Sheet]:
        sheets = []
        for first, second in self._block_pairs:
            partners = np.searchsorted(second.levels.energies, cap - first.levels.energies)
            sheets += [Sheet(first, second, partners[partners > 0])] if partners[0] else []
        return sheets

    def pairs_below(self, cap: float) -> int:
        return sum(int(sheet.partners.sum()) for sheet in self._sheets(cap))

    @cached_property
    def _coupling_levels(self) -> list:
        return [self._coupling.levels(block, self._system.deadline) for block in self._coupling.blocks]

    def _inverse(self, shift: float) -> tuple[Approximate, float]:
        """Return G for the V that `Eigenbasis` holds exactly, and its norm."""
        all_levels, size = self._coupling_levels, self._coupling.size
        if not (lowest := shift + min(levels.energies[0] for levels in all_levels)) > LEAST_POSITIVE:
            raise GapNotShown("its cap is too low for its cut")
        inverse, error = np.zeros((size, size), all_levels[0].vectors.dtype), 0.0
        for block, levels in zip(self._coupling.blocks, all_levels, strict=True):
            vectors = levels.vectors
            inverse[np.ix_(block, block)] = (vectors / (shift + levels.energies)) @ vectors.conj().T
            error = max(error, 2.01 * levels.defect + product_rounding(len(block) + 3) * frobenius(vectors) ** 2)
        return Approximate((inverse + inverse.conj().T) / 2, SAFETY * error / lowest), SAFETY / lowest

    def _between(self, inverse: np.ndarray, bra: Sheet, ket: Sheet, out: np.ndarray) -> None:
        """Write P G P between two sheets."""
        first_ends, second_ends = bra.first.unit_ends(ket.first), bra.second.unit_ends(ket.second)
        rows, columns = (np.add.outer(self._edge_sizes[1] * first_ends[:, k], second_ends[:, k]) for k in (0, 1))
        weights = inverse[rows, columns]
        if not weights.any():
            return
        used, is_kept = (weights.any(axis=1), weights.any(axis=0)), ket.is_kept
        firsts = bra.first.units(ket.first, first_ends[used[0]], (len(bra.partners), len(ket.partners)))
        seconds = bra.second.units(ket.second, second_ends[used[1]], (bra.partners[0], ket.partners[0]))
        seconds = seconds.reshape(-1, seconds.shape[2]) @ weights[np.ix_(*used)].T
        (first_levels, second_levels), row = np.nonzero(is_kept), 0
        for units, count in zip(firsts, bra.partners.tolist(), strict=True):
            products = (seconds[: count * is_kept.shape[1]] @ units.T).reshape(count, *is_kept.shape[::-1])
            out[row : row + count] = products[:, second_levels, first_levels]
            row += count

    def _kernel(self, cap: float, shift: float) -> Approximate:
        """Return K.

        The levels are within their defects of exact ones, on each side of G. An entry is a sum of products of G with
        four amplitudes, which add up to at most the Frobenius norm of G in magnitude.
        """
        sheets, ((inverse, error), norm) = self._sheets(cap), self._inverse(shift)
        starts = [0, *accumulate(int(sheet.partners.sum()) for sheet in sheets)]
        require(0 < starts[-1] <= MOST_PAIRS, "it keeps no pair of levels, or too many")
        blocks = [block for sheet in sheets for block in (sheet.first, sheet.second)]
        kernel = np.zeros((starts[-1],) * 2, np.result_type(inverse, *{block.levels.vectors.dtype for block in blocks}))
        for (row, bra), (column, ket) in product(enumerate(sheets), repeat=2):
            rows, columns = slice(*starts[row : row + 2]), slice(*starts[column : column + 2])
            clock.check(self._system.deadline)
            meter.tell("proving the gap", rows.start / len(kernel))
            if column < row:
                kernel[rows, columns] = kernel[columns, rows].conj().T
            else:
                self._between(inverse, bra, ket, kernel[rows, columns])
        roots = np.sqrt(np.maximum(0, cap - np.concatenate([sheet.energies for sheet in sheets])))
        kernel *= roots
        kernel *= roots[:, None]
        lengths = 2 * max(len(block.edges) for block in blocks) + sum(size**2 for size in self._edge_sizes) + 8
        error += 4.1 * max(block.levels.defect for block in blocks) * (norm + error)
        error += 1.1 * len(kernel) * product_rounding(lengths) * frobenius(inverse)
        return Approximate(kernel, SAFETY * float(roots.max()) ** 2 * error)

    def proved_level(self, count: int, level: float, cap: float) -> Fraction:
        """Return one near `level`, below which there are at most `count` levels.

        What the three eigenbases miss is taken off, and 16 u for the rounding of D and of C - L.
        """
        kernel, error = self._kernel(cap, cap - level)
        directions = _top_directions(kernel, count, self._system.deadline)

        def panel_at(first: int, last: int) -> np.ndarray:
            clock.check(self._system.deadline)
            panel = directions[first:] @ directions[first:last].conj().T - kernel[first:, first:last]
            panel[np.diag_indices(last - first)] += 1 - MARGIN
            return panel

        rounding = 2 * product_rounding(count + 2) * (frobenius(kernel) + frobenius(directions) ** 2 + len(kernel))
        if not deficit(len(kernel), panel_at) + rounding + 2 * error < MARGIN / SAFETY:
            raise GapNotShown("its two halves allow a level below its gap that no trial state covers")
        missed = sum(max(pair[side].levels.error for pair in self._block_pairs) for side in (0, 1))
        missed += max(levels.error for levels in self._coupling_levels) + self._system.rounding
        return Fraction(level) - Fraction(SAFETY * missed + 16 * ROUNDOFF)


def _top_directions(kernel: np.ndarray, count: int, deadline: float) -> np.ndarray:
    """Return about its top eigenvectors as columns, each times the root of its eigenvalue."""
    search, roots = Lanczos.of_matrix(kernel, deadline, -1), []
    for _ in range(min(count, len(kernel))):
        search.take(ritz := search.search(lambda ritz: ritz.residual < DIRECTION_RESIDUAL * abs(ritz.energy)))
        roots.append(math.sqrt(abs(ritz.energy)))
    return np.transpose(search.found) * roots
