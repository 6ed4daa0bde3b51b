"""Correlators as an operator between two evolved tensor trains, the *bra* and the *ket*. There are three pictures.

*Evolved*, for any state. The factors before the middle one act on the bra, and those after it on the ket. After each,
the train is evolved forwards and backwards in turn. So <B(0) A(t) C(0)> = <U dag(B) psi| A |U C psi>.

*Still*, where the state is stationary. In a ground state, <A(t) B(0)> = exp(i E t) <psi| A |U B psi>. In the maximally
mixed state the trains are the operators B' = U B dag(U), and <A(t) B(0) C(t) D(0)> = <dag(D')| A B' C>. Both sides of
an operator have to be the true U there, so the error of the formula counts twice.

*Halves*, where the Hamiltonian is constant too. The bra starts as dag(A) psi and goes back by t / 2, and the ket
forward.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from math import sqrt
from typing import Literal

import numpy as np
from flint import acb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import ONE, Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import watched
from dnpo_cli.proof.quantities.schroedinger import back_and_forth, read_states
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.stationary import is_real, ratio_of
from dnpo_cli.proof.train.core.interface import GateSweep
from dnpo_cli.proof.train.core.state import TrainSetting, TrainState
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.second_order.state import traced
from dnpo_cli.proof.train.second_order.way_back import Walker
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps

Picture = Literal["evolved", "still", "halves"]


def pictures_for(
    quench: Quench, chain: Chain | None, prepared: Prepared | None, correlator: Correlator
) -> list[Picture]:
    """Return those that are valid, the cheapest first."""
    starts_plainly = correlator.factors[0] == Polynomial.scalar(quench.algebra, ONE)
    if quench.starts_maximally_mixed and starts_plainly and len(correlator.looked_at) <= 2:
        halves: list[Picture] = ["halves"] if correlator.is_in_time_order and not quench.is_driven else []
        return [*halves, "still"] if correlator.summed else [*halves, "still", "evolved"]
    if starts_plainly and correlator.is_in_time_order and _energy_ratio(chain, prepared) is not None:
        return ["halves", "still", "evolved"]
    return ["evolved"]


def _energy_ratio(chain: Chain | None, prepared: Prepared | None) -> Fraction | None:
    """Return the Hamiltonian of the chain over that of its ground states, if that is a number."""
    if chain is None or prepared is None or prepared.energy is None or chain.is_driven or chain.local.parts[0].tail:
        return None
    return ratio_of(chain.local.parts[0].hamiltonian, prepared.system.hamiltonian)


def time_share(picture: Picture) -> Fraction:
    """Of the time of a row, the circuit covers this much."""
    return Fraction(1, 2) if picture == "halves" else Fraction(1)


def applied_factors(picture: Picture, correlators: Sequence[Correlator]) -> set[Polynomial]:
    """The others are only read between the trains, and so may change any charge."""
    is_read = picture == "still" or (picture == "evolved" and correlators[0].is_in_time_order)
    return {factor for correlator in correlators for factor in correlator.factors[:: 2 if is_read else 1]}


def cone_start(picture: Picture, correlators: Sequence[Correlator]) -> tuple[list[Watched], int]:
    """Return what the light cone starts from, and by how many times the circuit's time it grows."""
    if picture != "halves":
        return watched(correlators), 1
    return (
        (watched(correlators), 2) if correlators[0].summed else ([*watched(correlators), correlators[0].factors[-1]], 1)
    )


def boundary_weight(picture: Picture, chain: Chain, correlator: Correlator) -> float:
    """Each factor that is evolved in the window and not on the lattice adds the error of the cone.

    A sum over translates is an inner product that the evolution keeps. In it, the commutator that the boundary leaves
    out has at most its norm times the root of the crowding of its sites, and B likewise.
    """
    if correlator.summed is None:
        return 2 if picture == "halves" else len(correlator.looked_at)
    require(not any(part.tail for part in chain.local.parts), "a sum over the lattice needs couplings of finite range")
    sites = {*chain.cell_of, *(site for support in chain.local.supports for site in support)}
    return SAFETY * sqrt(correlator.summed.crowding(sites) * correlator.crowding(correlator.factors[-1]))


class Overlap:
    """The trains of correlators of one family. Its caller takes them through the steps, sweep by sweep."""

    def __init__(
        self,
        quench: Quench,
        setting: TrainSetting,
        picture: Picture,
        prepared: Prepared | None,
        correlators: Sequence[Correlator],
        walker: Walker | None = None,
    ) -> None:
        assert isinstance(setting.steps, TrotterSteps)
        self._setting, self._steps, self._chain = setting, setting.steps, setting.steps.chain
        self._picture, self._prepared, self._first = picture, prepared, correlators[0]
        require(picture in pictures_for(quench, self._chain, prepared, self._first), "its picture is wrong")
        adjoints = {correlator.factors[1].adjoint() for correlator in correlators} if picture == "halves" else set()
        walker = walker and walker._replace(memory=walker.memory / (2 + len(adjoints)))
        self._boundary, self._state = self._boundary_errors(correlators), traced(setting.initial_state(), walker)
        factors = self._first.factors
        if picture == "evolved":
            self._firsts = [factors[-1], factors[0].adjoint()]
        elif self._first.is_in_time_order:
            self._firsts = [_inside(self._first.last_factor(self._chain.cell_of), self._chain)]
        else:
            self._firsts = [factors[2], factors[4].adjoint()]
        self._forward = {factor: self._state.times(factor) for factor in dict.fromkeys(self._firsts)}
        self.ket = self._forward[self._firsts[0]]
        self._backward = {factor: self._state.times(factor) for factor in adjoints if not self._is_mirrored(factor)}

    @property
    def branches(self) -> list[TrainState]:
        """Those that go on from time to time."""
        return [*self._forward.values(), *self._backward.values()]

    def _is_mirrored(self, operator: Polynomial) -> bool:
        """Under a real Hamiltonian, a real vector goes back as the conjugate of how it goes forward."""
        is_same = operator == self._firsts[0] and np.isrealobj(self.ket.train.tensors[0])
        return is_same and is_real(self._chain.local.parts[0].inside())

    def _boundary_errors(self, correlators: Sequence[Correlator]) -> np.ndarray:
        circuit, picture = self._steps, self._picture
        is_by_energy = picture != "evolved" and not self._setting.is_operator
        require(circuit.keeps_all_bonds or not (is_by_energy or picture == "halves"), "its picture needs all bonds")
        operators, stretch = cone_start(picture, correlators)
        cone = self._chain.cone(operators, stretch * circuit.times[-1])
        if stretch == 1:
            errors = circuit.boundary_errors(cone, len(circuit.legs))
        else:
            errors = cone.errors([stretch * tau for tau in circuit.times])[:, 0]
        return boundary_weight(picture, self._chain, self._first) * errors

    def sweep(self, sweep: GateSweep) -> None:
        for branch in self._forward.values():
            branch.sweep(sweep)
        for branch in self._backward.values():
            branch.sweep(sweep.with_adjoint_gates())

    def bounds(
        self, correlators: Sequence[Correlator], leg: int, trotter_error: float, goes_back: bool = True
    ) -> list[Interval]:
        """The trains have reached the end of the leg, and the steps so far are within `trotter_error`."""
        tau, boundary = self._steps.times[leg], Fraction(SAFETY * float(self._boundary[leg]))
        trotter_error *= 2 if self._setting.is_operator and self._picture != "evolved" else 1

        def read(state: TrainState, error: float = trotter_error) -> TrainState:
            return (state if goes_back else state.to_first_order()).with_step_error(error)

        forward = {factor: read(state) for factor, state in self._forward.items()}
        if self._picture == "evolved":
            sides = self._first.sides
            ends = {side: back_and_forth(forward[side[0]], side[1:], tau) for side in dict.fromkeys(sides[::-1])}
            return read_states(ends[sides[0]], ends[sides[1]], correlators, lambda _: boundary)
        ket = forward[self._firsts[0]]
        still_bra = read(self._state, 0.0) if self._first.is_in_time_order else forward[self._firsts[-1]]
        still_bracket = cache(partial(still_bra.bracket, ket))
        phase, drift = (1, 0.0) if self._setting.is_operator else self._phase(tau / time_share(self._picture))

        @cache
        def value_of(correlator: Correlator) -> Approximate:
            if self._picture == "still":
                matrix, error = still_bracket()(*correlator.looked_at)
            elif (bra := self._backward.get(correlator.factors[1].adjoint())) is None:
                matrix, error = ket.bracket(ket, conjugates_bra=True)()
            else:
                matrix, error = read(bra).bracket(ket)()
            return Approximate(phase * matrix, SAFETY * (error + drift))

        return [range_of_part(value_of(part.whole), part.is_imaginary).bounds(boundary) for part in correlators]

    def _phase(self, tau: Fraction) -> tuple[complex, float]:
        """Return exp(i E t), and its error. The true H_0 is within its rounding of the one that is held."""
        prepared, ratio = self._prepared, _energy_ratio(self._chain, self._prepared)
        assert prepared is not None and prepared.energy is not None and ratio is not None
        lower, upper = prepared.energy
        with ctx.workprec(PRECISION):
            phase = acb(0, real_ball(ratio * tau * (lower + upper) / 2)).exp()
        unknown = abs(ratio) * tau * ((upper - lower) / 2 + Fraction(prepared.system.rounding))
        return complex(phase), float_above(min(unknown, Fraction(2))) + float(phase.rad()) + 2 * ROUNDOFF


def _inside(operator: Polynomial, chain: Chain) -> Polynomial:
    """Trace out the sites beyond the window, which are maximally mixed."""
    algebra: SpinAlgebra = chain.algebra
    traces = [Exact(Fraction(int(np.trace(matrix).real), algebra.dimension)) for matrix in algebra.matrices]
    terms = []
    for word, value in operator.terms.items():
        for site, letter in word:
            value = value if site in chain.cell_of else value * traces[letter]
        terms.append((tuple(placed for placed in word if placed[0] in chain.cell_of), value))
    return Polynomial.collect(algebra, terms)
