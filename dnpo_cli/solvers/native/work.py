"""Rough costs of the parts of an iteration. They are counted and not timed, so a solve always takes the same path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dnpo_cli.solvers.sdp import AffineMatrix, Sdp

PER_CALL, PER_ENTRY = 3e6, 25
"""The calls that one cone takes, and reading an entry of a factor."""
PER_GATHER, PER_EIGENBASIS = 40, 150
SAVED_SHARE, MOST_CORRECTORS = 0.45, 5


class Work(NamedTuple):
    """Each is in the floating-point operations of a factorization in doubles that takes as long."""

    factoring: float
    """With assembling the matrix."""
    refining: float
    """One step."""
    correcting: float
    """One corrector, with its step of refinement."""

    @classmethod
    def of(cls, sdp: Sdp, front_sizes: Sequence[int]) -> Work:
        assembling = sum(
            group.nodes * (group.nodes + 1) / 2 * _assembling(matrix, group.count, len(group.node_vectors))
            for group in sdp.groups
            for matrix in group.matrices
        )
        cubes = sum(_weight(cone.matrix) * cone.size**3 for cone in sdp.cones)
        refining = 12 * cubes + PER_CALL * len(sdp.cones) + PER_ENTRY * sum(size**2 for size in front_sizes)
        correcting = 2 * refining + PER_EIGENBASIS * cubes
        return cls(assembling + sum(size**3 / 3 for size in front_sizes), refining, correcting)

    @property
    def spare_steps(self) -> int:
        """So many steps of refinement take the time that single precision saves."""
        return int(SAVED_SHARE * self.factoring / self.refining)

    @property
    def correctors(self) -> int:
        """Each saves fewer iterations than the one before."""
        return min(MOST_CORRECTORS, 1 + int((self.factoring / self.correcting) ** 0.5))


def _weight(matrix: AffineMatrix) -> int:
    return 4 if matrix.is_complex else 1


def _assembling(matrix: AffineMatrix, count: int, cones: int) -> float:
    entries = matrix.entries.nnz
    return float(_weight(matrix) * cones * entries * matrix.size**2 + PER_GATHER * count * entries + PER_CALL)
