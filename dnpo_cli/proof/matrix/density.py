"""A state under jumps, as its density matrix.

The evolution is a contraction in trace norm, which is at most the root of the size times the Frobenius norm.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NoReturn

import numpy as np

from dnpo_cli import ProofError
from dnpo_cli.algebra.fermions import signs_of_sorting
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.lindblad import symmetrized
from dnpo_cli.proof.quantities.readings import SchmidtValues
from dnpo_cli.proof.time.taylor import TaylorSteps

NOT_READ = "under jumps it reads only entropies and purities from the state"


@dataclass(frozen=True)
class DensityMatrix:
    algebra: SpinAlgebra
    sites: Sequence[Site]
    steps: TaylorSteps
    legs: Sequence[Leg]
    value: Approximate
    """Its error is in trace norm."""
    room: float = 1

    @staticmethod
    def of_purification(root: Approximate) -> Approximate:
        """The rows of the root are for the sites."""
        matrix, distance = root
        rounding = product_rounding(matrix.shape[1] + 1) * frobenius(matrix) ** 2 * math.sqrt(len(matrix))
        density = symmetrized(Approximate(matrix @ matrix.conj().T, 0.0)).matrix
        return Approximate(density, distance * (2 + distance) + rounding)

    def through(self, times: Sequence[Fraction]) -> Iterator[DensityMatrix]:
        for matrix, error in self.steps.through(Approximate(self.value.matrix, 0.0), self.legs, times):
            yield replace(self, value=Approximate(matrix, self.value.error + math.sqrt(len(matrix)) * error))

    def schmidt_values(self, sites: Collection[Site]) -> SchmidtValues:
        """They are the roots of a distribution near the eigenvalues of the reduced state.

        Setting negative ones to 0 only brings them nearer, and dividing by their sum at most doubles the distance.
        """
        (matrix, error), is_inside = self.value, [site in sites for site in self.sites]
        if self.algebra.odd_levels:
            signs = signs_of_sorting(self.algebra, is_inside)
            matrix = signs[:, None] * matrix * signs
        order = np.argsort(np.logical_not(is_inside), kind="stable")
        tensor = matrix.reshape([self.algebra.dimension] * 2 * len(order)).transpose(*order, *(len(order) + order))
        size = self.algebra.dimension ** sum(is_inside)
        reduced = np.einsum("ijkj->ik", tensor.reshape(size, -1, size, len(matrix) // size))
        basis = Eigenbasis(Approximate((reduced + reduced.conj().T) / 2, 0.0))
        error += product_rounding(len(matrix)) * math.sqrt(len(matrix)) * frobenius(matrix) + size * basis.error
        weights = np.maximum(basis.energies, 1e-300)
        roots = Approximate(np.sqrt(weights / weights.sum()), self.room * ROUNDOFF * (size + 4))
        return SchmidtValues(roots, size, 2 * self.room * SAFETY * error)

    def _refuse(self, *_: object) -> NoReturn:
        raise ProofError(NOT_READ)

    back_from = times = expectations = bracket = overlap_with_start = _refuse
