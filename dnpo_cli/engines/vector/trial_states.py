"""The lowest eigenvectors of a system, up to the first clear gap."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.states.ground_space import MAX_STATES
from dnpo_cli.proof.vector.arguments import ABOVE_ALL_LEVELS
from dnpo_cli.proof.vector.ground.factor import FactoredGap
from dnpo_cli.proof.vector.ground.lanczos import Lanczos, Ritz
from dnpo_cli.proof.vector.ground.system import WholeSystem

CLEAR_GAP = 1e-6
WIDE_GAP = 3e-4
"""Both are over the one-norm. Two halves seldom show a narrower one, so a few more levels are then taken in."""
MOST_FURTHER_LEVELS = 4
FACTORED_SHARE = 0.9
HALVES_SHARE = 0.1
"""Of the gap, what is claimed. Halves need fewer pairs for less."""
RESIDUAL_PER_GAP = 0.02
"""For a distance of 1. It leaves room for a gap that the search overrates."""
FINEST_RESIDUAL = 2e-15
JUST_BELOW = 1e-11
DIAGONALIZED_UP_TO = 512
NO_GAP = f"no clear gap lies above any of its lowest {MAX_STATES} levels"
Level = tuple[float, np.ndarray, np.ndarray]
"""An energy, the states of a block, and the vector on them."""


class Trial(NamedTuple):
    vectors: np.ndarray
    """As rows."""
    energies: list[float]
    next_level: float
    """The others should lie above it."""
    kept: int
    lanczos_steps: list[int]


def _levels(matrix: sparse.csr_array, block: np.ndarray, deadline: float) -> Iterator[Level]:
    within = matrix[block][:, block]
    if len(block) <= DIAGONALIZED_UP_TO:
        energies, vectors = np.linalg.eigh(within.toarray())
        yield from ((energy, block, vector) for energy, vector in zip(energies.tolist(), vectors.T, strict=True))
        return
    search = Lanczos.of_matrix(within, deadline)
    while len(search.found) < len(block):
        search.take(ritz := search.search(lambda ritz: ritz.residual < FINEST_RESIDUAL))
        yield ritz.energy, block, search.found[-1]


def trial_in_blocks(gap: FactoredGap, deadline: float, least: int | None = None) -> Trial:
    """Each lies in one block of the matrix.

    For the `least` lowest levels alone, no gap is needed. Without one, `next_level` lies just below the last levels
    that are equal, and `kept` counts those before them.
    """
    levels = heapq.merge(*(_levels(gap.matrix, block, deadline) for block in gap.blocks), key=lambda level: level[0])
    taken, next_level = list(islice(levels, least or 1)), ABOVE_ALL_LEVELS
    for level in islice(levels, MAX_STATES + 1 - len(taken)):
        if (above := level[0] - taken[-1][0]) > CLEAR_GAP:
            next_level = taken[-1][0] + FACTORED_SHARE * above
            break
        taken.append(level)
    if (kept := len(taken)) > MAX_STATES:
        if least is None:
            raise ProofError(NO_GAP)
        taken, next_level = taken[:least], taken[least - 1][0] - JUST_BELOW
        kept = sum(energy < next_level + JUST_BELOW / 2 for energy, *_ in taken)
    vectors = np.zeros((len(taken), gap.matrix.shape[0]), gap.matrix.dtype)
    for row, (_, block, vector) in enumerate(taken):
        vectors[row, block] = vector
    return Trial(vectors, [energy for energy, *_ in taken], next_level, kept, [])


def trial_by_lanczos(system: WholeSystem, distance: float, least: int = 1) -> Trial:
    """There are at least so many, about this near their levels. The level above them is only located."""
    search, energies, steps, kept, next_level = system.lanczos(), list[float](), list[int](), 0, ABOVE_ALL_LEVELS

    def lies_clear(ritz: Ritz) -> bool:
        needed = CLEAR_GAP if kept and len(energies) >= kept + MOST_FURTHER_LEVELS else WIDE_GAP
        return len(energies) >= least and ritz.energy - max(energies) > needed + 10 * ritz.residual

    def is_done(ritz: Ritz) -> bool:
        gap = min(ritz.next_energy - ritz.energy, WIDE_GAP if energies else 1)
        return lies_clear(ritz) or ritz.residual < max(FINEST_RESIDUAL, RESIDUAL_PER_GAP * distance * gap)

    while len(energies) < len(system.keys):
        if lies_clear(ritz := search.search(is_done)):
            next_level = max(energies) + HALVES_SHARE * (ritz.energy - max(energies))
            break
        if len(energies) == MAX_STATES:
            raise ProofError(NO_GAP)
        if energies and not kept and ritz.energy - max(energies) > CLEAR_GAP:
            kept = len(energies)
        search.take(ritz)
        energies.append(ritz.energy)
        steps.append(len(ritz.weights))
    return Trial(np.array(search.found), energies, next_level, kept or len(energies), steps)
