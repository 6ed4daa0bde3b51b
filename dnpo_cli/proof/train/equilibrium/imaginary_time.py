"""Powers of a circuit T for exp(-h H_0) as a tensor train, with what truncation and rounding cost.

Each gate is divided by a bound on its norm, and so is at most 1. The circuit reads the same backwards, so T is
Hermitian. An error that is made within step k of M passes the rest of that step, and then T^(M - k). No spectrum is
needed to bound that: t = |T| within the sector has t^M <= |T^M| in Frobenius norm, which is the norm being computed.

Let n be the computed norm of T^M, and e(t) the sum of each error times t^(M - k). Then 1 <= (n + e(t)) / t^M. The right
side falls as t grows, since k >= 1. So any x with n + e(x) <= x^M is at least t, and the error is at most e(x).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.model.lattice import box
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import above, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.train.core.interface import AnyTrain, GateSweep, Move, Start, Truncation
from dnpo_cli.proof.train.trotter.bonds import Bond
from dnpo_cli.proof.train.trotter.step_error import Patch, TrotterFormula, joined_bonds

SECOND_ORDER = (Fraction(1, 2), Fraction(1), Fraction(1, 2))
GROUP_STATES = 128
MAX_EXPONENT = 30
"""Of all gates of a layer together, so that the norm of a train stays far from underflow."""


class Decay(NamedTuple):
    gate: Approximate
    log_scale: Fraction
    """exp(-time h) is the gate times the exponential of this."""


@lru_cache(maxsize=400)
def _eigenbasis(bond: Bond) -> Eigenbasis:
    return Eigenbasis(unit_matrix(bond.operator, box([bond.left_sites + bond.right_sites])))


def spread_of(bond: Bond) -> Fraction:
    """Bound its largest eigenvalue less its smallest."""
    if not bond.drives:
        return Fraction(0)
    basis = _eigenbasis(bond)
    spread = Fraction(basis.energies[-1]) - Fraction(basis.energies[0]) + 2 * Fraction(basis.error)
    return spread * bond.operator.one_norm()


def lowest_energy(bonds: Sequence[Bond]) -> Fraction:
    """Bound the spectrum of their sum from below, by those of groups of them (Anderson)."""
    groups: list[tuple[Bond, ...]] = []
    for bond in bonds:
        is_full = not groups or Patch((*groups[-1], bond), None, False).states > GROUP_STATES
        groups.append((bond,) if is_full else (*groups.pop(), bond))
    lowest = Fraction(0)
    for whole in map(joined_bonds, groups):
        if whole.drives:
            basis = _eigenbasis(whole)
            lowest += (Fraction(basis.energies[0]) - Fraction(basis.error)) * (whole.operator.one_norm())
    return lowest


@lru_cache(maxsize=10_000)
def decay_of(bond: Bond, time: Fraction) -> Decay:
    """Count the energies from a c beyond both the true and the computed ones, so that neither evolution can grow.

    By Duhamel's formula the two then differ by at most the time times the error of the eigenbasis.
    """
    basis, time = _eigenbasis(bond), time * bond.operator.one_norm()
    energies, margin = list(map(Fraction, basis.energies)), Fraction(basis.error)
    origin = energies[0] - margin if time > 0 else energies[-1] + margin
    weights = [real_ball(time * (origin - energy)).exp() for energy in energies]
    rounded = np.array([float(weight.mid()) for weight in weights])
    error = float_above(abs(time) * margin) + basis.defect * (2 + basis.defect) + UNDERFLOW
    rounding = max(float(weight.rad()) for weight in weights) + 3 * ROUNDOFF + product_rounding(len(rounded))
    matrix = (basis.vectors * rounded) @ basis.vectors.conj().T
    return Decay(Approximate(matrix, SAFETY * (error + rounding * frobenius(basis.vectors) ** 2)), -time * origin)


class Cooling:
    """The last layer of a step is applied together with the first of the next, or by `close`."""

    def __init__(
        self, bonds: Sequence[Bond], train: AnyTrain, count: int, formula: TrotterFormula, length: Fraction
    ) -> None:
        """The train is the projector on `count` states, over its norm."""
        require(len(formula) % 2 == 1 and formula == formula[::-1], "its formula does not read the same backwards")
        require(sum(formula[::2]) == sum(formula[1::2]) == 1, "the shares of its formula do not add up to 1")
        exponent = max(map(abs, formula)) * length * sum(map(spread_of, bonds))
        require(0 <= exponent <= 4 * MAX_EXPONENT and length >= 0, "its steps of imaginary time are too long")
        self.train, self.formula, self.length, self._bonds = train, formula, length, bonds
        self.log_root_of_count, self.sweeps = arb(count).log() / 2, 0
        self.log_scale = Fraction(
            sum(decay.log_scale for place in range(len(formula)) for _, decay in self._layer(place))
        )
        """Of one step. Two layers that are joined have shares of one sign, and so the same scale as apart."""
        self._log_errors: list[tuple[int, arb]] = []

    def _layer(self, place: int, repeats: int = 1) -> list[tuple[int, Decay]]:
        time, bonds = repeats * self.formula[place] * self.length, self._bonds
        return [(k, decay_of(bonds[k], time)) for k in range(place % 2, len(bonds), 2) if bonds[k].drives]

    @property
    def steps(self) -> int:
        """Those that have begun."""
        return math.ceil(self.sweeps / (len(self.formula) - 1))

    @property
    def can_close(self) -> bool:
        return self.sweeps > 0 and self.sweeps % (len(self.formula) - 1) == 0

    def _next_moves(self) -> list[Move]:
        layer = self._layer(self.sweeps % (len(self.formula) - 1), 2 if self.can_close else 1)
        self.sweeps += 1
        return [Move(bond, decay.gate) for bond, decay in layer]

    def sweep(self, truncation: Truncation) -> None:
        self.train.sweep(GateSweep(self._next_moves()), truncation)
        self._note_error()

    def start_in_parts(
        self, start: Start, train_of: Callable[[Start], AnyTrain], cells: int, truncations: Sequence[Truncation]
    ) -> None:
        """Make the first sweeps on parts of so many cells, each as a train of its own, and then the gates between them.

        An error in one train is relative to the norm of the whole chain at that time, most of which the first sweeps
        take away. But the relative errors of the factors of a product just add up, so here they count only against
        the norm that is left afterwards. A gate may come first if it is outside the light cones of all cuts.
        """
        require(
            not self.sweeps and all(len(tensor) == 1 for tensor in start.tensors), "its chain does not fall into parts"
        )
        waiting, early, late = set[int](), [], []
        for _ in truncations:
            moves = self._next_moves()
            late.append(
                [move for move in moves if (move.bond + 1) % cells == 0 or {move.bond, move.bond + 1} & waiting]
            )
            waiting |= {cell for gate in late[-1] for cell in (gate.bond, gate.bond + 1)}
            early.append([move for move in moves if move.bond not in waiting])
        tensors, errors, log_norm, growth = list[np.ndarray](), list[float](), arb(0), arb(0)
        for first in range(0, len(start.tensors), cells):
            train = train_of(part := start.part(slice(first, first + cells)))
            for moves, truncation in zip(early, truncations, strict=True):
                within = [move._replace(bond=move.bond - first) for move in moves if first <= move.bond < first + cells]
                train.sweep(GateSweep(within), truncation)
            train.move_centre(0)
            growth += (SAFETY * train.normalize() / train.log_norm.exp()).log1p()
            part, log_norm = _restarted(part, train), log_norm + train.log_norm
            tensors, errors = tensors + part.tensors, errors + part.errors
        self.train = train_of(start._replace(tensors=tensors, errors=errors))
        self.train.log_norm = log_norm
        self._log_errors = [(self.steps, log_norm + (SAFETY * growth.expm1()).log())]
        for moves, truncation in zip(late, truncations, strict=True):
            self.train.sweep(GateSweep(moves), truncation)
            self._note_error()

    def close(self, truncation: Truncation) -> None:
        require(self.can_close, "its cutoffs do not fill whole steps")
        self.train.sweep(GateSweep([Move(bond, decay.gate) for bond, decay in self._layer(0)]), truncation)
        self.train.move_centre(0)
        self._note_error()

    def _note_error(self) -> None:
        before = self.train.log_norm
        self._log_errors = [*self._log_errors, (self.steps, before + arb(SAFETY * self.train.normalize()).log())]

    def relative_error(self, log_step_norm: Fraction | None = None) -> float:
        """Bound the distance of the closed train from T^M, over the norm of the train. It may be infinite.

        `log_step_norm` is a bound on log |T| that is known otherwise, with the scale of the gates.
        """
        known = Fraction(0) if log_step_norm is None else min(Fraction(0), log_step_norm - self.log_scale)
        steps, log_norm = self.steps, self.train.log_norm

        def error_at(log_rate: arb) -> float:
            total = sum(
                ((log_error + (steps - step) * log_rate - log_norm).exp() for step, log_error in self._log_errors),
                arb(0),
            )
            return SAFETY * float_above(above(total)) if total < 1e100 else math.inf

        def log_rate_for(error: float) -> arb:
            return (self.log_root_of_count + log_norm + (SAFETY * (1 + arb(error))).log()) / steps

        error = error_at(log_rate_for(1.0))
        return min(error_at(real_ball(known)), error_at(log_rate_for(error)) if error <= 1 else math.inf)

    def log_norm(self) -> arb:
        """That of the computed power, with its scale."""
        return self.log_root_of_count + self.train.log_norm + real_ball(self.steps * self.log_scale)

    def result(self, start: Start) -> Start:
        """Return the closed train as a start like the given one."""
        return _restarted(start, self.train)


def _restarted(start: Start, train: AnyTrain) -> Start:
    """The centre is the first tensor, and its norm is 1 but for a sum of squares."""
    errors = [product_rounding(train.tensors[0].size), *train.defects[1:]]
    return start._replace(tensors=list(train.tensors), errors=errors)
