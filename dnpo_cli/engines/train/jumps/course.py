"""Steers a flow: the length, the tolerance and the weights of each step, and when the operator counts as a number.

A step may lose its share of the error that is aimed at, and more if its bond dimension would else pass the cap.
"""

from __future__ import annotations

import math
from fractions import Fraction

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.train.jumps import weights
from dnpo_cli.engines.train.jumps.sweeps import FastSweeps
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.time.steps import extents, stretches_until
from dnpo_cli.proof.train.jumps.arguments import MAX_STEPS, Course, Step, Weights
from dnpo_cli.proof.train.jumps.flow import EXACT_TOLERANCE, REST_ROOM, OperatorFlow, identity_part
from dnpo_cli.proof.train.jumps.operators import LOSS_ROOM, NearOperator, Operator
from dnpo_cli.proof.train.jumps.series import MAX_ORDER, StepTooLong

FIRST_PHASE = 0.3  # a step times the largest norm of a bond; in long steps the operator outruns its weights
MOST_TURNING = 2.0
RETRIES = 12
FEWEST_ORDERS = 3.0
ORDERS_PER_E_FOLD = 0.55
"""A step is cheapest with about so many orders, for each factor e between its first order and its tolerance."""
SPARE_ORDERS = 1.5
"""A step that needs more than this times as many is cut short, as its bonds would grow with each order."""
LATE_POWER = 3  # late steps are dear, so the error is spent as this power of the time
LEAST_SHARE = 0.002  # this and the next two are floors of a tolerance
SETTLING_SHARE = 0.012
ROUNDING_SHARE = 0.1
BOND_POWER = 3.0
MOST_CHANGE = 6.0
"""A tolerance changes by this power of the bond dimension over the cap. A full correction would overshoot."""
HOME_STRETCH = 0.75
"""A run that has kept to its aim for this share of its time keeps to it to the end. Another run would cost more."""
NEGLIGIBLE_REST = 0.15  # of the error so far
REST_RESERVE = 0.25  # of the aim of a run that settles
USELESS_ERROR = 1.0
MOST_IDLE_STEPS = 60
LEAST_PROGRESS = 0.97
"""Settling ends after so many steps without this gain, or after as many as went before."""


def _best_orders(motion: float, tolerance: float) -> float:
    return FEWEST_ORDERS + ORDERS_PER_E_FOLD * math.log(1 + motion / tolerance)


class Steering:
    def __init__(self, flow: OperatorFlow, sweeps: FastSweeps, horizon: Fraction | None, aim: float, cap: int) -> None:
        """Without a horizon, it goes on until the operator is near a number."""
        self.flow, self._sweeps, self._horizon, self._aim, self._cap = flow, sweeps, horizon, aim, cap
        self._stretches = list(stretches_until(flow.chain.schedule, [horizon], 1)) if horizon else []
        self._steps: list[Step] = []
        self._rest: Weights | None = None
        self._near: Weights | None = None
        self._phase, self._for_cap, self._rounding = FIRST_PHASE, 0.0, 0.0
        self.is_capped = False

    @property
    def course(self) -> Course:
        return Course(steps=self._steps, rest=self._rest)

    @property
    def _left(self) -> float:
        return max(0.0, self._aim - self.flow.error.stated) / LOSS_ROOM

    def reach(self, tau: Fraction) -> bool:
        """Return whether the error is still of any use there."""
        while not self.flow.reaches(tau):
            if self.flow.error.stated > USELESS_ERROR or len(self._steps) >= MAX_STEPS:
                return False
            if settled := self._as_number(self._enough()):
                self._rest, number = settled
                self.flow.settle(number)
            else:
                self._step()
        return True

    def settled(self) -> tuple[Course, NearOperator, Fraction] | None:
        """Return the best number on the way, with its course and its time. Running out of time ends the way."""
        best, least, last_gain, flow = None, math.inf, 0, self.flow
        try:
            while len(self._steps) < min(MAX_STEPS, 2 * last_gain + MOST_IDLE_STEPS) and flow.error.stated < min(
                USELESS_ERROR, least
            ):
                if settled := self._as_number(
                    max(self._enough(), LEAST_PROGRESS * min(USELESS_ERROR, least) - flow.error.stated)
                ):
                    rest, number = settled
                    if number.error.stated < least:
                        least, last_gain = number.error.stated, len(self._steps)
                        best = Course(steps=self._steps, rest=rest), number, flow.elapsed
                    if number.error.stated - flow.error.stated <= LOSS_ROOM * self._enough():
                        break
                self._step()
        except (TimeoutError, OverflowError):
            if best is None:
                raise
        return best

    def _enough(self) -> float:
        return max(self._left, NEGLIGIBLE_REST * self.flow.error.stated)

    def _as_number(self, most: float) -> tuple[Weights, NearOperator] | None:
        """None means that the rest would cost more than this."""
        operator, error = self.flow.at(self.flow.elapsed)
        number = identity_part(operator)
        if operator.scale**2 - number**2 > most**2 + 1e-13 * number**2:  # no weights would help
            return None
        rest, size = weights.for_rest(operator, number, self._near)
        self._near = rest
        if REST_ROOM * size > 1.2 * most + 1e-5:
            return None
        as_number = self.flow.as_number(rest.basis(self.flow.chain))
        return (rest, as_number) if as_number.error.stated - error.stated <= LOSS_ROOM * most else None

    def _step(self) -> None:
        flow, operator = self.flow, self.flow.at(self.flow.elapsed).operator
        chosen, before = weights.for_step(operator), flow.error.rounding
        length, is_full = self._length(operator)
        for attempt in range(RETRIES):
            tolerance, self._sweeps.recent_bond = self._tolerance(length), 1
            most = min(MAX_ORDER - 2, math.ceil(SPARE_ORDERS * _best_orders(operator.size, tolerance)))
            try:
                flow.take(length, tolerance, chosen.basis(flow.chain), most)
                break
            except StepTooLong:
                if attempt == RETRIES - 1:
                    raise
                length, self._phase = length / 2, self._phase / 2
        self._steps.append(Step(length=rational_text(length), tolerance=tolerance, weights=chosen))
        motion = max((term.size for term in flow.series.terms[1:2]), default=0.0)
        orders = _best_orders(motion, tolerance)
        change = min(1.35 if is_full else 1.0, max(0.5, (orders / (len(flow.series.terms) + 1)) ** 1.3))
        self._phase, self._rounding = self._phase * change, flow.error.rounding - before
        self._for_cap = tolerance * min(MOST_CHANGE, (self._sweeps.recent_bond / self._cap) ** BOND_POWER)

    def _stretch(self) -> Stretch:
        """Return what is left of the one that the flow is in."""
        if self._horizon is None:
            return Stretch(Fraction(0), Fraction(10**30), 0, Fraction(0))
        now = self._horizon - self.flow.elapsed
        while self._stretches[-1].start >= now:
            self._stretches.pop()
        return self._stretches[-1]._replace(length=now - self._stretches[-1].start)

    def _length(self, operator: Operator) -> tuple[Fraction, bool]:
        """Return it, and whether it is about as long as it may be."""
        chain, stretch = self.flow.chain, self._stretch()
        bonds, of_drives = chain.around(operator.cells)[:-1], extents(chain.schedule, stretch)
        norms = [max(part.norms[bond] for bond in bonds) for _, part in chain.drives[stretch.segment]]
        phase = sum(Fraction(min(extent.largest, 1e200)) * norm for extent, norm in zip(of_drives, norms, strict=True))
        steps = max(
            phase / Fraction(self._phase),
            Fraction(min(1e100, max(extent.turning for extent in of_drives) / MOST_TURNING)),
        )
        if steps <= 1.15:
            return stretch.length, steps > 0.7
        length = stretch.length / math.ceil(steps - Fraction(15, 100))
        unit = Fraction(2) ** (length.numerator.bit_length() - length.denominator.bit_length() - 8)
        return math.ceil(length / unit) * unit, True

    def _tolerance(self, length: Fraction) -> float:
        flow, share, left = self.flow, SETTLING_SHARE, self._left
        if self._horizon is None:
            left -= REST_RESERVE * self._aim
        else:
            start, stop = (float(time / self._horizon) ** LATE_POWER for time in (flow.elapsed, flow.elapsed + length))
            share = (stop - start) / (1 - start) if stop < 1 else 1.0
        planned = max(
            max(share, LEAST_SHARE) * 0.98 * left,
            LEAST_SHARE * flow.error.allowed,
            ROUNDING_SHARE * self._rounding,
            EXACT_TOLERANCE,
        )
        is_nearly_done = self._horizon is not None and flow.elapsed > HOME_STRETCH * self._horizon
        self.is_capped |= self._for_cap > planned and not is_nearly_done
        return float(f"{min(USELESS_ERROR, max(planned, self._for_cap if self.is_capped else 0.0)):.3g}")
