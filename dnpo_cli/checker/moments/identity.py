"""Recomputes the sum-of-squares identity of one part of an SDP bound; `proof.moments.lower_bound` states it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from flint import acb, acb_mat, arb

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.exact import ONE, Exact, from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, move_operator, move_word, sites_of
from dnpo_cli.checker.moments.arrays import CheckedArrays, CheckedPiece, Sizes, checked_arrays
from dnpo_cli.checker.moments.symmetry import checked_symmetries, reducer
from dnpo_cli.checker.well_formed import check_sites, check_words
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg, Schedule
from dnpo_cli.model.states.base import OperatorMatrix, Probe, StateSet
from dnpo_cli.proof.arithmetic import legendre
from dnpo_cli.proof.arithmetic.exact_numbers import ball, below, require
from dnpo_cli.proof.moments.arguments import Identity, Part, operator_of
from dnpo_cli.proof.moments.certificate import Piece
from dnpo_cli.proof.time.steps import stretches_of

Sum = dict[Word, np.ndarray]
"""For each word, its coefficient as a vector of balls over the Legendre polynomials."""


def _balls(values: np.ndarray) -> np.ndarray:
    """Return floats, integers or fractions as an array of balls."""
    entries = [acb(real_ball(value) if isinstance(value, Fraction) else value) for value in values.ravel().tolist()]
    return np.array(entries, dtype=object).reshape(values.shape)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    first, second = (acb_mat(len(array), array.shape[1], array.ravel().tolist()) for array in (left, right))
    return np.array((first * second).entries(), dtype=object).reshape(len(left), right.shape[1])


def _add(total: Sum, operator: Polynomial, coefficients: np.ndarray) -> None:
    for word, value in operator.terms.items():
        term = coefficients if value == ONE else coefficients * ball(value)
        total[word] = total[word] + term if word in total else term


class PartCheck:
    def __init__(self, quench: Quench, part: Part, tau: Fraction) -> None:
        quench = quench.with_reach(part.reach)
        check_sites(quench, part.scope)
        require(all(len(shift) == quench.lattice.axes for shift in part.shifts), "a shift does not fit the lattice")
        local = [*(term.word for term in part.operator), *part.evolution, *part.stationary]
        local += [word for sector in part.probe_sectors for word in sector]
        check_words(quench, [*local, *(word for sector in (*part.sectors, *part.state_sectors) for word in sector)])
        require(set(part.scope).issuperset(sites_of(local)), "a word reaches outside the scope")
        if isinstance(quench.state, StateSet) and part.symmetries.period is None:
            quench = replace(quench, state=quench.state.within(set(part.scope)))
        self.quench, self.part, self.tau = quench, part, tau
        self.operator = operator_of(quench.algebra, part.operator)
        self.symmetries = checked_symmetries(quench, part.scope, self.operator, part.symmetries)
        self.algebra = self.symmetries.algebra
        self.reduced = reducer(self.symmetries)
        drives = quench.schedule.near(part.scope, self.algebra).drives
        self.generators = [[(cache(part.derivative), part.tail) for _, part in segment] for segment in drives]
        self.pieces = _pieces(quench.schedule, part, tau)
        self.moment_matrices = list(map(self._moment_matrix, part.sectors))
        state = quench.state if isinstance(quench.state, StateSet) else StateSet((), quench.lattice.axes)
        self.state_matrices = list(self._state_matrices(state))
        self.zeros = [
            (self.algebra.rewrite(zero), condition.slack())
            for condition in state.conditions
            for zero in condition.vanishing()
        ]
        self.state_generators = state.generators()

    def arrays(self, identity: Identity) -> CheckedArrays:
        sizes = Sizes(
            evolving=len(self.part.evolution),
            sectors=list(map(len, self.moment_matrices)),
            state_matrices=list(map(len, self.state_matrices)),
            measured=len(self.zeros),
            generators=len(self.state_generators),
            stationary=len(self.part.stationary),
            degrees=[piece.degree for piece in self.pieces] or [0],
        )
        return checked_arrays(identity, sizes)

    def checked_copy(self, shift: Site) -> Polynomial:
        """Return the operator moved by `shift`, once it is clear that the same identity holds there."""
        quench, grid, translations = self.quench, self.quench.lattice, self.symmetries.translations
        if not any(shift):
            return self.operator
        require(isinstance(grid, Grid) and not isinstance(quench.state, StateSet), "this part cannot be moved")
        assert isinstance(grid, Grid)
        move = partial(grid.shifted, shift=shift)
        if translations is not None:
            same = all(x % step == 0 for x, step in zip(shift, translations.period, strict=True))
        else:
            check_sites(quench, moved := list(map(move, self.part.scope)))
            here, there = (
                quench.state.invariants(sites, quench.algebra)
                + quench.schedule.near(sites, quench.algebra).invariants()
                for sites in (self.part.scope, moved)
            )
            same = there == [{tuple(move_word(w, move) for w in key): c for key, c in t.items()} for t in here]
        require(same, "a copy of a part has other surroundings")
        return move_operator(self.operator, move)

    def _word(self, word: Word) -> Polynomial:
        return Polynomial.of_word(self.algebra, word)

    def _moment_matrix(self, words: Sequence[Word]) -> OperatorMatrix:
        return [[self._word(self.algebra.adjoint(left)) * self._word(right) for right in words] for left in words]

    def _state_matrices(self, state: StateSet) -> Iterator[OperatorMatrix]:
        yield from map(self._moment_matrix, self.part.state_sectors)
        for condition in state.conditions:
            if condition.uses_probes and (keeping := condition.stationary_under()) is not None:
                derivative, tail = keeping.near(self.part.scope, self.algebra).derivative, keeping.tail(self.algebra)
                for words in self.part.probe_sectors:
                    require(not any(map(tail.leak, words)), "a probe does not commute with the tail")
                    probes = [Probe(self._word(w), derivative(w).scaled(Exact(0, -1))) for w in words]
                    slack = len(probes) * condition.slack_per_probe(self.part.scope)
                    yield _loosened(condition.positive_matrix(probes), slack)
            yield from (
                _loosened([[self.algebra.rewrite(side)]], condition.slack()) for side in condition.nonnegative()
            )

    def lower_bound(self, identity: CheckedArrays, sign: int) -> Fraction:
        operator: Sum = {}
        _add(operator, self.algebra.rewrite(self.operator), _balls(np.array([sign])))
        gained = arb(0)
        for piece, arrays in zip(self.pieces[::-1], identity.pieces[::-1], strict=bool(self.pieces)):
            operator, gain = self._through(piece, arrays, operator)
            gained += gain
        return below(self._initially(operator, identity) + gained)

    def _through(self, piece: Piece, identity: CheckedPiece, final: Sum) -> tuple[Sum, arb]:
        """Return W(0), and a lower bound on <final> at the end of a piece less <W(0)> at its start."""
        evolution = _balls(identity.evolution.T)
        count, degrees = evolution.shape[1], evolution.shape[1] + piece.degree
        slopes = _product(evolution, _balls(legendre.derivative(degrees)[:count]))
        ends = _product(evolution, _balls(np.array(legendre.end_values(count)).T))
        during: Sum = {}
        start: Sum = {}
        for word, slope, end in zip(self.part.evolution, slopes, ends, strict=True):
            _add(during, self._word(word), slope)
            _add(start, self._word(word), end[:1])
            _add(final, self._word(word), -end[1:])
        leaked = self._add_derivatives(during, piece, evolution * real_ball(piece.length))
        _subtract_squares(during, self.moment_matrices, identity.squares, degrees)
        _subtract_squares(during, self.moment_matrices, identity.localized_squares, degrees, localized=True)
        _subtract_squares(final, self.moment_matrices, identity.final_squares)
        return start, self._least(during) + self._least(final) - leaked

    def _add_derivatives(self, during: Sum, piece: Piece, evolution: np.ndarray) -> arb:
        """Add L(t) of `evolution` as far as it is known, and return a bound on the mean of the rest."""
        count, leaked = evolution.shape[1], arb(0)
        for (derivative, tail), waveform in zip(self.generators[piece.segment], piece.waveforms, strict=True):
            multiplication = legendre.multiplication(waveform.coefficients, count, count + piece.degree)
            unweighted: Sum = {}
            products, remainder = _product(evolution, _balls(multiplication)), arb(waveform.remainder)
            for word, values, product in zip(self.part.evolution, evolution, products, strict=True):
                _add(during, derivative(word), product)
                if waveform.remainder:
                    _add(unweighted, derivative(word), values)
                if leak := tail.leak(word):
                    leaked += real_ball(leak) * (_mean_magnitude(product) + remainder * _mean_magnitude(values))
            leaked += remainder * _real_magnitudes(self._by_moment(unweighted).values())
        return leaked

    def _initially(self, operator: Sum, identity: CheckedArrays) -> arb:
        state = self.quench.state
        if not isinstance(state, StateSet):
            terms = (value[0] * ball(state.word_expectation(self.algebra, word)) for word, value in operator.items())
            return sum(terms, acb(0)).real
        _subtract_squares(operator, self.state_matrices, identity.initial_squares)
        leaked = arb(0)
        for (zero, slack), multiplier in zip(self.zeros, _balls(identity.measured.T), strict=True):
            _add(operator, zero, -multiplier)
            leaked += real_ball(slack) * abs(multiplier[0])
        for generator, multipliers in zip(self.state_generators, _balls(identity.stationary), strict=True):
            local, rounding = generator.near(self.part.scope, self.algebra), generator.rounding(self.part.scope)
            for word, multiplier in zip(self.part.stationary, multipliers[:, None], strict=True):
                _add(operator, local.derivative(word), -multiplier)
                leaked += real_ball(local.tail.leak(word) + rounding) * abs(multiplier[0])
        return self._least(operator) - leaked

    def _by_moment(self, operator: Sum) -> dict[tuple[Word, bool], np.ndarray]:
        by_moment: dict[tuple[Word, bool], np.ndarray] = {}
        for word, coefficients in operator.items():
            for moment, unit in self.reduced(word):
                by_moment[moment] = by_moment.get(moment, 0) + coefficients * acb(unit)
        return by_moment

    def _least(self, operator: Sum) -> arb:
        """Return a lower bound on the real part of the expectation, averaged over time."""
        by_moment = self._by_moment(operator)
        constant = by_moment.pop(((), False), [acb(0)])[0].real
        return constant - _real_magnitudes(by_moment.values())


def _loosened(matrix: OperatorMatrix, slack: Fraction) -> OperatorMatrix:
    for place, row in enumerate(matrix):
        row[place] += Polynomial.scalar(row[place].algebra, Exact(slack))
    return matrix


def _pieces(schedule: Schedule, part: Part, tau: Fraction) -> list[Piece]:
    listed = [(from_rational_text(length), degree) for length, degree in part.pieces] or [(tau, 0)] * bool(tau)
    require(sum(length for length, _ in listed) == tau, "its pieces of time do not end at the time of the claim")
    stretches = stretches_of(schedule, [Leg(length, 1) for length, _ in listed])
    return [Piece.of(schedule, stretch, degree) for stretch, (_, degree) in zip(stretches, listed, strict=True)]


def _real_magnitudes(rows: Iterable[np.ndarray]) -> arb:
    return sum((_mean_magnitude(value.real for value in row) for row in rows), arb(0))


def _mean_magnitude(coefficients: Iterable[acb | arb]) -> arb:
    """Bound the mean over time of the magnitude of a sum of Legendre polynomials, by the root of its mean square."""
    return sum((abs(value).upper() ** 2 / (2 * k + 1) for k, value in enumerate(coefficients)), arb(0)).upper().sqrt()


def _subtract_squares(
    total: Sum,
    matrices: Iterable[OperatorMatrix],
    factors: Sequence[np.ndarray],
    degrees: int = 1,
    localized: bool = False,
) -> None:
    """Subtract the sum over a, b and columns c of conj(F[a, c](t)) F[b, c](t) M[a][b]."""
    for matrix, factor in zip(matrices, factors, strict=True):
        if not factor.size:
            continue
        size = len(matrix)
        count = len(factor) // size
        gram = _product(_balls(factor.conj()), _balls(factor.T))
        by_entry = gram.reshape(count, size, count, size).transpose(1, 3, 0, 2).reshape(size**2, count**2)
        in_time = _product(by_entry, _balls(legendre.products(count, degrees, localized).reshape(count**2, degrees)))
        for entry, coefficients in zip((entry for row in matrix for entry in row), in_time, strict=True):
            _add(total, entry, -coefficients)
