"""A formula of interpolants on a box. Keeping its slopes lets parts that change together cancel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from flint import arb

from dnpo_cli.algebra.balls import above, below
from dnpo_cli.proof.arithmetic.intervals import Span, outwards
from dnpo_cli.proof.compounds.formula import OPERATIONS
from dnpo_cli.proof.compounds.terms import Combination, Constant, Operation, Term
from dnpo_cli.proof.family.interpolant import Interpolant

BALL_LIMIT = 1e300
Function = Callable[[arb], arb]
WITH_DERIVATIVES: dict[str, tuple[Function, Function]] = {
    "-": (lambda x: -x, lambda _: arb(-1)),
    "/": (lambda x: 1 / x, lambda x: -((1 / x) ** 2)),
    "log": (arb.log, lambda x: 1 / x if x > 0 else arb.nan()),
    "exp": (arb.exp, arb.exp),
    "sqrt": (arb.sqrt, lambda x: x.rsqrt() / 2),
    "abs": (abs, lambda x: arb(1) if x > 0 else arb(-1) if x < 0 else arb(0, 1)),
}


@dataclass(frozen=True)
class PartAt(Combination):
    """In a formula over a box, a quantity that is interpolated by itself."""

    number: int


class Affine(NamedTuple):
    """At each point x, the value lies in the span, and also in the constant plus the sum of each slope times its x."""

    span: Span
    constant: arb
    slopes: list[arb]

    @classmethod
    def of(cls, span: Span, constant: arb, slopes: list[arb]) -> Affine:
        """Each of the two forms narrows the other, or stands in for it."""
        hull = sum((slope * arb(0, 1) for slope in slopes), constant)
        if not abs(hull) < BALL_LIMIT:
            return cls(span, _ball(span), [arb(0)] * len(slopes))
        low, high = outwards(below(hull), above(hull))
        return cls((max(span[0], low), min(span[1], high)), constant, slopes)


def _ball(span: Span) -> arb:
    return arb(span[0]).union(arb(span[1]))


def affine_form(term: Term, parts: Sequence[Interpolant]) -> Affine:
    """It may raise `Undefined`."""
    axes = parts[0].coefficients.ndim
    if isinstance(term, Constant):
        return Affine(term.span, _ball(term.span), [arb(0)] * axes)
    if isinstance(term, PartAt):
        constant, linear, rest = parts[term.number].linear_part()
        return Affine.of(parts[term.number].limits, constant + rest * arb(0, 1), list(map(arb, linear)))
    assert isinstance(term, Operation)
    operands = [affine_form(operand, parts) for operand in term.operands]
    if term.name == "*":
        return reduce(_product, operands)
    span = OPERATIONS[term.name](*(operand.span for operand in operands))
    if term.name == "+":
        slopes = [sum(column, arb(0)) for column in zip(*(operand.slopes for operand in operands), strict=True)]
        return Affine.of(span, sum((operand.constant for operand in operands), arb(0)), slopes)
    if term.name == "^":
        return _power(span, *operands)
    return _mapped(span, operands[0], *WITH_DERIVATIVES[term.name])


def _product(first: Affine, second: Affine) -> Affine:
    """(a + s x) v = a (b + t x) + s x v, where v = b + t x lies in the span of the second."""
    slopes = zip(first.slopes, second.slopes, strict=True)
    return Affine.of(
        OPERATIONS["*"](first.span, second.span),
        first.constant * second.constant,
        [left * _ball(second.span) + first.constant * right for left, right in slopes],
    )


def _mapped(span: Span, operand: Affine, function: Function, derivative: Function) -> Affine:
    """By the mean value theorem, around the middle of the constant."""
    middle = operand.constant.mid()
    slope = derivative(_ball(operand.span).union(middle))
    constant = function(middle) + slope * (operand.constant - middle)
    return Affine.of(span, constant, [slope * inner for inner in operand.slopes])


def _power(span: Span, base: Affine, exponent: Affine) -> Affine:
    low, high = exponent.span
    if low == high and low.is_integer():
        count = int(low)
        return _mapped(span, base, lambda x: x**count, lambda x: count * x ** (count - 1))
    if base.span[0] <= 0:
        return Affine.of(span, arb.nan(), base.slopes)
    logarithm = _mapped(OPERATIONS["log"](base.span), base, *WITH_DERIVATIVES["log"])
    return _mapped(span, _product(logarithm, exponent), *WITH_DERIVATIVES["exp"])
