"""From a patch to its tables of moments. This is where words turn into numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact, float_above, from_binary
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.moments.relaxation.moments import Moment, MomentIndex, MomentRows, moment_matrix, phases
from dnpo_cli.engines.moments.relaxation.monomials import monomial_supports, monomials, sectors
from dnpo_cli.engines.moments.relaxation.patch import Patch
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.states.base import OperatorMatrix, Probe, StateSet
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.moments.certificate import KnownMoments, MomentConditions, MomentTables, PositiveMatrix


@dataclass(frozen=True)
class Layout:
    """Which operators the rows of the tables stand for."""

    moments: list[Moment]
    evolving: list[Moment]
    sectors: list[list[Word]]
    state_sectors: list[list[Word]]
    probe_sectors: list[list[Word]]
    stationary: list[Moment]


def build_tables(patch: Patch, static: bool = False) -> tuple[MomentTables, Layout]:
    """Moments are numbered as they are needed: those that evolve, those of the initial state, the rest.

    Static tables leave the dynamics out, and serve only tau = 0.
    """
    symmetries, state, index = patch.symmetries, patch.state, MomentIndex(patch.symmetries)
    supports = list(monomial_supports(patch.window, patch.interactions(), patch.level.k_sigma))
    words = monomials(symmetries, supports, () if patch.choice else patch.observable.terms)
    words = list(dict.fromkeys([*words, *(patch.choice.monomials if patch.choice else ())]))
    blocks = [] if static else sectors(symmetries, words)
    matrices = [moment_matrix(index, block) for block in blocks]
    evolving = list(index.moments)
    if isinstance(state, ProductState):
        initial: _KnownRows | _ConditionRows = _KnownRows(patch, state, evolving)
    else:
        initial = _ConditionRows(patch, state, index, words)
    observable = _operator_rows(index, [patch.observable])
    rates = [[_add_rates(MomentRows(index), part, evolving) for _, part in drives] for drives in patch.local.drives]
    tables = MomentTables(
        observable=observable.vector(),
        sectors=_positive(matrices),
        rates=tuple(tuple(rows.balls(real_part=True) for rows in rate) for rate in rates),
        initial=initial.finish(),
    )
    return tables, Layout(index.moments, evolving, blocks, initial.sectors, initial.probe_sectors, initial.stationary)


class _KnownRows:
    def __init__(self, patch: Patch, state: ProductState, evolving: Sequence[Moment]) -> None:
        self.sectors: list[list[Word]] = []
        self.probe_sectors: list[list[Word]] = []
        self.stationary: list[Moment] = []
        values = ((state.word_expectation(patch.symmetries.algebra, word), part) for word, part in evolving)
        self._values = [value.imag if imaginary else value.real for value, imaginary in values]

    def finish(self) -> KnownMoments:
        return KnownMoments(Balls.rounded(self._values))


class _ConditionRows:
    """The moment matrix of the initial state, and what its conditions say about those moments."""

    def __init__(self, patch: Patch, state: StateSet, index: MomentIndex, dynamic_words: list[Word]) -> None:
        symmetries, algebra = patch.symmetries, patch.symmetries.algebra
        probes = _probes(patch) if any(condition.uses_probes for condition in state.conditions) else {}
        named = [
            _into_scope(patch, word)
            for named_operator in state.named_operators()
            for word in algebra.rewrite(named_operator).terms
        ]
        supports = list(monomial_supports(patch.state_window, patch.interactions(), patch.level.k_sigma))
        # With the probes and their commutators among the monomials, every condition is on known moments.
        commuted = (word for commutator in probes.values() for word in commutator.terms)
        words = [*monomials(symmetries, supports, named), *dynamic_words, *probes, *commuted]
        self.sectors = sectors(symmetries, dict.fromkeys([*words, *map(algebra.adjoint, words)]))
        self.probe_sectors = sectors(symmetries, probes)
        self._matrices = [moment_matrix(index, sector) for sector in self.sectors]
        for condition in state.conditions:
            per_probe = condition.slack_per_probe(patch.scope)
            for sector in self.probe_sectors if condition.uses_probes else ():
                phased = zip(sector, map(from_binary, phases(symmetries, sector)), strict=True)
                matrix = condition.positive_matrix(
                    [Probe(Polynomial(algebra, {word: phase}), probes[word].scaled(phase)) for word, phase in phased]
                )
                self._matrices.append(_matrix_rows(index, matrix, len(sector) * per_probe))
            for side in condition.nonnegative():
                self._matrices.append(_matrix_rows(index, [[algebra.rewrite(side)]], condition.slack()))
        zeros = [(zero, condition.slack()) for condition in state.conditions for zero in condition.vanishing()]
        self._vanishing = _operator_rows(index, (algebra.rewrite(zero) for zero, _ in zeros))
        for row, (_, slack) in enumerate(zeros):
            self._vanishing.add_slack([row], slack)
        self._count = len(index)
        scope = set(patch.scope)
        self.stationary = [moment for moment in index.moments[1:] if scope.issuperset(sites_of([moment.word]))]
        for whole, local in zip(state.generators(), patch.state_generators, strict=True):
            first = self._vanishing.count
            _add_rates(self._vanishing, local, self.stationary)
            self._vanishing.add_slack(range(first, self._vanishing.count), whole.rounding(patch.scope))

    def finish(self) -> MomentConditions:
        return MomentConditions(self._count, _positive(self._matrices), self._vanishing.balls(real_part=True))


def _probes(patch: Patch) -> dict[Word, Polynomial]:
    """Return [H_0, a] for each probe a for which it is known exactly, and stays inside the scope."""
    (generator,) = patch.state_generators
    supports = monomial_supports(patch.state_window, patch.interactions(), patch.level.k_state)
    words = [word for support in supports for word in patch.symmetries.algebra.words_on(support)]
    commutators = (
        (word, generator.derivative(word).scaled(Exact(0, -1))) for word in words if not generator.tail.leak(word)
    )
    inside = set(patch.state_window)
    probes = {word: commutator for word, commutator in commutators if inside.issuperset(sites_of(commutator.terms))}
    for word in patch.choice.probes if patch.choice else ():
        if not generator.tail.leak(word):
            probes[word] = generator.derivative(word).scaled(Exact(0, -1))
    return probes


def _into_scope(patch: Patch, word: Word) -> Word:
    """On an infinite lattice a word has the same expectation in every cell, so take the nearest copy."""
    translations = patch.symmetries.translations
    return word if translations is None or not word else translations.moved_near(word, patch.window[0])


def _positive(matrices: Iterable[MomentRows]) -> tuple[PositiveMatrix, ...]:
    return tuple(rows.positive_matrix() for rows in matrices)


def _matrix_rows(index: MomentIndex, matrix: OperatorMatrix, diagonal_slack: Fraction) -> MomentRows:
    rows = _operator_rows(index, (entry for row in matrix for entry in row))
    rows.add_slack(range(0, rows.count, len(matrix) + 1), diagonal_slack)
    return rows


def _operator_rows(index: MomentIndex, operators: Iterable[Polynomial]) -> MomentRows:
    rows = MomentRows(index)
    for operator in operators:
        rows.add((word, complex(value)) for word, value in operator.terms.items())
    return rows


def _add_rates(rows: MomentRows, generator: LocalGenerator, moments: Iterable[Moment]) -> MomentRows:
    """Add rows whose real parts are the rates of change of the moments."""
    for word, imaginary in moments:
        rows.add(((image, value) for image, _, value in generator.contributions(word)), -1j if imaginary else 1)
        if leak := generator.tail.leak(word):
            rows.add_unknown(float_above(leak))
    return rows
