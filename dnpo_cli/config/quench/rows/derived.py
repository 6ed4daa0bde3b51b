"""The key `derived`: formulas of expectation values, correlators, functions of the state, levels and integrals."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.rounded import radius_of
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.elements import CALLS, EARLIER_NAMES, WORDS, read_expectation
from dnpo_cli.config.quench.rows.integrands import integral_of
from dnpo_cli.language.expression import Evaluator, NoOperators, check_size
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.language.syntax import Chain, ExpressionError, Name, Node, Power
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.compounds.formula import FUNCTIONS, Formula
from dnpo_cli.proof.compounds.terms import Constant, Operation, Term

MAX_ELEMENTS = 500
INTEGRALS = ("integral", "average")
_START = re.compile(rf"<(?P<operator>[^<>]+)>|\b(?P<call>{'|'.join(CALLS)})\s*\(|\b(?P<word>{'|'.join(WORDS)})\b")


def read_derived(reader: OperatorReader, quench: Quench, label: str, text: str, path: KeyPath) -> Formula:
    return Formula(label, text, "derived", FormulaReader(reader, quench, text, path).whole())


def closing_bracket(text: str, place: int) -> int | None:
    """Return where the one that opens just before this place closes."""
    depth = 1
    for bracket in re.finditer(r"[()]", text[place:]):
        if not (depth := depth + (1 if bracket[0] == "(" else -1)):
            return place + bracket.start()
    return None


class FormulaReader:
    """Each element is masked by a name of its own length, so the usual grammar reads the rest and points rightly."""

    def __init__(self, reader: OperatorReader, quench: Quench, text: str, path: KeyPath) -> None:
        self.reader, self.quench, self.text, self.path = reader, quench, text, path
        self._elements, masked = dict[int, Term](), text
        for start, stop, name, inside in _spans(reader, text):
            if len(self._elements) == MAX_ELEMENTS:
                raise InputError(
                    f"it has more than {MAX_ELEMENTS} expectation values; put a sum inside one pair of < >"
                )
            self._elements[start + 1] = self.element(name, inside, text[start:stop])
            masked = masked[:start] + "(_".ljust(stop - start - 1) + ")" + masked[stop:]
        self._evaluator = Evaluator(masked, NoOperators(), reader.parameters)
        self._evaluator.functions.update(name for name in INTEGRALS if name not in reader.parameters)

    def element(self, name: str | None, inside: str, text: str) -> Term:
        """An expectation value has no name."""
        if name is None:
            return read_expectation(self.reader, self.quench, inside, self.path)
        self.reader.recent_elements.update({name} - EARLIER_NAMES)
        return (
            WORDS[name](self.reader, self.quench)
            if name in WORDS
            else CALLS[name].read(self.reader, self.quench, inside)
        )

    def number(self, value: Exact) -> Term:
        if value.imag:
            raise InputError("a number in a formula has to be real")
        return Constant(Fraction(value.real), Fraction(radius_of(value)))

    def integral(self, call: Name, integrand: Term) -> Term:
        self.reader.recent_elements.add(call.name)
        return integral_of(self.quench, integrand, call.name == "average")

    def whole(self) -> Term:
        text, reader = self.text, self.reader
        try:
            return self._term(self._evaluator.tree)
        except ExpressionError as error:
            cause, rest = error.cause, text[error.position :]
            if OPERATOR_NAME.match(rest) or re.match(r"(?:[cn][ud]?|b)[0-9]|(?:dag|H|H_initial)\b|[<>]", rest):
                cause = "an operator stands between < and >, as in <Z0 Z1> - <Z0> <Z1>"
            elif (name := re.match(r"\w*", rest)) and name[0] in CALLS and name[0] not in reader.parameters:
                cause = f"it takes its {CALLS[name[0]].takes} in parentheses, as in {CALLS[name[0]].example}"
            raise ExpressionError(cause, text, error.position) from None

    def _varies(self, node: Node) -> bool:
        if isinstance(node, Chain):
            return any(self._varies(operand) for _, operand in node.operands)
        if isinstance(node, Power):
            return self._varies(node.base) or self._varies(node.exponent)
        if not isinstance(node, Name):
            return False
        is_integral = node.name in INTEGRALS and node.name in self._evaluator.functions
        return is_integral or node.position in self._elements or any(map(self._varies, node.arguments or ()))

    def _term(self, node: Node) -> Term:
        text = self._evaluator.text
        if not self._varies(node):
            value = check_size(self._evaluator.value(node)).constant()
            return self._placed(node, partial(self.number, value))
        if isinstance(node, Power):
            return Operation("^", (self._term(node.base), self._term(node.exponent)))
        if isinstance(node, Chain):
            signed = ((sign, self._term(operand)) for sign, operand in node.operands)
            operands = tuple(term if sign in "+*" else Operation(sign, (term,)) for sign, term in signed)
            return Operation("+" if node.is_sum else "*", operands)
        assert isinstance(node, Name)
        if node.position in self._elements:
            return self._elements[node.position]
        if node.name not in (*FUNCTIONS, *INTEGRALS) or len(node.arguments or ()) != 1 or node.sites:
            cause = (
                f"the functions of a bounded quantity are {', '.join((*FUNCTIONS, *INTEGRALS))}, each with one argument"
            )
            raise ExpressionError(cause, text, node.position)
        (argument,) = map(self._term, node.arguments or ())
        if node.name in FUNCTIONS:
            return Operation(node.name, (argument,))
        return self._placed(node, partial(self.integral, node, argument))

    def _placed(self, node: Node, read: Callable[[], Term]) -> Term:
        try:
            return read()
        except InputError as error:
            raise ExpressionError(str(error), self._evaluator.text, node.position) from None


def _spans(reader: OperatorReader, text: str) -> Iterator[tuple[int, int, str | None, str]]:
    """Yield where each element starts and stops, its name, and what stands in its brackets."""
    place = 0
    while start := _START.search(text, place):
        name, place = start["call"] or start["word"], start.end()
        if name is None or (name in WORDS and name not in reader.parameters):
            yield start.start(), place, name, start["operator"] or ""
        elif name not in reader.parameters and (closing := closing_bracket(text, place)) is not None:
            yield start.start(), closing + 1, name, text[place:closing]
            place = closing + 1
