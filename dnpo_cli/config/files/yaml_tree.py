"""YAML as a tree of mappings, lists and strings.

Every scalar stays the text that was typed, and each key decides later what it
means. YAML's own guesses are traps: it reads 010 as 8, and 0:2:0.1 as 120.1.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from dnpo_cli.errors import InputError

MAX_DEPTH = 30
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 40_000_000
"""Both limits count an alias as often as it is used."""

KeyPath = tuple[str | int, ...]
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map", "null")))
_TO_END_OF_LINE = re.compile(r"(?://|\bpragma\b|(?<![\w)] )(?<![\w)])@\w)[^\n\r]*")
FOLDED_CIRCUIT = "YAML joins the lines of this circuit, so a comment would swallow the gates after it; write circuit: |"
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def folded(path: KeyPath) -> KeyPath:
    return tuple(key.lower() if isinstance(key, str) else key for key in path)


def parse_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    """Return the tree, and the line of each (folded) key path."""
    indents = re.findall(r"^[ \t]+(?=[^\s#])", text, re.MULTILINE)
    if indents and not any(" " in indent for indent in indents):
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    try:
        builder = _TreeBuilder(yaml.parse(text, _Loader), name, text)
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, name) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, name: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    number, column = (mark.line, mark.column) if mark else (0, 0)
    line = "".join(text.split("\n")[number : number + 1])
    cause = f"not valid YAML: {error.problem}"
    if re.match(r" *\t", line):
        cause = "this line is indented with a tab and others with spaces; use spaces throughout"
    elif line[column : column + 1] == "[" and re.search(r"[\w)] *$", line[:column]):
        cause = 'inside a YAML [...] or {...}, an expression with brackets needs quotes, as in ["Z[0,0]"]'
    start = max(0, column - 60)
    excerpt = line[start : column + 40].replace("\t", " ")
    return InputError(f"{name}:{number + 1}: {cause}\n    {excerpt}\n    {' ' * (column - start)}^")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _TreeBuilder:
    def __init__(self, events: Iterator[Any], name: str, text: str) -> None:
        self.text = text
        self.events = events
        self.name = name
        self.lines: dict[KeyPath, int] = {}
        self.anchors: dict[str, tuple[Any, int, int, int]] = {}
        self.values = self.characters = self.deepest = 0

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.name}:{_line(event)}: {cause}")

    def document(self) -> Any:
        tree = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                found = self.node(next(self.events), ())
                if found is not None and tree is not None:
                    raise self.error(event, "a second YAML document starts here; a file holds one")
                tree = tree if found is None else found
        return tree

    def node(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, values, characters, height = self.anchors[event.anchor]
            self.count(event, values, characters, len(path) + height)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise self.error(event, f"the YAML tag {event.tag} is not supported")
        before = self.values, self.characters, self.deepest
        self.deepest = 0
        self.count(event, 1, len(getattr(event, "value", "")), len(path))
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value.strip()
            if path == ("circuit",) and self.has_swallowed_statement(event):
                raise self.error(event, FOLDED_CIRCUIT)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, (*path, index)) for index, item in enumerate(self.children())]
        else:
            value = self.mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = (
                value,
                self.values - before[0],
                self.characters - before[1],
                self.deepest - len(path),
            )
        self.deepest = max(self.deepest, before[2])
        return value

    def has_swallowed_statement(self, event: Any) -> bool:
        """Say whether joining lines has put a statement of OpenQASM behind a mark that runs to the end of its line.

        Programs wrap long texts in quotes, and those keep their line breaks.
        """
        if event.start_mark.line == event.end_mark.line or (event.style in ("'", '"') and "\n" in event.value.strip()):
            return False
        lines = self.text.splitlines()[event.start_mark.line : event.end_mark.line + 1]
        written = {mark[0].strip(" \"'") for line in lines for mark in _TO_END_OF_LINE.finditer(line)}
        found = (mark[0].strip(" \"'") for mark in _TO_END_OF_LINE.finditer(event.value))
        return event.style != "|" and any(";" in rest and rest not in written for rest in found)

    def count(self, event: Any, values: int, characters: int, depth: int) -> None:
        self.values += values
        self.characters += characters
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise self.error(event, f"the file is nested more than {MAX_DEPTH} deep")
        if self.values > MAX_VALUES or self.characters > MAX_CHARACTERS:
            raise self.error(
                event,
                "with its aliases expanded, the file is over the limit of "
                f"{MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters",
            )

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be plain text; put it in quotes")
            key = event.value.strip()
            if key in own:
                raise self.error(event, f"duplicate key '{key}'; it is also on line {self.lines[*path, key.lower()]}")
            self.lines[*path, key.lower()] = _line(event)
            value = self.node(next(self.events), (*path, key.lower()))
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self.error(event, "<< must merge a mapping")
                merged = source | merged
        return merged | own
