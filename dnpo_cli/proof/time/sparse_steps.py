"""The steps of `taylor` in compiled code, for real vectors under sparse matrices.

Vectors have the shape (copies, entries). The true flow contracts a norm that lies between the 2-norm and `gain` times
that, and errors are in this norm.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import uint64
from scipy import sparse

from dnpo_cli import clock, meter
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.compiled import inlined, kernel
from dnpo_cli.model.schedule import Leg, Schedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, magnitude_of
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.time.steps import legs_by_time, stretches_of
from dnpo_cli.proof.time.tables import table_of
from dnpo_cli.proof.time.taylor import MAX_DEGREE, MAX_ORDER

MOST_STEPS_AT_ONCE = 256
ENTRIES_AT_ONCE = 4e6
"""For each order. A kernel cannot be stopped, so it has to return soon."""
CACHED_ENTRIES = 2**12
"""Copies go through their steps in groups of about this size."""


class SparseDrive(NamedTuple):
    """One part of a generator is `waveform` times `scale` times a real map within `error` of `matrix`."""

    waveform: Waveform
    scale: Fraction
    matrix: sparse.csr_array
    error: float


class SparseAction:
    def __init__(self, drives: Sequence[SparseDrive]) -> None:
        self.drives, matrices = drives, [drive.matrix for drive in drives]
        self.bounds = np.array([magnitude_of(drive.matrix) + drive.error for drive in drives])
        """Of the maps, and of their matrices of magnitudes."""
        self.entries = sum(matrix.nnz + matrix.shape[0] for matrix in matrices)
        additions = max(int(np.diff(matrix.indptr).max()) for matrix in matrices) + len(drives)
        self.roundings = np.array([drive.error for drive in drives]) + ROUNDOFF * (additions + 2) * self.bounds

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of all matrices, one below the other."""
        stacked = sparse.vstack([drive.matrix for drive in self.drives], format="csr")
        return stacked.indptr.astype(np.uint64), stacked.indices.astype(np.uint32), stacked.data.astype(float)


@inlined
def _add_product(arrays: tuple, drive: int, factor: float, vector: np.ndarray, out: np.ndarray, rows: int) -> None:
    starts, columns, values = arrays
    for copy in range(uint64(0), uint64(len(vector)), uint64(rows)):
        for row in range(uint64(rows)):
            place, total = uint64(drive * rows) + row, 0.0
            for entry in range(starts[place], starts[place + uint64(1)]):
                total += values[entry] * vector[uint64(copy) + columns[entry]]
            out[uint64(copy) + row] += factor * total


@kernel
def _add_term(arrays: tuple, powers: np.ndarray, table: np.ndarray, recent: np.ndarray, order: int) -> None:
    """`recent` is a ring of the last terms, and after it comes a row to mix them in."""
    slots, rows = len(recent) - 1, (len(arrays[0]) - 1) // len(powers)
    term, mixed = recent[(order + 1) % slots], recent[slots]
    for place in range(len(term)):
        term[place] = 0.0
    for drive in range(len(powers)):
        if powers[drive] == 1:
            _add_product(arrays, drive, table[drive, 0] / (order + 1), recent[order % slots], term, rows)
            continue
        for place in range(len(mixed)):
            mixed[place] = 0.0
        for power in range(min(powers[drive], order + 1)):
            factor, earlier = table[drive, power] / (order + 1), recent[(order - power) % slots]
            for place in range(len(mixed)):
                mixed[place] += factor * earlier[place]
        _add_product(arrays, drive, 1.0, mixed, term, rows)


@kernel
def take_steps(
    arrays: tuple, powers: np.ndarray, tables: np.ndarray, rates: tuple, tail: float, vector: np.ndarray
) -> float:
    """Advance a flat vector in place, and return the errors of `taylor.advance` but for the remainders.

    `tables` is by step, drive and power. The rates are by step and power: those of the maps, and of their rounding.
    """
    (flow_rates, rounding_rates), width, error = rates, tables.shape[2], 0.0
    recent, flows = np.empty((width + 2, len(vector))), np.empty(MAX_ORDER + width)
    for step in range(len(tables)):
        for place in range(len(flows)):
            flows[place] = 0.0
        squares = sizes = 0.0
        for place in range(len(vector)):
            recent[0, place] = vector[place]
            squares += vector[place] * vector[place]
        for order in range(MAX_ORDER + 1):
            size, left_out = math.sqrt(squares) + 1e-140, 0.0
            for power in range(width):
                flows[order + power] += flow_rates[step, power] * size / (order + power + 1)
                error += rounding_rates[step, power] * size / (order + power + 1)
                left_out += flows[order + power]
            sizes += size
            if left_out <= tail or order == MAX_ORDER:
                error += (tail if left_out <= tail else left_out) + ROUNDOFF * (order + 1) * sizes
                break
            _add_term(arrays, powers, tables[step], recent, order)
            term, squares = recent[(order + 1) % (width + 1)], 0.0
            for place in range(len(vector)):
                vector[place] += term[place]
                squares += term[place] * term[place]
    return error


@dataclass(frozen=True)
class SparseSteps:
    schedule: Schedule
    action_in: Callable[[int], SparseAction]
    """By segment."""
    tail: float
    """For each step."""
    gain: float = 1.0
    deadline: float = math.inf

    def through(self, state: Approximate, legs: Sequence[Leg], times: Sequence[Fraction]) -> Iterator[Approximate]:
        """Yield it at each of the sorted times, which are 0 or the ends of legs."""
        for stretches in legs_by_time(self.schedule, legs, times):
            for leg, stretch in stretches:
                state = self._along(state, stretch, leg.steps, times[-1])
            yield state

    def until_end(self, state: Approximate, legs: Sequence[Leg]) -> Approximate:
        for leg, stretch in zip(legs, stretches_of(self.schedule, legs), strict=True):
            state = self._along(state, stretch, leg.steps)
        return state

    def undone(self, state: Approximate, legs: Sequence[Leg]) -> Approximate:
        """Only a unitary flow may be."""
        for leg, stretch in zip(legs[::-1], stretches_of(self.schedule, legs)[::-1], strict=True):
            turned = stretch._replace(clock=stretch.clock + stretch.length, length=-stretch.length)
            state = self._along(state, turned, leg.steps)
        return state

    def _along(self, state: Approximate, stretch: Stretch, steps: int, horizon: Fraction | None = None) -> Approximate:
        action, vectors, error = self.action_in(stretch.segment), np.array(state.matrix, float, order="C"), state.error
        at_once = int(min(MOST_STEPS_AT_ONCE, 1 + ENTRIES_AT_ONCE / (len(vectors) * action.entries)))
        for first in range(0, steps, at_once):
            step = stretch.step(first, steps)
            error += self.gain * self._block(action, step, min(at_once, steps - first), vectors)
            require(error < 10, "the series is too inaccurate")
            if horizon:
                meter.tell("evolving", step.stop / horizon)
        return Approximate(vectors, error)

    def _block(self, action: SparseAction, step: Stretch, steps: int, vectors: np.ndarray) -> float:
        """Advance the vectors in place, and return the sum e of what each step adds in the 2-norm.

        The remainders r act on a polynomial whose size is at most gain (|v| + e), as it stays that near the true flow.
        """
        size, tables = frobenius(vectors), []
        allowed = self.tail / (10 * len(action.drives) * self.gain * max(1.0, size))
        for (waveform, scale, *_), bound in zip(action.drives, action.bounds, strict=True):
            table = table_of(waveform, step.clock, step.length, steps, step.length * scale)
            tables.append(table.cut_off(allowed / bound, MAX_DEGREE))
        powers = np.array([table.coefficients.shape[1] for table in tables])
        coefficients = np.stack([table.widened(powers.max()) for table in tables], axis=1)
        roundings = action.roundings + ROUNDOFF * (powers + 2) * action.bounds
        rates = action.bounds @ np.abs(coefficients), roundings @ np.abs(coefficients)
        remainder = SAFETY * self.gain * float(action.bounds @ [table.remainders.sum() for table in tables])
        require(remainder < 0.5, "the series is too inaccurate")
        groups, errors = np.array_split(vectors, min(len(vectors), 1 + vectors.size // CACHED_ENTRIES)), []
        for group in groups:
            clock.check(self.deadline)
            tail = self.tail / math.sqrt(len(groups))
            errors.append(take_steps(action.arrays, powers, coefficients, rates, tail, group.reshape(-1)))
        return SAFETY * (math.hypot(*errors) + remainder * size + UNDERFLOW) / (1 - remainder)
