"""Correlators and functions of the state, from whole vectors on a few sites.

A state is a matrix X. It is one column if it is pure, a root with X dag(X) = rho if it is mixed, and one column for
each trial state of a ground space. Errors are in Frobenius norm, which a unitary keeps and no factor increases. A
correlator is read as in the *evolved* picture of `circuits.overlap`. Under jumps rho itself is evolved, and its errors
are taken in trace norm, which is at most the root of its size times the Frobenius norm.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import accumulate

import numpy as np

from dnpo_cli.algebra.fermions import signs_of_sorting
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg, LocalSchedule, Stretch
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE, Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.lindblad import Lindblad
from dnpo_cli.proof.states.dense_states import Levels, only_condition, range_of_part
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.states.state_functions import SEVERAL_STATES, EchoReading, SchmidtReading
from dnpo_cli.proof.time.steps import steps_back, steps_of, stretches_of
from dnpo_cli.proof.time.taylor import Action, Strength, advance
from dnpo_cli.proof.train.core.schmidt import cut_values
from dnpo_cli.proof.vector.ground import MatrixOf, WholeSystem, schrodinger_action, unit_matrices

MAX_VECTOR = 2**18
Asked = Correlator | StateFunction
Trial = tuple[np.ndarray, Sequence[float], float]
"""The arguments of `WholeSystem.distance`."""


def most_states(quench: Quench) -> int:
    is_vector = quench.stays_pure or (not isinstance(quench.state, ProductState) and not _is_thermal(quench))
    return MAX_VECTOR if is_vector and not quench.schedule.has_jumps else MAX_SIZE


def _is_thermal(quench: Quench) -> bool:
    return isinstance(only_condition(quench), GibbsStates)


def initial_matrix(
    quench: Quench, sites: Sequence[Site], system: WholeSystem | None, trial: Trial | None
) -> Approximate:
    """An amplitude of a product passes a rounding and a complex product for each site."""
    state, dimension = quench.state, quench.algebra.dimension
    if isinstance(state, ProductState):
        factors = [(site_vector if state.is_pure else site_root)(state, site, dimension) for site in sites]
        matrix: np.ndarray = reduce(np.kron, [factor.reshape(dimension, -1) for factor in factors])
        return Approximate(matrix, 5 * ROUNDOFF * len(sites))
    is_whole = len(sites) == quench.lattice.site_count and list(sites) == list(quench.lattice.sites())
    require(is_whole, "a set of states needs the whole system, in order")
    if isinstance(condition := only_condition(quench), GibbsStates):
        return Levels(quench, condition).gibbs_root(condition.beta, dimension ** len(sites))
    require(system is not None and trial is not None, "it does not say how its initial state is prepared")
    assert system is not None and trial is not None
    matrix = np.zeros((dimension ** len(sites), trial[0].shape[1]), trial[0].dtype)
    matrix[system.states] = trial[0]
    return Approximate(matrix, system.distance(*trial))


class SmallEvolution:
    def __init__(
        self,
        quench: Quench,
        local: LocalSchedule,
        sites: Sequence[Site],
        start: Approximate,
        matrix_of: MatrixOf,
        check_time: Callable[[], None] = lambda: None,
    ) -> None:
        self._quench, self._local, self._sites, self._check_time = quench, local, sites, check_time
        self._start = Approximate(start.matrix.astype(complex), start.error)
        self._unit_matrix, self._action = unit_matrices(matrix_of, sites), cache(self._action_in)
        self._is_span = not isinstance(quench.state, ProductState) and not _is_thermal(quench)

    def _action_in(self, segment: int) -> Action:
        if not self._quench.schedule.has_jumps:
            return schrodinger_action(self._local, segment, self._unit_matrix)
        drives = self._local.drives[segment]
        maps = [Lindblad(part, self._sites, 1 / (part.norm_inside() or Fraction(1))) for _, part in drives]
        strengths = [Strength(waveform, part.norm_inside()) for waveform, part in drives]
        return Action.of_maps(strengths, [own.on_states for own in maps], max(own.rounding for own in maps))

    def _evolved(
        self, state: Approximate, steps: Iterable[Stretch], tail: float, backwards: bool = False
    ) -> Approximate:
        matrix, error = state
        for step in steps:
            self._check_time()
            action = self._action(step.segment)
            matrix, _, inexact = advance(action.negated() if backwards else action, step, matrix, tail, backwards)
            error += inexact * (math.sqrt(len(matrix)) if self._quench.schedule.has_jumps else 1)
            require(error < 10, "the series is too inaccurate")
        return Approximate(matrix, error)

    def _applied(self, operator: Polynomial, state: Approximate) -> Approximate:
        rounding = product_rounding(2 * len(operator.terms) + 2) * frobenius(state.matrix)
        return Approximate(self._unit_matrix(operator) @ state.matrix, state.error + rounding)

    def _passing(self, first: Approximate, legs: Sequence[Leg], tail: float) -> Iterator[Approximate]:
        """Yield it at the start, and at the end of each leg."""
        yield first
        for leg, stretch in zip(legs, stretches_of(self._local.schedule, legs), strict=True):
            yield (first := self._evolved(first, stretch.steps(leg.steps), tail))

    def intervals(
        self, asked: Mapping[Fraction, Sequence[Asked]], legs: Sequence[Leg], tail: float, room: float = 1
    ) -> Iterator[tuple[Fraction, list[Callable[[float], Interval]]]]:
        """Yield by time, for each quantity of one family, a function from its boundary error to its bounds."""
        ends = [Fraction(0), *accumulate(leg.length * leg.steps for leg in legs)]
        require(asked.keys() <= set(ends), "no leg ends at the time of the claim")
        legs, sample = legs[: ends.index(max(asked))], next(iter(asked.values()))[0]
        sides = _sides(sample) if isinstance(sample, Correlator) else []
        firsts = {side: self._applied(side[0], self._start) for side in sides} or {(): self._first_state()}
        passing = [self._passing(first, legs, tail) for first in firsts.values()]
        for count, (tau, *states) in enumerate(zip(ends, *passing, strict=False)):
            if tau not in asked:
                continue
            reached = [
                self._along(side[1:], state, legs[:count], tail) for side, state in zip(firsts, states, strict=True)
            ]
            between = cache(partial(self._between, reached[0], reached[-1]))
            yield (
                tau,
                [
                    partial(_correlation, between(own.whole), own.is_imaginary, room)
                    if isinstance(own, Correlator)
                    else self._function(own, reached[0], room)
                    for own in asked[tau]
                ],
            )

    def _first_state(self) -> Approximate:
        matrix, error = self._start
        require(not self._is_span or matrix.shape[1] == 1, SEVERAL_STATES)
        if not self._quench.schedule.has_jumps:
            return self._start
        rounding = product_rounding(matrix.shape[1]) * frobenius(matrix) ** 2 * math.sqrt(len(matrix))
        return Approximate(matrix @ matrix.conj().T, error * (2 + error) + rounding)

    def _along(
        self, factors: Sequence[Polynomial], state: Approximate, legs: Sequence[Leg], tail: float
    ) -> Approximate:
        schedule, tau = self._local.schedule, sum((leg.length * leg.steps for leg in legs), Fraction(0))
        for place, factor in enumerate(factors):
            steps = steps_of(schedule, legs) if place % 2 else steps_back(schedule, legs, tau)
            state = self._evolved(self._applied(factor, state), steps, tail, backwards=not place % 2)
        return state

    def _between(self, bra: Approximate, ket: Approximate, correlator: Correlator) -> Approximate:
        require(correlator.summed is None and not self._quench.schedule.has_jumps, "it does not cover this correlator")
        ket = self._applied(correlator.factors[len(correlator.evolved)], ket)
        left, right = (own.matrix if self._is_span else own.matrix.reshape(-1, 1) for own in (bra, ket))
        sizes = frobenius(left), frobenius(right)
        error = bra.error * sizes[1] + sizes[0] * ket.error + bra.error * ket.error
        return Approximate(left.conj().T @ right, error + product_rounding(len(left)) * sizes[0] * sizes[1])

    def _function(self, function: StateFunction, state: Approximate, room: float) -> Callable[[float], Interval]:
        dimension, is_inside = self._quench.algebra.dimension, [site in function.sites for site in self._sites]
        shape, distance, moved = (dimension,) * len(is_inside), SAFETY * room * state.error, 0.0
        reading: EchoReading | SchmidtReading
        if self._quench.has_fermions and function.kind != "echo":
            signs = signs_of_sorting(self._quench.algebra, is_inside)
            matrix = signs[:, None] * state.matrix
            state = state._replace(matrix=matrix * signs if self._quench.schedule.has_jumps else matrix)
        if function.kind == "echo":
            rounding = product_rounding(len(state.matrix) + 2) * frobenius(state.matrix) * frobenius(self._start.matrix)
            reading = EchoReading(abs(np.vdot(self._start.matrix, state.matrix)), rounding, room * self._start.error)
        elif self._quench.schedule.has_jumps:
            values, moved = _roots_of_reduced(state, shape, is_inside)
            reading, distance = SchmidtReading(function, dimension, values), 0.0
        else:
            reading = SchmidtReading(
                function, dimension, cut_values(state.matrix.reshape(*shape, -1), [*is_inside, False])
            )
        return lambda boundary: reading.bounds(distance, Fraction(boundary) + Fraction(room * moved), room)


def _sides(correlator: Correlator) -> list[tuple[Polynomial, ...]]:
    """Return the factors of the bra and of the ket, in the order in which they act."""
    middle = len(correlator.evolved)
    return [tuple(own.adjoint() for own in correlator.factors[:middle]), correlator.factors[:middle:-1]]


def _correlation(between: Approximate, is_imaginary: bool, room: float, boundary: float) -> Interval:
    part = range_of_part(between, is_imaginary)
    return part.bounds((room - 1) * part.error + boundary)


def _roots_of_reduced(
    state: Approximate, shape: tuple[int, ...], is_inside: Sequence[bool]
) -> tuple[Approximate, float]:
    """Return the roots of a distribution, and how far that is in the one-norm from the eigenvalues on the sites inside.

    Setting negative ones to 0 only brings them nearer, and dividing by their sum at most doubles the distance.
    """
    order = np.argsort(np.logical_not(is_inside), kind="stable").tolist()
    size, turned = (
        shape[0] ** sum(is_inside),
        state.matrix.reshape(shape * 2).transpose(order + [len(shape) + k for k in order]),
    )
    reduced = np.einsum("ijkj->ik", turned.reshape(size, -1, size, len(state.matrix) // size))
    basis = Eigenbasis(Approximate((reduced + reduced.conj().T) / 2, 0.0))
    rounding = product_rounding(len(state.matrix)) * math.sqrt(len(state.matrix)) * frobenius(state.matrix)
    weights = np.maximum(basis.energies, 1e-300)
    roots = Approximate(np.sqrt(weights / weights.sum()), ROUNDOFF * (size + 4))
    return roots, 2 * SAFETY * (state.error + rounding + size * basis.error)
