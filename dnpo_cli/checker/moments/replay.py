"""Adds up the parts of an SDP bound, and what a trial energy or evolving first brings to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact, from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.moments.identity import PartCheck
from dnpo_cli.checker.pauli.constant import PropagationReplay
from dnpo_cli.checker.pauli.driven import DrivenPropagationReplay
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import without_vanishing_terms
from dnpo_cli.model.states.base import StateCondition, StateSet
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.moments.arguments import EvolvedFirst, SdpArgument
from dnpo_cli.proof.moments.evolved_words import folded, heavy_part
from dnpo_cli.proof.states.trial_energy import energy_condition, proved_energy

OPERATIONS_PER_BALL = 5_000
BYTES_PER_ENTRY = 1_000


class _EvolvedFirst(EvolvedFirst):
    propagation: PropagationReplay | DrivenPropagationReplay


class SdpReplay(SdpArgument, Replay):
    evolved: _EvolvedFirst | None = None

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        require(not quench.has_sector, "the conditions of the SDP do not hold in a sector")
        for part in self.parts:
            entries = sum(len(sector) ** 2 for sector in (*part.sectors, *part.state_sectors, *part.probe_sectors))
            pieces = [piece for side in (part.lower, part.upper) for piece in (*side.earlier, side)]
            degrees = max(piece.evolution.shape[0] for piece in pieces) + max((d for _, d in part.pieces), default=0)
            operations = OPERATIONS_PER_BALL * (entries * degrees + degrees**3) * len(pieces) / 2
            allowance.spend(operations, BYTES_PER_ENTRY * entries)
        if isinstance(quench.state, StateSet):
            quench = replace(quench, state=quench.state.sharpened(self.fineness, self._implied(quench)))
        return [self._after_evolving(quench, question, allowance) for question in questions]

    def _implied(self, quench: Quench) -> list[StateCondition]:
        if (trial := self.trial) is None:
            return []
        isometry, claimed = trial.isometry.values("isometry", None, None), from_rational_text(trial.energy)
        potential = trial.potential.values("potential", isometry.shape[1], isometry.shape[1])
        require(
            proved_energy(quench, trial.tile, isometry, potential) <= claimed, "the trial state has a higher energy"
        )
        return [energy_condition(quench, claimed)]

    def _after_evolving(self, quench: Quench, question: Question, allowance: Allowance) -> Interval:
        if self.evolved is None:
            return _interval(quench, *question, self)
        recipe, size = self.evolved.propagation, question.observable.one_norm()
        require(0 < recipe.duration <= question.tau, "its propagation goes beyond the time of the claim")
        sites, rows, coefficients, error = recipe.evolved(quench, question, allowance)
        heavy, rest = heavy_part(quench, sites, rows, coefficients, self.evolved.least)
        lower, upper = _interval(quench, heavy.scaled(Exact(size)), question.tau - recipe.duration, self)
        return (lower, upper) if lower > upper else (lower - size * (error + rest), upper + size * (error + rest))


def _interval(quench: Quench, observable: Polynomial, tau: Fraction, argument: SdpArgument) -> Interval:
    lower = upper = Fraction(0)
    pieces = [-observable]
    for part in argument.parts:
        check = PartCheck(quench, part, tau)
        lower_arrays, upper_arrays = check.arrays(part.lower), check.arrays(part.upper)
        low, high = check.lower_bound(lower_arrays, 1), -check.lower_bound(upper_arrays, -1)
        if low > high:
            return low, high
        lower, upper = lower + len(part.shifts) * low, upper + len(part.shifts) * high
        pieces += [check.checked_copy(shift) for shift in part.shifts]
    # What the parts leave of the observable, and no symmetry holds at 0, is bounded by its norm.
    rest = folded(quench, without_vanishing_terms(quench, Polynomial.total(quench.algebra, pieces)))
    known, unknown = -rest.constant().real, rest.without_constant().one_norm()
    return lower + known - unknown, upper + known + unknown
