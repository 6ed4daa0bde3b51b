"""Ranges and sets of whole numbers, and the loops that run over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from dnpo_cli.config.qasm.angles import Angles
from dnpo_cli.config.qasm.tokens import Tokens
from dnpo_cli.errors import InputError

MAX_DEPTH = 50
MAX_WORDS_REPEATED = 20_000_000
Ends = tuple[int | None, int, int | None]
"""The start, the step and the end of a range, which includes both. None is an end that was left out."""


def rest_of_range(tokens: Tokens, angles: Angles, start: int | None) -> Ends:
    """Read from its first colon on."""
    numbers: list[int | None] = []
    while len(numbers) < 2 and tokens.accept(":"):
        numbers.append(None if tokens.peek() in (":", "]") else angles.whole())
    step = numbers[0] if len(numbers) == 2 and numbers[0] is not None else 1
    if not numbers or not step:
        raise InputError("a range is start:end or start:step:end, with a step other than 0")
    return start, step, numbers[-1]


def inclusive(start: int, step: int, end: int) -> range:
    return range(start, end + (1 if step > 0 else -1), step)


class Loops:
    """A loop is unrolled by reading its body once for each value."""

    def __init__(self, tokens: Tokens, angles: Angles) -> None:
        self._tokens, self._angles = tokens, angles
        self._depth, self._words_left = 0, MAX_WORDS_REPEATED

    def unroll(self, statement: Callable[[], None]) -> None:
        """Read from the word after `for` on."""
        tokens, angles = self._tokens, self._angles
        kind = "int" if tokens.words[tokens.place + 1 : tokens.place + 2] == ["in"] else angles.type_name()
        name = tokens.name()
        tokens.expect("in")
        values, start = self._values(kind), tokens.place
        stop = tokens.end_of_body()
        self._words_left -= len(values[:MAX_WORDS_REPEATED]) * (stop - start + 1)
        if self._words_left < 0:
            raise InputError(f"unrolled, its loops have more than {MAX_WORDS_REPEATED:,} words, which is the limit")
        for value in values:
            tokens.place = start
            with angles.scope():
                angles.bind(name, kind, value, may_hide=True)
                self.body(statement)
        tokens.place = stop

    def body(self, statement: Callable[[], None]) -> None:
        """Read one statement, or any number of them in braces."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"loops and boxes are nested more than {MAX_DEPTH} deep, which is the limit")
        with self._angles.scope():
            if self._tokens.accept("{"):
                while not self._tokens.accept("}"):
                    statement()
            else:
                statement()
        self._depth -= 1

    def _values(self, kind: str) -> Sequence:
        tokens = self._tokens
        if tokens.accept("{"):
            return tokens.listed(self._angles.constant, "}")
        tokens.expect("[")
        start = self._angles.whole()
        _, step, end = rest_of_range(tokens, self._angles, start)
        if end is None:
            raise InputError("the range of a loop needs its end")
        tokens.expect("]")
        return inclusive(start, step, end)
