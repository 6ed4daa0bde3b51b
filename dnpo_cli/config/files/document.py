"""A config file with its overrides applied, which can say where each key came from."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from dnpo_cli.algebra.exact import DECIMAL
from dnpo_cli.config.files.text import plain, read_text
from dnpo_cli.config.files.yaml_tree import MAX_DEPTH, KeyPath, folded, parse_yaml
from dnpo_cli.errors import InputError, suggestion

_CASE_SENSITIVE = ("parameters", "observables", "measured", "operators", "gates")
"""The keys under these are the user's own names; all others are keywords, in any letter case."""
log = logging.getLogger("dnpo")
_INVERSE = "give the inverse temperature, as in initial_state: {gibbs_state_of: ..., beta: 1/T}"
_OTHER_NAMES = dict.fromkeys([("temperature",), ("initial_state", "temperature"), ("initial_state", "t")], _INVERSE)
_EXPECTED = {
    "string_type": "a single value",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "list_type": "a list",
    "dict_type": "a mapping of keys to values",
    "model_type": "a mapping of keys to values",
}


class LocatedError(InputError):
    """An error whose message already names its file and key."""


class Section(BaseModel):
    """A mapping of keywords. An unknown one is an error, and one left empty counts as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    may_be_left_empty: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _fold_keywords(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        lowered = [key.lower() for key in data]
        if len(set(lowered)) < len(lowered):
            raise ValueError(f"duplicate key '{max(lowered, key=lowered.count)}', in different letter case")
        return {
            key: value
            for key, value in zip(lowered, data.values(), strict=True)
            if value is not None or key not in cls.model_fields or not cls.may_be_left_empty
        }


SectionType = TypeVar("SectionType", bound=Section)


@dataclass
class Document:
    name: str
    tree: dict[str, Any]
    lines: dict[KeyPath, int] = field(default_factory=dict)
    options: dict[KeyPath, str] = field(default_factory=dict)
    """The command-line option that replaced each key."""
    folder: Path = Path()
    """Paths in it start from here."""
    circuit_path: Path | None = None
    """The file whose text has replaced its name under `circuit`."""
    symbols: dict[str, KeyPath] = field(default_factory=dict)
    """Where each free symbol of an object from another package first stands."""
    statistics: dict[KeyPath, str] = field(default_factory=dict)
    """For each such operator on modes, whether those are of a fermion or of a boson."""

    @classmethod
    def read(cls, path: Path) -> Document:
        return replace(cls.parse(read_text(path), str(path)), folder=path.parent)

    @classmethod
    def parse(cls, text: str, name: str) -> Document:
        tree, lines = parse_yaml(text, name)
        if not isinstance(tree, dict):
            found = "is empty" if tree is None else "is not a mapping of keys to values"
            raise InputError(f"{name}: the file {found}; `dnpo example` lists configs to start from")
        return cls(name, tree, lines)

    def override(self, assignments: Sequence[str]) -> None:
        """Apply each `--set key.path=value`."""
        changes = []
        for assignment in assignments:
            key, equals, text = plain(assignment).partition("=")
            if not equals:
                raise InputError(f"--set {assignment}: expected KEY=VALUE, as in hierarchy.k_t=3")
            changes.append((key, parse_yaml(text, f"--set {key}")[0]))
        self.set_all(changes)

    def set_all(self, changes: Sequence[tuple[str, Any]]) -> None:
        """Give each dotted key its value."""
        paths = [key.strip().split(".") for key, _ in changes]
        for path, (key, value) in zip(paths, changes, strict=True):
            if not all(path) or len(path) > MAX_DEPTH:
                raise InputError(f"--set {key}: expected KEY=VALUE, as in hierarchy.k_t=3")
            self.replace(path, value, "--set")
        for section, name, *_ in (path for path in paths if len(path) > 1):
            # A misspelt parameter would be added, never used, and the whole sweep would be of one model.
            if section.lower() == "parameters" and not self.uses(name):
                known = [key for key in self.parameters if key != name]
                hint = f"; {suggestion(name, known)}" if known else ""
                raise self.error(("parameters", name), f"nothing uses the parameter '{name}'{hint}")

    @property
    def parameters(self) -> dict[str, Any]:
        """As written."""
        written = self.tree.get(_matching(self.tree, "parameters", True))
        return written if isinstance(written, dict) else {}

    def uses(self, parameter: str) -> bool:
        return len(re.findall(rf"(?<![A-Za-z_]){re.escape(parameter)}\b", _text_of(self.tree))) > 1

    def replace(self, keys: Sequence[str], value: Any, option: str) -> None:
        self.options[folded(tuple(keys))] = option
        self.tree = self._replaced(self.tree, keys, 0, value)

    def _replaced(self, node: Any, keys: Sequence[str], depth: int, value: Any) -> Any:
        """Copy along the path, because an alias may share the nodes on it."""
        if depth == len(keys):
            return value
        key, parent = keys[depth], keys[depth - 1].lower() if depth else ""
        if isinstance(node, list) and key.isdecimal() and int(key) < len(node):
            return [
                self._replaced(item, keys, depth + 1, value) if k == int(key) else item for k, item in enumerate(node)
            ]
        if isinstance(node, str) and parent == "solver":
            node = {"name": node}
        if not isinstance(node, dict | None):
            raise self.error(tuple(keys), f"{'.'.join(keys[:depth])} has no part '{key}'; set it as a whole")
        node = node or {}
        key = _matching(node, key, parent not in _CASE_SENSITIVE)
        return node | {key: self._replaced(node.get(key), keys, depth + 1, value)}

    def error(self, path: KeyPath, cause: str) -> LocatedError:
        prefixes = [folded(path[:length]) for length in range(len(path), 0, -1)]
        option = next((self.options[prefix] for prefix in prefixes if prefix in self.options), None)
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        if path and path[-1] == 0 and prefixes[0] not in self.lines:
            path = path[:-1]  # a single value stood for a list
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in path).lstrip(".")
        if option:
            return LocatedError(f"{self.name}: {key} (from {option}): {cause}")
        return LocatedError(f"{self.name}{f':{line}' if line else ''}: {f'{key}: ' if key else ''}{cause}")

    def warn(self, path: KeyPath, message: str) -> None:
        log.warning("%s", self.error(path, message))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Give any input error raised inside this place in the file."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(path, str(error)) from None

    def _parameter_like(self, key: str) -> str | None:
        if (name := _matching(self.parameters, key, True)) in self.parameters:
            return name
        return _matching(self.tree, key, True) if len(key) <= 2 else None

    def validated(self, schema: type[SectionType]) -> SectionType:
        try:
            return schema.model_validate(self.tree)
        except ValidationError as failure:
            # A misspelt key also leaves the right one missing; the misspelling is the cause.
            first = min(failure.errors(include_url=False), key=lambda found: found["type"] != "extra_forbidden")
        path, kind = tuple(first["loc"]), first["type"]
        if kind == "extra_forbidden":
            if len(path) == 1 and (name := self._parameter_like(str(path[0]))):
                raise self.error(path, f"unknown key; a parameter is set as parameters.{name}")
            if advice := _OTHER_NAMES.get(tuple(map(str, path))):
                raise self.error(path, f"unknown key; {advice}")
            raise self.error(path, f"unknown key; {suggestion(str(path[-1]), _keys_at(schema, path[:-1]))}")
        if kind == "missing":
            raise self.error(path, "this key is missing")
        if kind in _EXPECTED:
            raise self.error(path, f"expected {_EXPECTED[kind]}, found {describe_value(first['input'])}")
        raise self.error(path, first["msg"].removeprefix("Value error, ").replace("Input should", "must"))


@contextmanager
def without_warnings() -> Iterator[None]:
    """For reading again what has had its warnings."""

    def is_shown(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(is_shown)
    try:
        yield
    finally:
        log.removeFilter(is_shown)


def describe_value(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value[:40]}'"
    return "nothing" if value is None else "a list" if isinstance(value, list) else "a mapping"


def is_named_in(names: Sequence[str], node: Any) -> str | None:
    """Return the first of the names that stands anywhere in the values of this part of a config."""
    if isinstance(node, dict | list):
        found = (is_named_in(names, part) for part in (node.values() if isinstance(node, dict) else node))
        return next(filter(None, found), None)
    words = set(re.findall(rf"{DECIMAL}|([^\W\d]\w*)", str(node)))
    return next((name for name in names if name in words), None)


def _text_of(node: Any) -> str:
    if isinstance(node, dict):
        return " ".join(f"{key} {_text_of(value)}" for key, value in node.items())
    return " ".join(map(_text_of, node)) if isinstance(node, list) else str(node)


def _matching(mapping: dict[str, Any], key: str, any_case: bool) -> str:
    return next((known for known in mapping if any_case and known.lower() == key.lower()), key)


def _keys_at(schema: type[Section], path: KeyPath) -> list[str]:
    for key in path:
        if isinstance(key, str) and key in schema.model_fields:
            schema = next(_sections_in(schema.model_fields[key].annotation), schema)
    return [found.alias or name for name, found in schema.model_fields.items()]


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    for argument in get_args(annotation):
        yield from _sections_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
