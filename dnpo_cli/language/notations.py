"""Notations of papers and of other programs that an expression reads in another way, or only in their company."""

from __future__ import annotations

import re
from collections.abc import Iterator

from dnpo_cli.algebra.exact import DECIMAL

PLUS_MINUS = "+- is read as plus a negative number, not as an uncertainty; for the difference write - alone"
DIGITS_IN_BRACKETS = "a number followed by (digits) is read as their product, not as an uncertainty; for that write *"
BARE_COEFFICIENT = (
    "only the last summand before this term in brackets multiplies it; OpenFermion prints a symbolic coefficient "
    "without its parentheses, so write (g + 1) [...], or pass the operator as an object. For a constant write g []"
)
_UNCERTAINTIES = (
    (re.compile(rf"(?<![\w.^]){DECIMAL}\s*(\+-)\s*[0-9.]"), PLUS_MINUS),
    (re.compile(rf"(?<![\w.^]){DECIMAL}(\()[0-9]+\.?[0-9]*\)"), DIGITS_IN_BRACKETS),
)
_TERM_IN_BRACKETS = re.compile(r"(?<![\w\])])\[[^\[\]]*\]")


def uncertainties(text: str) -> Iterator[tuple[str, int]]:
    """Yield a warning and its position for each notation of an error bar."""
    for pattern, warning in _UNCERTAINTIES if "+-" in text or "(" in text else ():
        if found := pattern.search(text):
            yield warning, found.start(1)


def has_term_in_brackets(text: str) -> bool:
    """OpenFermion writes each of its terms so."""
    return _TERM_IN_BRACKETS.search(text) is not None


def up_to_closing(text: str) -> str:
    """Return what comes before the first parenthesis that closes one which opened before the text."""
    depth = 0
    for parenthesis in re.finditer(r"[()]", text):
        depth += 1 if parenthesis[0] == "(" else -1
        if depth < 0:
            return text[: parenthesis.start()]
    return text


def may_be_one_coefficient(number: str, term: str) -> bool:
    """Say whether two neighbours of a sum, the first a number, look like SymPy's print of one coefficient."""
    brackets = _TERM_IN_BRACKETS.search(term)
    if brackets is None or has_term_in_brackets(number):
        return False
    return any(re.search(r"(?<![0-9.])[^\W\d]", text) for text in (number, term[: brackets.start()]))
