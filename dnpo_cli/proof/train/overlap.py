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

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import sqrt
from typing import Literal

import numpy as np
from flint import acb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import ONE, Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Watched, watched
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.stationary import is_real, ratio_of
from dnpo_cli.proof.train.core.applied import applied
from dnpo_cli.proof.train.core.brackets import Bracket, Side
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, AnyTrain, Start, Sweep, Truncation
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.train.trotter.sweeps import Circuit

Picture = Literal["evolved", "still", "halves"]


def pictures_for(
    quench: Quench, chain: Chain | None, prepared: Prepared | None, correlator: Correlator
) -> list[Picture]:
    """Return those that are valid, the cheapest first."""
    starts_plainly = correlator.factors[0] == Polynomial.scalar(quench.algebra, ONE)
    if quench.starts_maximally_mixed and starts_plainly and len(correlator.evolved) <= 2:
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
    return {factor for own in correlators for factor in own.factors[:: 2 if is_read else 1]}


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
        return 2 if picture == "halves" else len(correlator.evolved)
    require(not any(part.tail for part in chain.local.parts), "a sum over the lattice needs couplings of finite range")
    sites = {*chain.cell_of, *(site for support in chain.local.supports for site in support)}
    return SAFETY * sqrt(correlator.summed.crowding(sites) * correlator.crowding(correlator.factors[-1]))


@dataclass(frozen=True)
class Branch:
    """The true vector is within `error` of `weight` times what exact gates would have made of the train."""

    train: AnyTrain
    weight: float
    error: float

    def distance(self, formula_error: float) -> float:
        require(self.train.rounding < MAX_ROUNDING, "its state is lost on the way")
        return self.error + self.weight * (self.train.distance + formula_error)


@dataclass(frozen=True)
class Setting:
    quench: Quench
    circuit: Circuit
    truncation: Truncation
    picture: Picture
    start: Start
    prepared: Prepared | None
    new_train: Callable[[Start], AnyTrain]
    room: float = 1
    """Rounding is stated so many times too large."""


class Overlap:
    """The trains of correlators of one family."""

    def __init__(self, setting: Setting, correlators: Sequence[Correlator]) -> None:
        self._setting, self._chain, self._first = setting, setting.circuit.chain, correlators[0]
        picture, factors = setting.picture, self._first.factors
        require(
            picture in pictures_for(setting.quench, self._chain, setting.prepared, self._first), "its picture is wrong"
        )
        self._is_operator = max(setting.start.inner) > 1
        self._sides = 2 if self._is_operator and picture != "evolved" else 1
        self._one = Polynomial.scalar(self._chain.algebra, ONE)
        self._boundary = self._boundary_errors(correlators)
        self._state = Branch(
            setting.new_train(setting.start), 1.0, setting.prepared.distance if setting.prepared else 0
        )
        if picture == "evolved":
            firsts = [factors[-1], factors[0].adjoint()]
        elif self._first.is_in_time_order:
            firsts = [_inside(self._first.last_factor(self._chain.cell_of), self._chain)]
        else:
            firsts = [factors[2], factors[4].adjoint()]
        self._firsts = firsts
        self._forward = {own: self._applied(self._state, own, 0) for own in dict.fromkeys(firsts)}
        self.ket = self._forward[firsts[0]]
        adjoints = {own.factors[1].adjoint() for own in correlators} if picture == "halves" else set()
        self._backward = {own: self._applied(self._state, own, 0) for own in adjoints if not self._is_mirrored(own)}

    @property
    def branches(self) -> list[Branch]:
        """Those that go on from time to time."""
        return [*self._forward.values(), *self._backward.values()]

    def _is_mirrored(self, operator: Polynomial) -> bool:
        """Under a real Hamiltonian, a real vector goes back as the conjugate of how it goes forward."""
        is_same = operator == self._firsts[0] and np.isrealobj(self.ket.train.tensors[0])
        return is_same and is_real(self._chain.local.parts[0].inside())

    def _boundary_errors(self, correlators: Sequence[Correlator]) -> np.ndarray:
        circuit, picture = self._setting.circuit, self._setting.picture
        is_by_energy = picture != "evolved" and not self._is_operator
        require(circuit.keeps_all_bonds or not (is_by_energy or picture == "halves"), "its picture needs all bonds")
        operators, stretch = cone_start(picture, correlators)
        cone = self._chain.cone(operators, stretch * circuit.times[-1])
        if stretch == 1:
            errors = circuit.boundary_errors(cone, len(circuit.legs))
        else:
            errors = cone.errors([stretch * tau for tau in circuit.times])[:, 0]
        return boundary_weight(picture, self._chain, self._first) * errors

    def _applied(self, branch: Branch, operator: Polynomial, formula_error: float) -> Branch:
        start, norm, error = applied(branch.train, self._setting.start, self._chain, operator)
        error = (
            float_above(operator.one_norm()) * branch.distance(formula_error)
            + self._setting.room * branch.weight * error
        )
        return Branch(self._setting.new_train(start), branch.weight * norm, error + 2 * ROUNDOFF * branch.weight * norm)

    def sweep(self, sweep: Sweep) -> None:
        for branch in self._forward.values():
            branch.train.sweep(sweep, self._setting.truncation)
        for branch in self._backward.values():
            branch.train.sweep(sweep.with_adjoint_gates(), self._setting.truncation)

    def _along(self, factors: Sequence[Polynomial], leg: int, formula_error: float) -> Branch:
        """The first factor has acted, and the train is at the end of the leg. It goes on with the others."""
        branch, circuit = self._forward[factors[0]], self._setting.circuit
        for place, factor in enumerate(factors[1:]):
            branch = self._applied(branch, factor, formula_error)
            legs, sweeps_of = (
                (range(leg + 1), circuit.sweeps) if place % 2 else (range(leg, -1, -1), circuit.sweeps_back)
            )
            for sweep in (sweep for own in legs for sweep in sweeps_of(own, self._is_operator)):
                branch.train.sweep(sweep, self._setting.truncation)
                require(branch.train.distance < 1, "its state is lost on the way")
        return branch

    def bounds(self, correlators: Sequence[Correlator], leg: int, formula_error: float) -> list[Interval]:
        """The trains have reached the end of the leg, and the circuit so far is within `formula_error`."""
        formula_error, picture = self._sides * formula_error, self._setting.picture
        factors, middle = self._first.factors, len(self._first.evolved)
        ket, bra, moved = self.ket, self._forward[self._firsts[-1]], formula_error
        if picture == "evolved":
            ket = self._along(factors[:middle:-1], leg, formula_error)
            adjoints = tuple(own.adjoint() for own in factors[:middle])
            bra = ket if adjoints == factors[:middle:-1] else self._along(adjoints, leg, formula_error)
        elif picture == "still" and self._first.is_in_time_order:
            bra, moved = self._state, 0.0
        shared = cache(lambda: Bracket(self._chain, Side.of(bra.train), Side.of(ket.train)))

        @cache
        def value_of(own: Correlator) -> tuple[Approximate, float]:
            if picture == "halves":
                return self._between_halves(own, formula_error)
            outer = own.factors[middle] if picture == "evolved" else own.factors[1]
            inner = self._one if picture == "evolved" or own.is_in_time_order else own.factors[3]
            return self._weighted(shared().between(outer, inner), bra, moved, ket, formula_error)

        return [self._interval(own, *value_of(own.whole), leg) for own in correlators]

    def _between_halves(self, correlator: Correlator, formula_error: float) -> tuple[Approximate, float]:
        ket, bra = Side.of(self.ket.train), self._backward.get(correlator.factors[1].adjoint())
        bracket = Bracket(self._chain, ket.conjugate() if bra is None else Side.of(bra.train), ket)
        return self._weighted(
            bracket.between(self._one, self._one), bra or self.ket, formula_error, self.ket, formula_error
        )

    def _weighted(
        self, found: Approximate, bra: Branch, bra_formula: float, ket: Branch, ket_formula: float
    ) -> tuple[Approximate, float]:
        """Return the matrix between k trial states with its rounding, and what the two distances add.

        A unit vector in their span is the root of k times a part of each train.
        """
        (left, right), count = (bra.distance(bra_formula), ket.distance(ket_formula)), len(found.matrix)
        norms = [own.weight * (1 + own.train.rounding) for own in (bra, ket)]
        weight = count * bra.weight * ket.weight
        rounded = Approximate(weight * found.matrix, weight * (found.error + 8 * ROUNDOFF * count))
        return rounded, count * (left * norms[1] + norms[0] * right + left * right)

    def _interval(self, correlator: Correlator, found: Approximate, apart: float, leg: int) -> Interval:
        setting, drift = self._setting, 0.0
        if setting.picture != "evolved" and not self._is_operator:
            phase, drift = self._phase(setting.circuit.times[leg] / time_share(setting.picture))
            found = found._replace(matrix=phase * found.matrix)
        part = range_of_part(found, correlator.is_imaginary)
        return part.bounds((setting.room - 1) * part.error + SAFETY * (apart + drift + float(self._boundary[leg])))

    def _phase(self, tau: Fraction) -> tuple[complex, float]:
        """Return exp(i E t), and its error. The true H_0 is within its rounding of the one that is held."""
        prepared, ratio = self._setting.prepared, _energy_ratio(self._chain, self._setting.prepared)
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
        terms.append((tuple(own for own in word if own[0] in chain.cell_of), value))
    return Polynomial.collect(algebra, terms)
