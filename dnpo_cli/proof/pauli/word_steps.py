"""The generator on some Pauli words, as an action for `time.taylor` in the 2-norm of their coefficients.

That is the Frobenius norm of the operator over the identity's, which a Hamiltonian keeps. So whatever leaves the active
words is paid for by the root of the sum of its squares. A tail is paid for in operator norm, which is no smaller.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse

from dnpo_cli.model.schedule import Schedule
from dnpo_cli.model.tail import Tail
from dnpo_cli.proof.arithmetic.matrices import frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.pauli.rows import Matrix, drains_of
from dnpo_cli.proof.time.taylor import Action, Strength

LEAST_BOUND = 1e-280
"""It covers entries that underflow."""


def word_action(
    schedule: Schedule,
    segment: int,
    tails: Sequence[Tail],
    matrix: Matrix,
    rows: np.ndarray,
    active: np.ndarray,
    on_leak: Callable[[np.ndarray], None] = lambda _: None,
) -> Action:
    """`matrix` and `tails` are those of all parts of the schedule. `active` has the numbers of the words `rows`.

    A vector has a column for the real parts, and maybe one for the imaginary ones. An entry of an image passes the
    rounding of its factor, a product, and an addition for each edge into its word. Schur's test bounds the magnitudes.
    """
    first = sum(len(own.drives) for own in schedule.segments[:segment])
    starts = matrix.starts[: len(rows) + 1].astype(np.int32)
    targets, kinds = matrix.targets[: starts[-1]].view(np.int32), matrix.kinds[: starts[-1]]
    shape = (max(int(targets.max(initial=0)), int(active.max(initial=0))) + 1, len(rows))
    parts, drains, strengths = [], [], []
    for part, (waveform, _) in enumerate(schedule.segments[segment].drives, start=first):
        values = np.where(matrix.parts == part, matrix.values, 0)
        parts.append(sparse.csc_array((values[kinds], targets, starts), shape))
        drains.append(drains_of(rows, tails[part], Fraction(1)) if tails[part] else np.zeros(0))
        magnitudes = sparse.csc_array((np.abs(values)[kinds], targets, starts), shape)
        sums = (magnitudes @ np.ones(shape[1])).max(initial=0), (np.ones(shape[0]) @ magnitudes).max(initial=0)
        bound = SAFETY * math.sqrt(sums[0]) * math.sqrt(sums[1]) + 2 * float(np.linalg.norm(drains[-1])) + LEAST_BOUND
        strengths.append(Strength(waveform, Fraction(1), bound))

    def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
        work = parts[0] @ vectors[0]
        for own, vector in zip(parts[1:], vectors[1:], strict=True):
            work += own @ vector
        image = work[active]
        work[active] = 0
        on_leak(work)
        drained = sum(
            float((own @ np.abs(vector)).sum()) for own, vector in zip(drains, vectors, strict=True) if len(own)
        )
        return image, frobenius(work) + drained

    arrivals = int(np.bincount(targets, minlength=1).max())
    return Action(strengths, apply, ROUNDOFF * (arrivals + len(parts) + 3))
