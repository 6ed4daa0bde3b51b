"""Evolves a matrix product state again by the circuit of a recipe, and adds up every error on the way.

The distance to the true state of the window is that of `checker.train` plus those of `circuits.product_formula` and
`circuits.far_terms`. `circuits.readings` turns it into an interval, and adds the error at the boundary.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, by_time
from dnpo_cli.checker.train.train import Train
from dnpo_cli.checker.train.trotter import TrotterReplay, start_of
from dnpo_cli.model.quantities.quantity import Quantity, watched
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.train.arguments import MpsArgument
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING
from dnpo_cli.proof.train.core.readings import read


class MpsReplay(MpsArgument, TrotterReplay):
    answers = (Polynomial, StateFunction)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        circuit, asked = self.circuit(quench, questions), by_time(questions)
        require(asked.keys() <= {0, *circuit.times}, "no leg ends at the time of the claim")
        chain, count = circuit.chain, bisect_right(circuit.times, max(asked))
        self.pay(quench, circuit, count, allowance)
        operators = watched(question.observable for question in questions)
        boundary = circuit.boundary_errors(chain.cone(operators, circuit.times[-1]), count) if count else np.zeros(0)
        proved: dict[tuple[Quantity, Fraction], Interval] = {}
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            prepared = self.prepared(quench, allowance, each)
            start, first_error = start_of(quench, chain, prepared), prepared.distance if prepared else 0.0
            state, error = Train(start, each), first_error

            def bounds_of(own: list[Quantity], boundary: Fraction = Fraction(0)) -> list[Interval]:
                readings = read(state, chain, own, start, first_error)
                require(state.rounding < MAX_ROUNDING, "its state is lost on the way")
                return [reading.bounds(SAFETY * (state.distance + error), boundary) for reading in readings]

            if own := asked.get(Fraction(0), []):
                bounds = prepared.bounds_at_start(own, bounds_of) if prepared else bounds_of(own)
                proved |= {(found, Fraction(0)): bound for found, bound in zip(own, bounds, strict=True)}
            for leg, tau in enumerate(circuit.times[:count]):
                for sweep in circuit.sweeps(leg, conjugates=max(start.inner) > 1):
                    state.sweep(sweep, self.truncation)
                    require(state.distance < 1 and state.rounding < MAX_ROUNDING, "its state is lost on the way")
                error += circuit.leg_error(leg)
                bounds = bounds_of(own := asked.get(tau, []), Fraction(boundary[leg]))
                proved |= {(found, tau): bound for found, bound in zip(own, bounds, strict=True)}
        return [proved[question] for question in questions]
