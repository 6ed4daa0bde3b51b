"""The grammar of expressions, from text to a tree. Nothing here gives names a meaning.

    sum     = product {("+" | "-") (product | "h.c.")}
    product = signed {("*" | "/") signed | power}
    signed  = {"+" | "-"} power
    power   = atom [("^" | "**") signed]
    atom    = number | "(" sum ")" | "[" [product | modes] "]" | name ["(" (sums | sum "," sites) ")"] {"[" sums "]"}
    sums    = sum {"," sum}
    modes   = integer ["^"] {integer ["^"]}

Parentheses after a name are its arguments only if the name takes any. After any other name they are one more factor,
so D(Sz0)^2 is D (Sz0)^2. A site, and the arguments of an operator, follow without a space. Only `sum`, `mean`
and `prod` take sites, which are kept as text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dnpo_cli.algebra.exact import DECIMAL
from dnpo_cli.errors import InputError

MAX_NESTING = 50
GATHERING_NAMES = ("sum", "mean", "prod")
ADJOINT_NAME, MODE_NAME = "h.c.", "[c]"
"""The second annihilates a particle in OpenFermion's notation. No parameter can have either name."""
_SHOWN_EITHER_SIDE = 35
_INTEGER = r"\s*[+-]?[0-9]{1,12}\s*"
_LIST_START = re.compile(r"\[[^\[\]()]*,")
_OPERATOR_FIRST = re.compile(r"\[\s*\]|\[[^\]]*?(?<![^\W\d])(?:[XYZE]|S[xyzpm])[0-9(\[]")
_MODES = re.compile(r"\[\s*(?:[0-9]{1,12}(?![0-9])\^?\s*)+\]")
_TOKEN = re.compile(
    rf"(?P<number>{DECIMAL}(?:j(?!\w))?)|(?P<adjoint>[hH]\. ?[cC]\b\.?)|(?P<name>[^\W\d]\w*)"
    rf"|(?P<site>(?<=[\w)\]])\[{_INTEGER}(?:,{_INTEGER})*\])|(?P<symbol>\*\*|[-+*/^(),\[\]])|(?P<other>\S)"
)


class ExpressionError(InputError):
    """An error that points at one character of an expression."""

    def __init__(self, cause: str, text: str, position: int) -> None:
        super().__init__(f"{cause}\n{pointer(text, position)}")
        self.cause = cause
        self.position = position


def pointer(text: str, position: int) -> str:
    """Return two lines: the text around `position`, and a mark below that character."""
    start, stop = max(0, position - _SHOWN_EITHER_SIDE), position + _SHOWN_EITHER_SIDE
    lead = "..." if start else ""
    excerpt = lead + re.sub(r"\s", " ", text[start:stop]) + ("..." if stop < len(text) else "")
    return f"    {excerpt}\n    {' ' * (len(lead) + position - start)}^"


class Token(NamedTuple):
    kind: str
    text: str
    position: int


@dataclass(frozen=True, slots=True)
class Number:
    position: int
    text: str


@dataclass(frozen=True, slots=True)
class Name:
    position: int
    name: str
    arguments: tuple[Node, ...] | None
    sites: tuple[tuple[int, ...], ...]
    """What stands in each pair of brackets after it."""
    looks_called: bool
    """A parenthesis follows without a space, though it is a factor and no argument."""
    formulas: tuple[str, ...] = ()
    """For each of `sites`, its text without spaces."""
    region: str | None = None
    """The sites over which it gathers its argument."""


@dataclass(frozen=True, slots=True)
class Chain:
    """Operands joined by + and -, or by * and /. Each carries the sign written before it."""

    position: int
    is_sum: bool
    operands: tuple[tuple[str, Node], ...]


@dataclass(frozen=True, slots=True)
class Power:
    position: int
    base: Node
    exponent: Node


Node = Number | Name | Chain | Power


class Context(Protocol):
    """What the grammar has to know of names."""

    functions: set[str]

    def takes_arguments(self, name: str) -> bool: ...

    def takes_site(self, name: str, given: int = 0) -> bool:
        """So many coordinates have followed it already."""

    def site_of(self, coordinates: Sequence[Node], start: int, stop: int) -> tuple[int, ...]:
        """Work out a site that is given by formulas, in this span of the text."""


def parse(text: str, context: Context) -> Node:
    """Return the tree of `text`, or raise an `ExpressionError`."""
    parser = _Parser(text, context)
    tree = parser.sum()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator or the end")
    return tree


def tokens_of(text: str) -> Iterator[Token]:
    return (Token(str(found.lastgroup), found[0], found.start()) for found in _TOKEN.finditer(text))


def site_in(token: Token) -> tuple[int, ...]:
    return tuple(int(coordinate) for coordinate in token.text[1:-1].split(","))


class _Parser:
    def __init__(self, text: str, context: Context) -> None:
        self.text = text
        self.context = context
        self.tokens = tokens_of(text)
        self.depth = 0
        self.previous = self.token = Token("start", "", 0)
        self.take()

    def take(self) -> Token:
        self.previous, self.token = self.token, next(self.tokens, None) or Token("end", "", len(self.text))
        return self.previous

    def unexpected(self, expected: str) -> ExpressionError:
        found = "the end" if self.token.kind == "end" else repr(self.token.text[:20])
        return ExpressionError(f"syntax error: expected {expected}, found {found}", self.text, self.token.position)

    def expect(self, symbol: str) -> None:
        if self.token.text != symbol:
            raise self.unexpected(f"'{symbol}'")
        self.take()

    def sum(self) -> Node:
        position, operands = self.token.position, [("+", self.product())]
        while self.token.text in ("+", "-"):
            sign = self.take().text
            is_adjoint = self.token.kind == "adjoint"
            operands.append(
                (sign, Name(self.take().position, ADJOINT_NAME, None, (), False) if is_adjoint else self.product())
            )
        return operands[0][1] if len(operands) == 1 else Chain(position, True, tuple(operands))

    def sums(self, closing: str) -> tuple[Node, ...]:
        """Read from the opening bracket on."""
        self.take()
        found = [self.sum()]
        while self.token.text == ",":
            self.take()
            found.append(self.sum())
        self.expect(closing)
        return tuple(found)

    def product(self) -> Node:
        position, operands = self.token.position, [("*", self.signed())]
        while True:
            if self.token.text in ("*", "/"):
                operands.append((self.take().text, self.signed()))
            elif self.token.kind == "number" and self.previous.kind == "number":
                # "1.2.3" and "1 000" are slips of the pen, not products.
                raise self.unexpected("an operator between two numbers")
            elif self.previous.text == "]" and (self.token.kind == "number" or self.token.text == "("):
                raise self.unexpected("+ or * after a term in brackets")
            elif self.token.kind in ("number", "name") or self.token.text in ("(", "["):
                operands.append(("*", self.signed()))
            else:
                return operands[0][1] if len(operands) == 1 else Chain(position, False, tuple(operands))

    def signed(self) -> Node:
        position, negative = self.token.position, False
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"the expression is nested more than {MAX_NESTING} deep", self.text, position)
        self.depth += 1
        while self.token.text in ("+", "-"):
            negative ^= self.take().text == "-"
        node = self.atom()
        if self.token.text in ("^", "**"):
            node = Power(self.take().position, node, self.signed())
        self.depth -= 1
        return Chain(position, True, (("-", node),)) if negative else node

    def atom(self) -> Node:
        if self.token.kind == "number":
            token = self.take()
            return Number(token.position, token.text)
        if self.token.kind == "name":
            return self.name()
        if self.token.text not in ("(", "["):
            raise self.unexpected("a number, a name or '('")
        if (modes := _MODES.match(self.text, self.token.position)) and self.context.takes_site(MODE_NAME):
            return self.modes(modes.end())
        if self.previous.text in ("", ",", "(") and _LIST_START.match(self.text, self.token.position):
            cause = "a list cannot stand in an expression; put it under parameters, and write its name here"
            raise ExpressionError(cause, self.text, self.token.position)
        called = self.previous if self.previous.kind == "name" and self.touches("(") else None
        opening = self.take()
        if opening.text == "(":
            inner = self.sum()
            if called and self.token.text == ",":
                cause = f"'{called.text[:40]}' is no function, and of the functions only interp takes several arguments"
                raise ExpressionError(cause, self.text, called.position)
        elif self.token.kind == "number":
            raise self.unexpected("an operator; a site follows its operator without a space, as in X[3]")
        else:
            inner = Number(opening.position, "1") if self.token.text == "]" else self.product()
        self.expect(")" if opening.text == "(" else "]")
        return inner

    def modes(self, stop: int) -> Node:
        position, factors = self.take().position, list[Node]()
        while (token := self.take()).position < stop - 1:
            if token.kind == "number":
                factors.append(Name(token.position, MODE_NAME, None, ((int(token.text),),), False))
            else:
                factors[-1] = Name(token.position, "dag", (factors[-1],), (), False)
        return Chain(position, False, tuple(("*", factor) for factor in factors))

    def touches(self, symbol: str) -> bool:
        return self.token.text == symbol and self.token.position == self.previous.position + len(self.previous.text)

    def name(self) -> Name:
        token, sites, context = self.take(), list[tuple[int, ...]](), self.context
        arguments: tuple[Node, ...] | None = None
        formulas, region = [], None
        is_function_call = token.text in context.functions and self.token.text == "("
        if is_function_call and token.text in GATHERING_NAMES:
            self.take()
            arguments, region = (self.sum(),), self.region()
        elif is_function_call or (self.touches("(") and context.takes_arguments(token.text)):
            arguments = self.sums(")")
        while self.token.kind == "site" or (self.touches("[") and self.has_site_formula(token.text, sites)):
            start = self.token.position
            if self.token.kind == "site":
                sites.append(site_in(self.take()))
            else:
                sites.append(context.site_of(self.sums("]"), start, self.previous.position + 1))
            formulas.append("".join(self.text[start : self.previous.position + len(self.previous.text)].split()))
        looks_called = arguments is None and self.touches("(")
        return Name(token.position, token.text, arguments, tuple(sites), looks_called, tuple(formulas), region)

    def region(self) -> str | None:
        """Return all between a comma and the parenthesis that closes the call."""
        comma, depth = self.token, 0
        while comma.text == "," and self.token.kind != "end" and (depth or self.token.text != ")"):
            depth += {"(": 1, ")": -1}.get(self.take().text, 0)
        self.expect(")")
        return self.text[comma.position + 1 : self.previous.position] if comma.text == "," else None

    def has_site_formula(self, name: str, sites: Sequence[tuple[int, ...]]) -> bool:
        """After a site, a bracket may also open a factor, as in J[0][X0 X1]."""
        is_factor = sites and _OPERATOR_FIRST.match(self.text, self.token.position)
        return self.context.takes_site(name, sum(map(len, sites))) and not is_factor
