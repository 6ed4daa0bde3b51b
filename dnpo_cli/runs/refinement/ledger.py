"""What is asked and what is known of each row of a batch. It outlasts the engines that work on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import Any

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.methods import BEST
from dnpo_cli.config.settings import Goal
from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.engines.registry import services
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.arguments import FoldedArgument
from dnpo_cli.proof.folding import as_observable, folded_if_smaller
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.runs.refinement.assignment import Assignment
from dnpo_cli.runs.refinement.remarks import Setbacks, remark_on
from dnpo_cli.runs.rows import MissingRow, Outcome
from dnpo_cli.runs.sides import Sides, row_of, trivial_bound
from dnpo_cli.runs.work import Wanted

DEFAULT_WIDTH = 1e-9
"""Relative to the size of the observable, where no width is asked for."""
NARROWEST = Fraction(1, 10**100)
WIDEST = Fraction(10**100)
PRINTING = 3e-13
"""Rounding the bounds outwards for the table can widen them by this fraction of their size."""
STARTUP_SECONDS = 1.0
"""About what the command takes before and after a batch. The rows pay for it."""
STARTUP_SHARE = 0.1
"""Of a row's time, the most that it pays for that."""
FEW_STATES = 2**22


@dataclass(eq=False)
class OpenRow:
    """Widths are in terms of the observable's `unit`, but for the one that was asked for."""

    wanted: Wanted
    quantity: Quantity
    """What engines bound: the `unit`, or a smaller operator of the same value."""
    asked_width: float | None
    target: float
    trivial_width: float
    sides: Sides
    seconds_left: float
    effort: Effort = field(default_factory=Effort)
    setbacks: Setbacks = field(default_factory=Setbacks)

    @property
    def is_narrow_enough(self) -> bool:
        """A width that was asked for has to hold as printed."""
        if self.asked_width is None:
            return self.sides.width <= self.target
        lower, upper = self.sides.bounds(self.wanted.observable)
        low, high = float_below(lower), float_above(upper)
        return high - low + PRINTING * max(high, -low) <= self.asked_width

    @property
    def is_settled(self) -> bool:
        return self.sides.width <= 0 or self.is_narrow_enough

    def take(self, bound: Bound) -> None:
        unit = self.wanted.observable.unit
        if isinstance(self.quantity, Polynomial) and not isinstance(unit, Polynomial):
            constant = Fraction(unit.as_operator.constant().real)
            bound = replace(bound, lower=bound.lower + constant, upper=bound.upper + constant)
        if bound.argument is not None and self.quantity is not unit:
            bound = replace(bound, argument=FoldedArgument(argument=bound.argument))
        self.sides, self.effort = self.sides.narrowed(bound), self.effort + bound.effort


class Ledger:
    def __init__(self, assignment: Assignment, report: Callable[[Any], None]) -> None:
        self.assignment, self.report = assignment, report
        quench, limit = assignment.config.quench, assignment.goal.seconds
        self.seconds_each = limit - min(STARTUP_SECONDS / len(assignment.rows), STARTUP_SHARE * limit)
        observables = {observable.label: observable for _, observable in assignment.rows}
        trivial = {label: trivial_bound(quench, observable.unit) for label, observable in observables.items()}
        quantities = {
            label: for_engines(quench, assignment.goal, observable.unit) for label, observable in observables.items()
        }
        target = cache(lambda label, width: _target(observables[label], width))
        self.rows: list[OpenRow] = []
        for number, (tau, observable) in enumerate(assignment.rows):
            label, width = observable.label, assignment.widths[number] if assignment.widths else assignment.goal.width
            sides = Sides(trivial[label], trivial[label])
            wanted, known = Wanted(tau, observables[label]), (target(label, width), sides.width, sides)
            self.rows.append(OpenRow(wanted, quantities[label], width, *known, self.seconds_each))

    def close(self, rows: Iterable[OpenRow], tight: bool | None = None) -> None:
        if outcomes := [self._outcome(row, row.is_narrow_enough if tight is None else tight) for row in rows]:
            self.report(outcomes)

    def _outcome(self, row: OpenRow, is_tight: bool) -> Outcome:
        assignment, is_trivial = self.assignment, row.sides.is_trivial and not is_tight
        if is_trivial and (fault := row.setbacks.fault) is not None:
            return MissingRow(*row.wanted.key, fault)
        remark = row.setbacks.lines_of_faults()
        if not is_tight:
            remark = remark_on(row.setbacks, row.quantity, is_trivial, assignment, assignment.goal.stated_seconds)
        effort = replace(row.effort, total=self.seconds_each - row.seconds_left)
        outcome = row_of(assignment.config.quench, *row.wanted, row.sides, is_tight, effort, remark, row.asked_width)
        return outcome


def for_engines(quench: Quench, goal: Goal, unit: Quantity) -> Quantity:
    """Return what they are to bound. The SDP at a stated level has its own way with translations."""
    if isinstance(unit, Polynomial):
        return unit if goal.at_stated_level else folded_if_smaller(quench, unit)
    if (form := as_observable(quench, unit)) is None:
        return unit
    # Read from a state, a small probability is sharper. But on a large lattice only a train gets far with a state.
    is_large = goal.engine == BEST and quench.hilbert_dimension > (FEW_STATES**0.5 if quench.has_jumps else FEW_STATES)
    by_method = services(quench, unit, "mps" if is_large else goal.engine)
    return unit if any(service.engines for service in by_method.values()) else form[0]


def _target(observable: Observable, width: float | None) -> float:
    if width is None:
        return DEFAULT_WIDTH * float(observable.unit.one_norm())
    return float(min(max(Fraction(width) / observable.scale, NARROWEST), WIDEST))
