"""Sites in a line of cells, each of which is one tensor of a train."""

from collections.abc import Mapping, Sequence
from functools import cache, reduce

import numpy as np

from dnpo_cli.algebra.fermions import ModeOrder
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.proof.arithmetic.word_matrices import word_matrix


class Cells:
    def __init__(self, algebra: SpinAlgebra, cells: Sequence[Sequence[Site]]) -> None:
        self.algebra, self.cells = algebra, [tuple(cell) for cell in cells]
        self.cell_of = {site: number for number, cell in enumerate(cells) for site in cell}
        self._line = ModeOrder(algebra, list(self.cell_of))
        self.factors = cache(self._factors)

    def steps(self, cell: int, tables: Mapping[Site, Sequence[int]]) -> np.ndarray:
        """For each state of a cell, add up the entries for its levels."""
        absent = [0] * self.algebra.dimension
        return reduce(np.add.outer, [tables.get(site, absent) for site in self.cells[cell]], np.zeros(1, int)).ravel()

    def _factors(self, word: Word) -> tuple[int, list[np.ndarray]]:
        """Return the first cell that a word acts on, and its matrix on each cell from there to its last."""
        word, sign = self._line.word(word)
        numbers = [self.cell_of[site] for site in sites_of([word])]
        first, *others = (
            word_matrix(self._line.algebra, word, cell) for cell in self.cells[min(numbers) : max(numbers) + 1]
        )
        return min(numbers), [sign * first, *others]
