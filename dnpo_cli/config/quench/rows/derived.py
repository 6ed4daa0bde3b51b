"""The key `derived`: formulas of expectation values, correlators, functions of the state, levels and integrals."""

import re
from collections.abc import Iterator
from fractions import Fraction

from dnpo_cli import InputError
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
    """Each element is masked by a name of its own length, so the usual grammar reads the rest and points rightly."""
    elements, masked = dict[int, Term](), text
    for start, stop, element in _elements(reader, quench, text, path):
        if len(elements) == MAX_ELEMENTS:
            raise InputError(f"it has more than {MAX_ELEMENTS} expectation values; put a sum inside one pair of < >")
        elements[start + 1], masked = element, masked[:start] + "(_".ljust(stop - start - 1) + ")" + masked[stop:]
    evaluator = Evaluator(masked, NoOperators(), reader.parameters)
    evaluator.functions.update(name for name in INTEGRALS if name not in reader.parameters)
    try:
        return Formula(label, text, "derived", _Terms(reader, quench, evaluator, elements).of(evaluator.tree))
    except ExpressionError as error:
        cause, rest = error.cause, text[error.position :]
        if OPERATOR_NAME.match(rest) or re.match(r"(?:[cn][ud]?|b)[0-9]|(?:dag|H|H_initial)\b|[<>]", rest):
            cause = "an operator stands between < and >, as in <Z0 Z1> - <Z0> <Z1>"
        elif (name := re.match(r"\w*", rest)) and name[0] in CALLS and name[0] not in reader.parameters:
            cause = f"it takes its {CALLS[name[0]].takes} in parentheses, as in {CALLS[name[0]].example}"
        raise ExpressionError(cause, text, error.position) from None


def _elements(reader: OperatorReader, quench: Quench, text: str, path: KeyPath) -> Iterator[tuple[int, int, Term]]:
    """Yield each with its span of the text."""
    place = 0
    while start := _START.search(text, place):
        name, place = start["call"] or start["word"], start.end()
        if name is None:
            yield start.start(), place, read_expectation(reader, quench, start["operator"], path)
        elif name not in reader.parameters:
            reader.recent_elements.update({name} - EARLIER_NAMES)
            if name in WORDS:
                yield start.start(), place, WORDS[name](reader, quench)
            elif (closing := _closing(text, place)) is not None:
                yield start.start(), closing + 1, CALLS[name].read(reader, quench, text[place:closing])
                place = closing + 1


def _closing(text: str, place: int) -> int | None:
    depth = 1
    for bracket in re.finditer(r"[()]", text[place:]):
        if not (depth := depth + (1 if bracket[0] == "(" else -1)):
            return place + bracket.start()
    return None


class _Terms:
    def __init__(self, reader: OperatorReader, quench: Quench, evaluator: Evaluator, elements: dict[int, Term]) -> None:
        self._reader, self._quench, self._evaluator, self._elements = reader, quench, evaluator, elements

    def _varies(self, node: Node) -> bool:
        if isinstance(node, Chain):
            return any(self._varies(operand) for _, operand in node.operands)
        if isinstance(node, Power):
            return self._varies(node.base) or self._varies(node.exponent)
        if not isinstance(node, Name):
            return False
        is_integral = node.name in INTEGRALS and node.name in self._evaluator.functions
        return is_integral or node.position in self._elements or any(map(self._varies, node.arguments or ()))

    def of(self, node: Node) -> Term:
        text = self._evaluator.text
        if not self._varies(node):
            value = check_size(self._evaluator.value(node)).constant()
            if value.imag:
                raise ExpressionError("a number in a formula has to be real", text, node.position)
            return Constant(Fraction(value.real), Fraction(radius_of(value)))
        if isinstance(node, Power):
            return Operation("^", (self.of(node.base), self.of(node.exponent)))
        if isinstance(node, Chain):
            signed = ((sign, self.of(operand)) for sign, operand in node.operands)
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
        (argument,) = map(self.of, node.arguments or ())
        if node.name in FUNCTIONS:
            return Operation(node.name, (argument,))
        self._reader.recent_elements.add(node.name)
        try:
            return integral_of(self._quench, argument, node.name == "average")
        except InputError as error:
            raise ExpressionError(str(error), text, node.position) from None
