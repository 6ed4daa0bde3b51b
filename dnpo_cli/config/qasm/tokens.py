"""The words of a file, and errors that name their line.

The reference parser, `openqasm3`, reads fewer than a hundred gates a second, so the unitary part of the language is
parsed here.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from itertools import islice
from typing import TypeVar

from dnpo_cli.config.files.document import LocatedError
from dnpo_cli.errors import InputError

END = ""
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/|(/\*).*', re.DOTALL)
_TOKEN = re.compile(
    r"""[][(),;]|[^\W\d]\w*|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]+)?"""
    r"""|\$[0-9]+|->|\*\*|/\*|"[^"\n]*"|'[^'\n]*'|\S"""
)
Item = TypeVar("Item")


def without_comments(text: str) -> str:
    """Lines keep their numbers. A comment that is never closed leaves its opening mark."""
    return _COMMENT.sub(lambda found: found[1] or found[2] or "\n" * found[0].count("\n") or " ", text)


class Tokens:
    def __init__(self, text: str, name: str) -> None:
        self._text, self._name = without_comments(text), name
        self.words: list[str] = [*_TOKEN.findall(self._text), END]
        self.place = 0

    def digest(self) -> str:
        return hashlib.sha256(" ".join(self.words).encode(errors="replace")).hexdigest()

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

    def line(self, place: int) -> int:
        found = next(islice(_TOKEN.finditer(self._text), max(0, min(place, len(self.words) - 2)), None), None)
        return 1 + (self._text.count("\n", 0, found.start()) if found else 0)

    def error(self, cause: str, place: int | None = None) -> LocatedError:
        return LocatedError(f"{self._name}:{self.line(self.place if place is None else place)}: {cause}")

    def located(self, error: InputError, place: int) -> LocatedError:
        return error if isinstance(error, LocatedError) else self.error(str(error), place)

    def unexpected(self, expected: str, place: int | None = None) -> LocatedError:
        word = self.peek()
        found = {END: "the end of the file", "/*": "a comment that is never closed"}.get(word, repr(word[:40]))
        return self.error(f"expected {expected}, found {found}", place)
