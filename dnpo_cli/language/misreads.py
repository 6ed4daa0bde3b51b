"""Names that papers use for one thing and expressions read as another: i for a site, and t for a hopping."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from dnpo_cli.algebra.exact import from_decimal
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.language.spin_names import ANY_OPERATOR_NAME, OPERATOR_NAME
from dnpo_cli.language.syntax import Chain, Name, Node, Number, Power

I_AS_SITE = (
    "i is read as the imaginary unit, not as the site; for the position of a site write x[0]. "
    "For the imaginary unit write 1j"
)
T_AS_HOPPING = (
    "t is read as the time, so this hopping grows from 0; for a fixed hopping give t a value under parameters. "
    "For the ramp write t^1"
)
INDEX_AS_OFFSET = (
    "this index is read as a site, which moves along with the term; for one fixed entry or column, name it under "
    "parameters"
)
ROW_OR_OFFSET = (
    '{row} may be a row of the list or a site of the term; for the row, add a parameter such as row: "{row}" and '
    "write row[0]. For the site, give an operator the same index, as in Z{index}"
)
_REAL_FUNCTIONS = ("cos", "sin", "tanh", "log", "abs", "sqrt")


def _children(node: Node) -> tuple[Node, ...]:
    match node:
        case Chain():
            return tuple(operand for _, operand in node.operands)
        case Power():
            return node.base, node.exponent
        case Name():
            return node.arguments or ()
    return ()


def names_in(node: Node) -> Iterator[Name]:
    if isinstance(node, Name):
        yield node
    for child in _children(node):
        yield from names_in(child)


def _holds_operator(node: Node) -> bool:
    """A name such as b without a site is a parameter."""
    for name in names_in(node):
        found = ANY_OPERATOR_NAME.fullmatch(name.name)
        if name.name == "E" or OPERATOR_NAME.fullmatch(name.name) or (found and (found[2] or name.sites)):
            return True
    return False


def doubtful_i(node: Node, is_doubtful: bool = False) -> Name | None:
    """Find an i in a function of real numbers, or in a number that is raised to a power. In exp it is a phase."""
    if isinstance(node, Name):
        if node.name == "i":
            return node if is_doubtful else None
        is_doubtful = node.name in _REAL_FUNCTIONS or (is_doubtful and node.name != "exp")
    if isinstance(node, Power):
        is_fixed = isinstance(node.exponent, Number) and not _holds_operator(node.base)
        return doubtful_i(node.base, is_doubtful or is_fixed) or doubtful_i(node.exponent, is_doubtful)
    return next(filter(None, (doubtful_i(child, is_doubtful) for child in _children(node))), None)


def bare_t(node: Node) -> Name | None:
    """Find a t that multiplies operators with no other number than a sign, or a half."""
    if isinstance(node, Chain) and not node.is_sum:
        numbers = [(sign, _unsigned(operand)) for sign, operand in node.operands if not _holds_operator(operand)]
        times = [own for _, own in numbers if isinstance(own, Name) and own.name == "t"]
        literals = [(sign, own.text) for sign, own in numbers if isinstance(own, Number) and own.text[-1] != "j"]
        if len(times) == 1 and len(literals) + 1 == len(numbers) < len(node.operands):
            factor = Fraction(1)
            for sign, text in literals:
                factor *= from_decimal(text) ** (1 if sign == "*" else -1)
            return times[0] if factor in (1, Fraction(1, 2)) else None
        if numbers:
            return None
    return next(filter(None, map(bare_t, _children(node))), None)


def _unsigned(node: Node) -> Node:
    return _unsigned(node.operands[0][1]) if isinstance(node, Chain) and len(node.operands) == 1 else node


def is_hopping(operator: Polynomial) -> bool:
    """Say whether it is Hermitian, and each term moves a particle or one unit of Sz from a site to another."""
    assert isinstance(operator.algebra, SpinAlgebra)
    if not operator.terms or any(len(word) != 2 for word in operator.terms) or not operator.is_hermitian():
        return False
    algebra = operator.algebra.in_ladder_basis
    words, steps = algebra.rewrite(operator).terms, ([-1, 1], [-2, 2]) if algebra.odd_levels else ([-1, 1],)
    return all(sorted(algebra.sz_changes[letter] for _, letter in word) in steps for word in words)
