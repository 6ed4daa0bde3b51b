"""From the flows of an observable's pieces to an interval for it, or for a correlator <B0 A(t) B1> of it.

By the quantum regression rule, a correlator is the expectation of B0 times the evolved A times B1. No B has a norm
above 1, so the error of the flow carries over as it is.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, Exact, float_above
from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.states.site_vectors import site_root
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.jumps.basis import cell_matrices
from dnpo_cli.proof.train.jumps.chain import OpenChain, OperatorChain
from dnpo_cli.proof.train.jumps.flow import EXACT_TOLERANCE, ObservablePiece, OperatorFlow
from dnpo_cli.proof.train.jumps.operators import NORM_GROWTH, Error, NearOperator, Operator
from dnpo_cli.proof.train.jumps.sandwiches import with_parities
from dnpo_cli.proof.train.jumps.series import summed

MAX_STATE_ERROR = 1e-3


class Estimate(NamedTuple):
    """Of one piece, as a matrix between the initial states."""

    matrix: np.ndarray
    error: Error


def _observed(quantity: Product, phase: Exact, operator: Operator, chain: OperatorChain) -> list[NearOperator]:
    """Return terms whose sum has the expectation that this evolved piece adds to the quantity."""
    if isinstance(quantity, Expectation):
        require(phase == ONE, "its observable is not Hermitian")
        return [NearOperator(operator, Error())]
    (first, evolved, last), is_imaginary = quantity.factors, quantity.is_imaginary
    phase = phase * -IMAGINARY_UNIT if is_imaginary else phase
    pairs, parity = product(first.terms.items(), last.terms.items()), is_odd(evolved)
    return [operator.between(chain, u, v, complex(phase * left * right), parity) for (u, left), (v, right) in pairs]


class Reader:
    """Takes expectations in a product state, or in a state that was prepared on the same cells."""

    def __init__(self, quench: Quench, chain: OperatorChain, prepared: Prepared | None) -> None:
        self._state, self._chain, self._start = quench.state, chain, prepared.start if prepared else None
        require(bool(prepared) or isinstance(quench.state, ProductState), "it does not say how its state is prepared")
        self._states = prepared.states if prepared else 1
        self._tensor = cache(self._state_tensor)
        self._known: WeakKeyDictionary[Operator, dict[Product, Estimate]] = WeakKeyDictionary()

    def estimate(self, flow: OperatorFlow, piece: ObservablePiece, quantity: Product, tau: Fraction) -> Estimate:
        """In a product state, reading each term of a series costs less than adding them up."""
        if self._start is None:
            terms, powers, error = flow.series.terms, flow.powers_at(tau), flow.error
        else:
            total, error = flow.at(tau)
            terms, powers = [total], [1.0]
        matrix = np.zeros((self._states,) * 2, complex)
        for term, power in zip(terms, powers, strict=True):
            known = self._known.setdefault(term, {})
            if quantity not in known:
                known[quantity] = self.estimate_of(term, piece, quantity)
            value, own_error = known[quantity]
            matrix += power * value
            error += own_error + Error(rounding=(len(terms) + 2) * ROUNDOFF * frobenius(value))
        return Estimate(matrix, error)

    def estimate_of(self, evolved: Operator, piece: ObservablePiece, quantity: Product) -> Estimate:
        """Its error is that of the reading alone."""
        terms = _observed(quantity, piece.phase, evolved, self._chain)
        matrix, error = np.zeros((self._states,) * 2, complex), Error()
        for operator, own_error in terms:
            value, rounding = self._expectation(operator)
            matrix += value
            error += own_error + Error(rounding=rounding + len(terms) * ROUNDOFF * frobenius(value))
        return Estimate(matrix, error)

    def _state_tensor(self, cell: int) -> tuple[np.ndarray, float]:
        """Return it with the axes (left bond, outer, inner, right bond), and its error; see `Chain.product_start`."""
        if self._start is not None:
            tensor, inner = self._start.tensors[cell], self._start.inner[cell]
            return tensor.reshape(len(tensor), -1, inner, tensor.shape[2]), self._start.errors[cell]
        state, dimension, sites = self._state, self._chain.algebra.dimension, self._chain.cells[cell]
        assert isinstance(state, ProductState)
        roots = (
            state.amplitudes(site, dimension)[:, None] if state.is_pure else site_root(state, site, dimension)
            for site in sites
        )
        return reduce(np.kron, [np.ones((1, 1)), *roots])[None, :, :, None], 7 * ROUNDOFF * len(sites)

    def _expectation(self, operator: Operator) -> Approximate:
        """A matrix on the state's bond is carried through the cells, one for each index of the operator's bond.

        An error in one is closed with the rest of the operator, so it counts by its trace norm times the factor of the
        later cells. Within a cell, the later products stretch a Frobenius norm by at most `stretch`.
        """
        basis, cells = operator.basis, operator.cells
        if self._start is not None:
            cells = range(len(self._chain.cells) if self._states > 1 else cells.stop)
        carried, error, state_error = np.full((1, 1, 1), operator.scale), 0.0, 0.0  # its axes are bra, operator, ket
        needs_strings = self._start is not None and bool(self._chain.algebra.odd_levels)  # no product has odd letters
        if needs_strings:
            carried = np.pad(carried, ((0, 0), (0, 1), (0, 0)))
        for cell, tensor in zip(cells, operator.on(cells), strict=True):
            state, own_error = self._tensor(cell)
            matrices = cell_matrices(basis.dimension, basis.sites[cell]) * basis.scales(cell)[:, None, None]
            if needs_strings:
                tensor, matrices = with_parities(self._chain.algebra, basis.sites[cell], tensor, matrices)
            factors = np.tensordot(tensor, matrices, (1, 0))
            with_ket = np.tensordot(carried, state, (2, 0))
            applied = np.tensordot(with_ket, factors, ((1, 2), (0, 3)))
            rounding = product_rounding(len(state)) * frobenius(carried) * frobenius(state)
            rounding += (
                product_rounding(len(matrices) + 2 + factors[:, 0, 0].size) * frobenius(with_ket) * frobenius(tensor)
            )
            rounding += product_rounding(state[..., 0].size) * frobenius(applied) * frobenius(state)
            carried = np.tensordot(state.conj(), applied, ((0, 1, 2), (0, 4, 1))).swapaxes(1, 2)
            stretch = NORM_GROWTH * frobenius(matrices) * math.sqrt(state[0, ..., 0].size)
            later = basis.factor(range(max(cell + 1, operator.first), operator.cells.stop))
            error += NORM_GROWTH * stretch * rounding * math.sqrt(carried[0].size) * later
            state_error += own_error
        require(state_error < MAX_STATE_ERROR, "its state is lost on the way")
        matrix = carried[:, 0] if self._states > 1 else np.trace(carried[:, 0]).reshape(1, 1)
        error += product_rounding(len(carried)) * math.sqrt(len(carried)) * frobenius(carried)
        return Approximate(
            self._states * matrix, self._states * NORM_GROWTH * (error + 2 * state_error * operator.size)
        )


class Settling:
    """A steady state gives o and its image under its own flow one value. So it is near any number that o flows to."""

    def __init__(self, quench: Quench, chain: OpenChain) -> None:
        condition = only_condition(quench)
        require(isinstance(condition, SteadyStates), "its recipe is for steady states")
        assert isinstance(condition, SteadyStates)
        self.chain = OpenChain(replace(quench, generator=condition.generator), chain.cells, chain.reach)
        self._rounding = self.chain.schedule.parts[0].rounding(chain.cell_of)

    def flow(self, evolved: OperatorFlow, piece: ObservablePiece, quantity: Product, tau: Fraction) -> OperatorFlow:
        operator, error = evolved.at(tau)
        total, lost = summed(evolved.sweeps, _observed(quantity, piece.phase, operator, self.chain), EXACT_TOLERANCE)
        return OperatorFlow(
            self.chain, evolved.sweeps, NearOperator(total, error + lost + Error(allowed=EXACT_TOLERANCE)), None
        )

    def estimate(self, number: NearOperator, elapsed: Fraction) -> Estimate:
        """The state is steady for the true generator, which differs from ours by its rounding."""
        drift = float_above(min(elapsed * self._rounding, Fraction(2))) * (1 + number.error.measured)
        return Estimate(np.full((1, 1), number.operator.scale), number.error + Error(rounding=drift))
