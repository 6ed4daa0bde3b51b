"""The key `correlators`: sums of products of operators, each at the time t or 0."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from math import prod
from operator import mul
from typing import NamedTuple

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.fermions import check_one_parity, is_odd
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import TOO_ROUNDED, centred, check_radius, is_rounded, midpoints, rounding_of, sharpened
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.quench.expressions import Expressions
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import check_size, is_adjoint_sign
from dnpo_cli.language.syntax import Chain, ExpressionError, Name, Node, Power
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.start_value import StartValue
from dnpo_cli.proof.compounds.formula import Formula
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation, Term, expectation_atom
from dnpo_cli.proof.quantities.correlator import Correlator, part_of_operator
from dnpo_cli.proof.quantities.translates import Translates

TIME_MARK = re.compile(r"(?<=[\w)\]])\s*\(\s*(t|0)\s*\)")
MAX_TERMS, MAX_FACTORS, MAX_WORDS_AT_START = 100, 16, 200_000


class Factor(NamedTuple):
    operator: Polynomial
    is_evolved: bool = False
    summed: Translates | None = None
    """For a sum over an infinite lattice, of which the operator is one unit cell."""


Product = list[Factor]


def read_correlator(reader: OperatorReader, quench: Quench, label: str, text: str) -> tuple[Formula, Formula]:
    """Return its real and its imaginary part."""
    reader.check_ideal("a correlator")
    products = [(typed, _merged(list(map(_held, typed)))) for typed in _Text(reader, text).products()]
    real, imaginary = (
        Operation("+", tuple(_term(quench, *forms, is_imaginary) for forms in products))
        for is_imaginary in (False, True)
    )
    return Formula(f"{label}.re", text, "re", real), Formula(f"{label}.im", text, "im", imaginary)


def merged_products(reader: Expressions, text: str) -> list[Product]:
    return list(map(_merged, _Text(reader, text).products()))


def check_at_start(atoms: Iterable[Atom], label: str) -> None:
    """At the time 0 the factors are multiplied out."""
    for correlator in (atom.quantity for atom in atoms if isinstance(atom.quantity, Correlator)):
        if prod(len(factor.terms) for factor in correlator.factors) > MAX_WORDS_AT_START:
            raise InputError(f"at tau = 0, {label[:40]} has too many terms; start at a later time")


def has_time_mark(reader: Expressions, text: str) -> bool:
    """Where t is a parameter, A(t) may be a product, and only (0) tells."""
    return any(mark[1] == "0" or "t" not in reader.parameters for mark in TIME_MARK.finditer(text))


class _Text:
    """The grammar takes Z0(t) for the product of Z0 and t. The marks say which of its operands are times."""

    def __init__(self, reader: Expressions, text: str) -> None:
        self._reader, self._text, self._evaluator = reader, text, reader.evaluator(text)
        self._marks = {found.start(1): found[1] == "t" for found in TIME_MARK.finditer(text)}

    def products(self) -> list[Product]:
        if not self._has_time(tree := self._evaluator.tree):
            raise self._untimed(tree)
        return self._expanded(tree)

    def _untimed(self, node: Node) -> ExpressionError:
        cause = "this factor has no time; follow each operator or bracket by (t) or (0), as in (Z0 Z1)(t) Z3(0)"
        return ExpressionError(cause, self._text, node.position)

    def _misplaced(self, node: Node) -> ExpressionError:
        cause = "a time goes after the whole function or power, as in dag(Sp0)(t) or (Sz0^2)(t)"
        return ExpressionError(cause, self._text, node.position)

    def _is_mark(self, node: Node) -> bool:
        return not isinstance(node, Chain | Power) and node.position in self._marks

    def _has_time(self, node: Node) -> bool:
        if isinstance(node, Chain):
            return any(self._is_mark(operand) or self._has_time(operand) for _, operand in node.operands)
        if isinstance(node, Power):
            return self._is_mark(node.base) or self._has_time(node.base)
        return isinstance(node, Name) and any(map(self._has_time, node.arguments or ()))

    def _number(self, value: Exact) -> Factor:
        return Factor(Polynomial.scalar(self._reader.algebra, value))

    def _expanded(self, node: Node) -> list[Product]:
        if not self._has_time(node):
            value = centred(check_size(self._evaluator.value(node)))
            if not value.is_scalar():
                raise self._untimed(node)
            return [[Factor(value)]]
        if not isinstance(node, Chain):
            raise self._misplaced(node)
        if not node.is_sum:
            choices = self._choices(node.operands)
            self._check_count(prod(map(len, choices)))
            return [[factor for part in parts for factor in part] for parts in product(*choices)]
        signs = {"+": [], "-": [self._number(-ONE)]}
        found: list[Product] = []
        for sign, operand in node.operands:
            products = list(map(_adjoint, found)) if is_adjoint_sign(operand) else self._expanded(operand)
            found += [[*signs[sign], *own] for own in products]
            self._check_count(len(found))
        return found

    def _check_count(self, count: int) -> None:
        if count > MAX_TERMS:
            raise InputError(f"it has over {MAX_TERMS} terms; put a sum in one bracket, as in (Z0 + Z1)(t)")

    def _choices(self, operands: Sequence[tuple[str, Node]]) -> list[list[Product]]:
        choices, waiting = [], list(operands[::-1])
        while waiting:
            sign, node = waiting.pop()
            if sign == "/":
                divisor = self._evaluator.scalar(node, "a divisor")
                inverse = self._evaluator.raised(divisor, self._number(-ONE).operator)
                choices.append([[Factor(centred(check_size(inverse)))]])
            elif self._is_mark(node) or (waiting and self._is_mark(waiting[-1][1]) and self._has_time(node)):
                raise ExpressionError("this factor has two times", self._text, node.position)
            elif waiting and isinstance(later := waiting[-1][1], Power) and self._is_mark(later.base):
                raise self._misplaced(later)
            elif waiting and self._is_mark(waiting[-1][1]):
                choices.append([[self._factor(node, self._marks[waiting.pop()[1].position])]])
            else:
                choices.append(self._expanded(node))
        return choices

    def _factor(self, node: Node, is_evolved: bool) -> Factor:
        if isinstance(node, Chain) and len(node.operands) == 1:  # a minus sign
            found = self._factor(node.operands[0][1], is_evolved)
            return found._replace(operator=-found.operator)
        is_sum = (
            isinstance(node, Name) and node.name == "sum" and len(node.arguments or ()) == 1 and node.region is None
        )
        if is_sum and self._reader.lattice.site_count is None:
            assert isinstance(node, Name) and node.arguments
            operator, summed = self._reader.summed_over_cell(self._text, node)
            return Factor(centred(check_size(operator)), is_evolved, summed)
        operator, has_mean = self._evaluator.value_with_mean(node)
        if has_mean:
            cause = "on an infinite lattice a factor cannot be a mean; write sum(Z0)(t) Z0(0)"
            raise ExpressionError(cause, self._text, node.position)
        if operator.is_scalar() and isinstance(node, Name) and node.name in self._reader.parameters:
            raise ExpressionError(f"{node.name} is a number, and only operators have times", self._text, node.position)
        return Factor(centred(check_size(operator)), is_evolved)


def _held(factor: Factor) -> Factor:
    return factor._replace(operator=midpoints(factor.operator))


def _rounding(quench: Quench, typed: Product) -> Fraction:
    """Bound the true value less that for the held factors: the product of |a| + r, less that of |a|.

    A sum over translates is an inner product, in which a norm of 1 grows to at most the root of the crowding. Taking
    off a trace at most doubles a norm.
    """
    size, true_size = Fraction(1), Fraction(1)
    for factor in typed:
        size *= factor.operator.one_norm()
        true_size *= factor.operator.one_norm() + rounding_of(factor.operator)
    check_radius(true_size - size, size)
    summed = next((factor for factor in typed if factor.summed), None)
    if summed is None or summed.summed is None or true_size == size:
        return true_size - size
    if isinstance(quench.state, ProductState) and sharpened(quench.state.expectation(summed.operator)):
        raise InputError(f"the term of this sum may have a trace: {TOO_ROUNDED}")
    sites = sites_of(word for factor in typed for word in factor.operator.terms)
    return 4 * summed.summed.crowding(sites) * (true_size - size) if sites else Fraction(0)


def _adjoint(factors: Product) -> Product:
    return [factor._replace(operator=factor.operator.adjoint()) for factor in factors[::-1]]


def _merged(factors: Product) -> Product:
    """Multiply neighbours of one time, and numbers into the rest. At least one factor is left."""
    merged = [factors[0]]
    for factor in factors[1:]:
        while merged and (joined := _joined(merged[-1], factor)) is not None:
            factor, _ = joined, merged.pop()
        merged.append(factor)
    if len(merged) > MAX_FACTORS:
        raise InputError(f"it changes between the two times more than {MAX_FACTORS} times, which is the limit")
    return merged


def _joined(left: Factor, right: Factor) -> Factor | None:
    numbers = [own.operator.is_scalar() and own.summed is None for own in (left, right)]
    if not any(numbers) and (left.is_evolved != right.is_evolved or left.summed or right.summed):
        return None
    if len(left.operator.terms) * len(right.operator.terms) > MAX_WORDS_AT_START:
        raise InputError("the expression expands to too many terms")
    return (right if numbers[0] else left)._replace(operator=check_size(left.operator * right.operator))


def _term(quench: Quench, typed: Product, factors: Product, is_imaginary: bool) -> Term:
    """`factors` are those that were typed, held and merged."""
    if quench.has_jumps and sum(factor.is_evolved for factor in factors) > 1:
        raise InputError(
            "it is out of time order, which the quantum regression rule gives no value under jumps or noise"
        )
    for factor in factors:
        check_one_parity([factor.operator], "a factor")
    if sum(is_odd(factor.operator) for factor in factors) % 2:  # every state is even, and stays so
        is_surely_odd = all(factor.operator.terms.keys() == _held(factor).operator.terms.keys() for factor in typed)
        return Constant(Fraction(0), Fraction(0) if is_surely_odd else _rounding(quench, typed))
    summed = next((factor.summed for factor in factors if factor.summed), None)
    if summed is not None:
        factors = _without_traces(quench, factors)
    while quench.starts_maximally_mixed and len(factors) > 1 and (factors[-1].is_evolved or not factors[0].is_evolved):
        factors = _merged([*factors[1:], factors[0]])  # a trace is cyclic
    rounding = _rounding(quench, typed)
    if not all(factor.operator.terms for factor in factors):
        return Constant(Fraction(0), rounding)
    if len(factors) == 1:
        return _single_time(quench, typed, factors[0], is_imaginary, rounding)
    sizes = [factor.operator.one_norm() for factor in factors]
    units = [factor.operator.scaled(Exact(1 / size)) for factor, size in zip(factors, sizes, strict=True)]
    one = [Polynomial.scalar(quench.algebra, ONE)]
    units = [*(one if factors[0].is_evolved else []), *units, *(one if factors[-1].is_evolved else [])]
    weight = prod(sizes, start=Fraction(1))
    if weight > 10**200:
        raise InputError("its coefficients multiply to more than 1e200")
    if factors[-1].is_evolved and not factors[0].is_evolved:  # engines expect the operator at 0 to act first
        units, weight = [unit.adjoint() for unit in units[::-1]], -weight if is_imaginary else weight
    correlator = Correlator(tuple(units), is_imaginary, summed)
    atom = Atom(correlator, rounding=rounding / abs(weight))
    return Operation("*", (Constant(weight), atom), None if summed else _start_value(quench, typed, is_imaginary))


def _single_time(quench: Quench, typed: Product, merged: Factor, is_imaginary: bool, rounding: Fraction) -> Atom:
    held = part_of_operator(merged.operator, is_imaginary)
    times = {factor.is_evolved for factor in typed if not factor.operator.is_scalar()}
    if not rounding or not times <= {merged.is_evolved}:
        return Atom(held, not merged.is_evolved, rounding)
    product = reduce(mul, (factor.operator for factor in typed))
    return expectation_atom(quench, held, part_of_operator(product, is_imaginary), not merged.is_evolved)


def _start_value(quench: Quench, typed: Product, is_imaginary: bool) -> StartValue | None:
    operators = tuple(factor.operator for factor in typed)
    if not isinstance(quench.state, ProductState) or not any(map(is_rounded, operators)):
        return None
    start = StartValue(quench.state, operators, is_imaginary)
    return start if start.is_quick else None


def _without_traces(quench: Quench, factors: Product) -> Product:
    """The state and the evolution keep translations, so it makes no difference which of the two factors is summed."""
    times, sums = {factor.is_evolved for factor in factors}, [factor for factor in factors if factor.summed]
    if len(factors) != 2 or len(times) != 2 or len(sums) != 1:
        raise InputError("on an infinite lattice, a sum goes with one factor at the other time, as in sum(Z0)(t) Z0(0)")
    if not quench.starts_maximally_mixed or quench.has_jumps:
        raise InputError(
            "on an infinite lattice, a sum needs product: mixed and no jumps; use a profile, or a finite lattice"
        )
    state = quench.state
    assert isinstance(state, ProductState)
    if state.expectation(sums[0].operator):
        raise InputError("the term of this sum has a trace, so the sum has no finite value; subtract its mean")
    traceless = [own.operator - Polynomial.scalar(quench.algebra, state.expectation(own.operator)) for own in factors]
    return [Factor(operator, own.is_evolved) for operator, own in zip(traceless, factors, strict=True)]
