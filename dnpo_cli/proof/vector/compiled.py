"""A short list under any Hamiltonian, by the compiled steps of `time.sparse_steps` or the powers of `time.periods`.

A complex vector counts as a real one with twice the entries. Each part of the Hamiltonian is shifted by the middle of
its diagonal. That gives all vectors one more phase, which cancels in every reading.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy import sparse

from dnpo_cli.model.schedule import Leg, LocalSchedule
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.needs import StepNeeds
from dnpo_cli.proof.time.periods import PeriodPowers
from dnpo_cli.proof.time.sparse_steps import SparseAction, SparseDrive, SparseSteps
from dnpo_cli.proof.time.steps import legs_until
from dnpo_cli.proof.vector.listed.basis import ListedBasis

TIMES_MINUS_I = np.array([[0.0, 1.0], [-1.0, 0.0]])


def closed_action(basis: ListedBasis, local: LocalSchedule, segment: int) -> SparseAction:
    drives = []
    for waveform, part in local.drives[segment]:
        matrix, magnitude, error = basis.sparse(part.inside())
        diagonal = matrix.diagonal().real
        matrix = matrix - (diagonal.min() + diagonal.max()) / 2 * sparse.eye_array(len(diagonal))
        real_form = sparse.csr_array(sparse.kron(matrix.real, TIMES_MINUS_I) + sparse.kron(matrix.imag, np.eye(2)))
        real_form.eliminate_zeros()
        drives.append(SparseDrive(waveform, part.inside().one_norm(), real_form, error + 2 * ROUNDOFF * magnitude))
    return SparseAction(drives)


def compiled_needs(basis: ListedBasis, local: LocalSchedule, copies: float) -> StepNeeds:
    entries = 2 * (basis.entries + len(local.parts) * len(basis.keys))
    return StepNeeds.compiled(local.schedule, 2 * len(basis.keys), copies, entries)


class CompiledSteps:
    def __init__(
        self,
        basis: ListedBasis,
        local: LocalSchedule,
        legs: Sequence[Leg],
        tail: float,
        is_periodic: bool,
        deadline: float = math.inf,
    ) -> None:
        """If it is periodic, the legs are one period."""
        self._steps = SparseSteps(local.schedule, cache(partial(closed_action, basis, local)), tail, 1.0, deadline)
        self._legs, self._is_periodic = legs, is_periodic

    def through(self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]:
        steps = PeriodPowers(self._steps) if self._is_periodic else self._steps
        return map(_as_complex, steps.through(_as_real(amplitudes), self._legs, times))

    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        require(not self._is_periodic, "the powers of a period do not go back in time")
        return _as_complex(self._steps.undone(_as_real(amplitudes), legs_until(self._legs, tau)))


def _as_real(amplitudes: np.ndarray) -> Approximate:
    return Approximate(np.ascontiguousarray(amplitudes, complex).view(float), 0.0)


def _as_complex(state: Approximate) -> Approximate:
    return Approximate(state.matrix.view(complex), state.error)
