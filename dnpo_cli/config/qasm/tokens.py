"""The words of a file, and errors that name their line.

The reference parser, `openqasm3`, reads about a hundred gates a second, so the unitary part of the language is
parsed here.
"""

from __future__ import annotations

import hashlib
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

from dnpo_cli.config.files.document import LocatedError
from dnpo_cli.errors import InputError

END = ""
_COMMENT = re.compile(r'("[^"\n]*"|(?:#|^[ \t]*)pragma\b[^\n]*)|//[^\n]*|/\*.*?\*/|(/\*).*', re.DOTALL | re.MULTILINE)
_TOKEN = re.compile(
    r"""[][(),;]|[^\W\d]\w*|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]+)?"""
    r"""|\$[0-9]+|->|\*\*|/\*|"[^"\n]*"|'[^'\n]*'|\S"""
)
Item = TypeVar("Item")


def without_comments(text: str) -> str:
    """Lines keep their numbers. A comment that is never closed leaves its opening mark."""
    text = re.sub(r"\r\n?", "\n", text)  # a carriage return ends a line too
    return _COMMENT.sub(lambda found: found[1] or found[2] or "\n" * found[0].count("\n") or " ", text)


class Tokens:
    def __init__(self, text: str, name: str) -> None:
        self._text, self._name = without_comments(text), name
        self.words: list[str] = [*_TOKEN.findall(self._text), END]
        self.place = 0

    def digest(self, inputs: Iterable[str] = ()) -> str:
        return hashlib.sha256(" ".join([*self.words, *inputs]).encode(errors="replace")).hexdigest()

    def peek(self) -> str:
        return self.words[self.place]

    def take(self) -> str:
        if (word := self.words[self.place]) == END:
            raise self.error("the file ends within a statement")
        self.place += 1
        return word

    def accept(self, word: str) -> bool:
        if is_there := self.words[self.place] == word:
            self.place += 1
        return is_there

    def expect(self, word: str) -> None:
        if not self.accept(word):  # what is missing belongs to the line before
            raise self.unexpected(f"'{word}'", self.place - 1)

    def name(self) -> str:
        if not self.peek().isidentifier():
            raise self.unexpected("a name")
        return self.take()

    def listed(self, item: Callable[[], Item], closing: str) -> list[Item]:
        """Read items with commas between them, and the word after those."""
        items = []
        while not self.accept(closing):
            items.append(item())
            if not self.accept(","):
                self.expect(closing)
                break
        return items

    def rest_of_statement(self) -> tuple[str, ...]:
        """Return the words up to the next semicolon and with it, or else to the end. None is taken."""
        try:
            return tuple(self.words[self.place : self.words.index(";", self.place) + 1])
        except ValueError:
            return tuple(self.words[self.place :])

    def rest_of_line(self) -> list[str]:
        """Take the words up to the end of the line."""
        start, self.place = self.place, bisect_right(self._lines, self._lines[self.place])
        return self.words[start : self.place]

    def end_of_body(self) -> int:
        """Return the place after the statement or the braces that start here."""
        depth = 0
        for place in range(self.place, len(self.words) - 1):
            word = self.words[place]
            depth += (word in ("{", "[")) - (word in ("}", "]"))
            is_loop_set = word == "}" and self._closes_set(place)
            if not depth and word in ("}", ";") and not is_loop_set:
                return place + 1
        raise self.error("the file ends within a statement")

    def _closes_set(self, closing: int) -> bool:
        """Say whether these braces hold the values of a loop. Those have no braces inside."""
        opening = closing - 1
        while opening > 0 and self.words[opening] not in ("{", "}", ";"):
            opening -= 1
        return self.words[opening - 1 : opening + 1] == ["in", "{"]

    @cached_property
    def _lines(self) -> list[int]:
        """By word. None spans two lines."""
        lines = enumerate(self._text.split("\n"), start=1)
        return [number for number, line in lines for _ in _TOKEN.findall(line)]

    def line(self, place: int) -> int:
        return self._lines[max(0, min(place, len(self._lines) - 1))] if self._lines else 1

    def error(self, cause: str, place: int | None = None) -> LocatedError:
        return LocatedError(f"{self._name}:{self.line(self.place if place is None else place)}: {cause}")

    def located(self, error: InputError, place: int) -> LocatedError:
        return error if isinstance(error, LocatedError) else self.error(str(error), place)

    def unexpected(self, expected: str, place: int | None = None) -> LocatedError:
        word = self.peek()
        found = {END: "the end of the file", "/*": "a comment that is never closed"}.get(word, repr(word[:40]))
        return self.error(f"expected {expected}, found {found}", place)
