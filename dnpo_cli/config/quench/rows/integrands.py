"""The argument of `integral` or `average`, as a sum of numbers times quantities that are linear in the state."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from dnpo_cli import InputError
from dnpo_cli.config.quench.rows.correlators import check_at_start
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.intervals import Undefined
from dnpo_cli.proof.compounds.formula import Formula, elements_in
from dnpo_cli.proof.compounds.integral import Integral
from dnpo_cli.proof.compounds.scheduled import Scheduled, Summand
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation, Term
from dnpo_cli.proof.quantities.quantity import functional

NOT_LINEAR = (
    "it takes a sum of numbers times expectation values, probabilities and parts of correlators, "
    "as in integral(<Z0> - 2 re(<Z0(t) Z1(0)>))"
)


def integral_of(quench: Quench, integrand: Term, is_average: bool) -> Integral:
    if quench.is_circuit:
        raise InputError("a circuit has no times between its passes, and so no integral")
    integral = Integral(Scheduled(tuple(summands_of(integrand)), quench), is_average)
    check_at_start(integral.atoms, "an integrand")
    return integral


def summands_of(term: Term) -> list[Summand]:
    if isinstance(term, Scheduled):
        return list(term.summands)
    if isinstance(term, Atom) and not (functional(term.quantity).is_linear or term.is_at_start):
        raise InputError(NOT_LINEAR)
    if isinstance(term, Atom):
        return [Summand(Constant(Fraction(1)), term)]
    if not elements_in(term):
        return [Summand(_number(term), None)]
    if isinstance(term, Operation) and term.name == "+":
        return [summand for operand in term.operands for summand in summands_of(operand)]
    if (
        not isinstance(term, Operation)
        or term.name not in "-*"
        or len(varying := list(filter(elements_in, term.operands))) > 1
    ):
        raise InputError(NOT_LINEAR)
    numbers = [operand for operand in term.operands if operand is not varying[0]]
    numbers += [Constant(Fraction(-1))] * (term.name == "-")
    return [replace(part, factor=_number(Operation("*", (part.factor, *numbers)))) for part in summands_of(varying[0])]


def _number(term: Term) -> Constant:
    """Work out a term without any quantity."""
    try:
        low, high = Formula("", "", "derived", term).bounds(Decimal(1), [])
    except Undefined as error:
        raise InputError(f"a number in it has no value, as {error}") from None
    if not max(-low, high) < 1e200:
        raise InputError("a number in it is larger than 1e200")
    return Constant((Fraction(low) + Fraction(high)) / 2, (Fraction(high) - Fraction(low)) / 2)
