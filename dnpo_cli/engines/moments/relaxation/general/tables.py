"""From a general problem to tables of moments.

The letters fall into overlapping cliques, each with a moment matrix. In the
full form a clique holds one span of time and every operator at a fixed time. In
the Markovian form it holds one span or one fixed time, and the constant
operators. A word that several cliques share is one moment.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import ONE, Exact, power_of_four_below
from dnpo_cli.algebra.free import TIME, Span, Symbol, When
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.rounded import settled, total_radius
from dnpo_cli.engines.moments.relaxation.general.mixed_level import MixedLevel
from dnpo_cli.engines.moments.relaxation.general.moments import FreeMomentIndex, TooManyMoments, conjugation
from dnpo_cli.engines.moments.relaxation.general.monomials import Monomials
from dnpo_cli.engines.moments.relaxation.general.timeline import Timeline
from dnpo_cli.engines.moments.relaxation.moments import Moment, MomentRows
from dnpo_cli.errors import InputError
from dnpo_cli.model.problem import Hierarchy, Problem, Relation, level_name
from dnpo_cli.proof.moments.certificate import MomentConditions, MomentTables

DEFAULT_LEVEL = 2
MAX_OBJECTIVE = 10**300
BYTES_PER_SQUARED_MOMENT = 30
BYTES_PER_MATRIX_ENTRY = 800


@dataclass(frozen=True)
class GeneralTables:
    tables: MomentTables
    scale: Fraction
    """The tables hold the objective divided by this."""
    level: int
    markovian: bool
    unbounded: list[str]
    """The operators without a norm bound. Unless there are none, a certificate proves nothing."""
    timeline: Timeline
    moments: list[Moment]


def build_general_tables(problem: Problem, hierarchy: Hierarchy, memory: float) -> GeneralTables:
    """Raises `TooManyMoments` as soon as it is clear that the SDP will not fit in `memory` bytes."""
    return _Builder(problem, hierarchy, memory).finish()


class _Builder:
    def __init__(self, problem: Problem, hierarchy: Hierarchy, memory: float) -> None:
        self.problem, self.hierarchy, self.algebra = problem, hierarchy, problem.algebra
        self.timeline = timeline = Timeline(problem)
        self.index = FreeMomentIndex(self.algebra, conjugation(problem), (memory / BYTES_PER_SQUARED_MOMENT) ** 0.5)
        self._entries_left = memory / BYTES_PER_MATRIX_ENTRY
        if hierarchy.form == "markovian" and not timeline.is_markovian():
            raise InputError("the problem multiplies or compares operators at different times, so it is not Markovian")
        self.markovian = hierarchy.form != "full" and timeline.is_markovian()
        groups: list[list[When]] = [[None, *timeline.cuts, span] for span in timeline.spans]
        if self.markovian:
            groups = [[None, when] for when in timeline.times if timeline.symbols_at(when)]
        self.cliques = [
            Monomials(self.algebra, hierarchy, timeline.letters_at(times), self.index.limit)
            for times in groups or [[None]]
        ]
        self.objective = timeline.integral(problem.objective)
        if self.objective.one_norm() > MAX_OBJECTIVE:
            raise InputError("with these norm bounds the objective may exceed 1e300; use units that make them smaller")
        self.constraints = list(dict.fromkeys(self._at_every_time(problem.constraints)))
        placed = (timeline.at(operator, when) for operator in problem.polynomials() for when in timeline.times)
        words = list(dict.fromkeys(word for operator in placed for word in operator.terms))
        least = max(1, -(-max(map(self.cliques[0].degree, words), default=0) // 2))
        self.level = max(least, DEFAULT_LEVEL) if hierarchy.level is None else hierarchy.level
        self.bases = [MixedLevel(clique, self.level, self._entries_left) for clique in self.cliques]
        self._require_moments(words, least)
        self.matrices: list[MomentRows] = []
        self.vanishing = MomentRows(self.index)
        self._seen_matrices: set[tuple[Polynomial, tuple[Word, ...]]] = set()
        self._seen_zeros: set[Polynomial] = set()

    def _norm_constraints(self, clique: Monomials) -> Iterator[Polynomial]:
        """Yield 1 - dag(x) x for each bounded letter. Without it the highest moments can drift to infinity."""
        for letter in clique.letters:
            symbol, operator = self.algebra.symbols[letter], Polynomial.of_word(self.algebra, (letter,))
            if symbol.name != TIME and self.timeline.norm(symbol) is not None and clique.degree((letter,)):
                yield Polynomial.scalar(self.algebra, ONE) - operator.adjoint() * operator

    def _at_every_time(self, relations: Iterable[Relation]) -> Iterator[Relation]:
        """What holds throughout holds at the cuts as well."""
        timeline = self.timeline
        for operator, is_equality in relations:
            for when in timeline.times:
                placed = timeline.at(operator, when)
                if placed.terms and (is_equality or not placed.is_scalar() or placed.constant().real < 0):
                    yield Relation(placed, is_equality)

    def _require_moments(self, words: Sequence[Word], least: int) -> None:
        """Refuse a level whose moment matrices leave out one of the words. Level `least` holds them all."""
        for word in words:
            degree = self.cliques[0].degree(word)
            if degree > 2 * self.level and not any(word in basis.entries for basis in self.bases if basis.added):
                term = " ".join(str(self.algebra.symbols[letter]) for letter in word)
                name = level_name(self.level, self.hierarchy.products)
                raise InputError(f"level {name} is too low for the term {term[:80]}; the problem needs level {least}")

    def finish(self) -> GeneralTables:
        for basis in self.bases:
            self._add_operator_constraints(basis)
        self._add_averages()
        objective = MomentRows(self.index)
        scale = power_of_four_below(self.objective.one_norm())
        objective.add(_rounded(unit := self.objective.scaled(Exact(1 / scale))))
        objective.add_slack([0], total_radius(unit.terms.values()))
        known = list(self.index.moments)
        self.index.limit = np.inf  # what follows adds no variables, only words that rule an equation out
        for clique in self.cliques:
            self._add_equations_of_motion(clique, known)
        matrices = tuple(rows.positive_matrix() for rows in self.matrices)
        conditions = MomentConditions(len(known), matrices, self.vanishing.balls(real_part=True))
        tables = MomentTables(objective.vector(), (), ((MomentRows(self.index).balls(real_part=True),),), conditions)
        unbounded = self.timeline.unbounded()
        return GeneralTables(tables, scale, self.level, self.markovian, unbounded, self.timeline, self.index.moments)

    def _span_of(self, clique: Monomials) -> Span | None:
        times = (self.algebra.symbols[letter].when for letter in clique.letters)
        return next((when for when in times if isinstance(when, Span)), None)

    def _add_operator_constraints(self, basis: MixedLevel) -> None:
        clique = basis.clique
        letters, one = set(clique.letters), Polynomial.scalar(self.algebra, ONE)
        relevant = [
            constraint
            for constraint in self.constraints
            if all(letters.issuperset(word) for word in constraint.operator.terms)
        ]
        zeros = [_normalized(condition.operator) for condition in relevant if condition.is_equality]
        positives = [condition.operator for condition in relevant if not condition.is_equality]
        span, chosen = self._span_of(clique), self.hierarchy.localizing_level
        for positive in (one, *positives, *self._norm_constraints(clique)):
            own_degree = clique.degree_of(positive)
            degree = (2 * self.level - own_degree) // 2 if chosen is None or positive not in positives else chosen
            weights = [(positive, degree)]
            if span is not None:
                time = self.algebra.operator(Symbol(TIME, span))
                if 2 * degree + own_degree < 2 * self.level:
                    # One degree is to spare. These two imply the matrices of p and of (t - t^2) p.
                    weights = [(time * positive, degree), ((one - time) * positive, degree)]
                else:
                    weights.append(((time - time * time) * positive, degree - 1))
            for weight, degree in weights:
                words = basis.words if weight is one else basis.around(weight, degree)
                self._add_matrix(weight, words, clique.independent(zeros, words, degree))
        for zero in zeros:
            for multiple in clique.multiples(zero, 2 * self.level):
                self._add_zero(multiple)
        for multiple in basis.vanishing(zeros):
            self._add_zero(multiple)

    def _add_matrix(self, weight: Polynomial, words: Sequence[Word], kept: Sequence[int] | None = None) -> None:
        """Add <dag(u) weight v> >= 0 over the `kept` words. The others still get their moments."""
        if not words or not settled(weight).terms or (weight, tuple(words)) in self._seen_matrices:
            return
        self._seen_matrices.add((weight, tuple(words)))
        self._entries_left -= len(words) ** 2 * len(weight.terms)
        if self._entries_left < 0:
            raise TooManyMoments
        weight = _normalized(weight)
        product, terms = self.algebra.product, _rounded(weight)
        phases = [1j if self.index.reality(word) < 0 else 1 for word in words]
        rows, spare = MomentRows(self.index), MomentRows(self.index)
        inside = set(range(len(words)) if kept is None else kept)
        for j, left in enumerate(words):
            halves = [(product(self.algebra.adjoint(left), word), value) for word, value in terms]
            for k, right in enumerate(words):
                entry = [(product(half, right), value) for half, value in halves]
                (rows if j in inside and k in inside else spare).add(entry, phases[j].conjugate() * phases[k])
        rows.add_slack(range(rows.count), total_radius(weight.terms.values()))  # no word has a norm above 1
        self.matrices.append(rows)

    def _add_zero(self, operator: Polynomial) -> None:
        """Add <operator> = 0, as its real and its imaginary part."""
        operator = _normalized(operator)
        if settled(operator).terms and operator not in self._seen_zeros:
            self._seen_zeros.update((operator, operator.adjoint()))
            terms = _rounded(operator)
            for phase in (1, -1j):
                self.vanishing.add(terms, phase)
                self.vanishing.add_slack([self.vanishing.count - 1], total_radius(operator.terms.values()))

    def _add_averages(self) -> None:
        timeline, one = self.timeline, Polynomial.scalar(self.algebra, ONE)
        plain = [Relation(timeline.integral(operator), equal) for operator, equal in self.problem.averages]
        for operator, equal in self.problem.averages_at_all_times:
            plain += [
                Relation(timeline.at(operator, when), equal) for when in timeline.times if not isinstance(when, Span)
            ]
            for span in timeline.spans:
                placed, time = timeline.at(operator, span), self.algebra.operator(Symbol(TIME, span))
                room = max(0, 2 * self.level - self.cliques[0].degree_of(placed))
                powers = [(self.algebra.letter(Symbol(TIME, span)),) * power for power in range(room + 1)]
                if equal:
                    plain += [Relation(Polynomial.of_word(self.algebra, word) * placed, True) for word in powers]
                    continue
                # These weights span every polynomial of that degree which is positive on [0, 1].
                for weight, degree in ((one, 0), (time, 1), (one - time, 1), (time - time * time, 2)):
                    self._add_matrix(weight * placed, powers[: (room - degree) // 2 + 1])
        for operator, equal in plain:
            if equal:
                self._add_zero(operator)
            elif operator.terms:
                self._add_matrix(operator, [()])

    def _add_equations_of_motion(self, clique: Monomials, known: list[Moment]) -> None:
        if (span := self._span_of(clique)) is not None:
            symbols = self.algebra.symbols
            # A Hermitian X need not have a derivative that looks Hermitian, so an adjoint may say more.
            for word in dict.fromkeys(
                either for bounded, _ in known for either in (bounded, self.algebra.adjoint(bounded))
            ):
                if any(symbols[letter].when == span for letter in word):
                    self._add_zero(self.timeline.equation_of_motion(word, span))


def _normalized(operator: Polynomial) -> Polynomial:
    """Rescale by a positive number, so that constraints in any units weigh about the same."""
    largest = max((value.magnitude_bound() for value in operator.terms.values()), default=1)
    return operator if largest in (0, 1) else operator.scaled(Exact(Fraction(1) / largest))


def _rounded(operator: Polynomial) -> list[tuple[Word, complex]]:
    return [(word, complex(value)) for word, value in operator.terms.items()]
