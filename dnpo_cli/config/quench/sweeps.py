"""`--sweep`: one config for each combination of values of some parameters."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.python_tree import tree_of
from dnpo_cli.config.files.text import plain
from dnpo_cli.config.parameters import fixed_parameters, is_random
from dnpo_cli.config.quench.load import quench_config, with_options
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.config.times import option_times, read_times, time_text
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.language.spin_names import OPERATOR_NAME

MAX_POINTS, MAX_ROWS = 2_000, 1_000_000
Point = tuple[Decimal, ...]
"""A value for each swept parameter. Without any there is one point, which is empty."""


@dataclass(frozen=True)
class SweptConfigs:
    names: tuple[str, ...]
    configs: dict[Point, QuenchConfig]
    """In the order of the table."""
    document: Document | None = field(default=None, repr=False)
    tau: str | None = None
    finish: Callable[[QuenchConfig], QuenchConfig] = field(default=replace, repr=False)
    """It is applied to each config that is read."""

    @classmethod
    def single(cls, config: QuenchConfig) -> SweptConfigs:
        return cls((), {(): config})

    @property
    def first(self) -> QuenchConfig:
        return next(iter(self.configs.values()))

    @property
    def is_averaged(self) -> bool:
        return self.first.family is not None and bool(self.first.family.random)

    def describe(self, point: Point) -> str:
        return ", ".join(f"{name} = {time_text(value)}" for name, value in zip(self.names, point, strict=True))

    def document_at(self, point: Point, document: Document) -> Document:
        document = replace(document, options=dict(document.options))
        for name, value in zip(self.names, point, strict=True):
            document.replace(["parameters", name], time_text(value), "--sweep")
        return document

    def config_at(self, point: Point) -> QuenchConfig:
        """The point need not be one of this sweep: a resumed table may hold others."""
        if point in self.configs:
            return self.configs[point]
        assert self.document is not None
        try:
            return self.finish(quench_config(self.document_at(point, self.document), self.tau))
        except InputError as error:
            raise InputError(f"with {self.describe(point)}: {error}") from None


def load_sweep(
    path: Path,
    overrides: Sequence[str],
    sweeps: Sequence[str],
    columns: Collection[str],
    tau: str | None,
    solver: str | None,
    finish: Callable[[QuenchConfig], QuenchConfig] = replace,
) -> SweptConfigs:
    """`sweeps` are the texts of the options, and `columns` the names that a swept parameter must not have."""
    document = with_options(Document.read(path), overrides, solver)
    if not sweeps:
        return SweptConfigs.single(finish(quench_config(document, tau)))
    given = []
    for text in sweeps:
        name, equals, written = (part.strip() for part in plain(text).partition("="))
        if not equals:
            raise InputError(f"--sweep {text[:60]}: expected NAME=VALUES, as in g=0.5:2:0.25")
        given.append((f"--sweep {text[:60]}", name, written))
    return swept_configs(document, given, columns, tau, finish)


def swept_configs(
    document: Document,
    sweeps: Iterable[tuple[str, str, Any]],
    columns: Collection[str],
    tau: str | None,
    finish: Callable[[QuenchConfig], QuenchConfig],
) -> SweptConfigs:
    """Each sweep has its place for messages, a name, and values: as the text of the flag, a number or a list."""
    values: dict[str, tuple[Decimal, ...]] = {}
    parameters = fixed_parameters(document, OPERATOR_NAME)
    for place, name, given in sweeps:
        try:
            name = _checked_name(document, name.removeprefix("parameters."), [*columns, *values])
            written = option_times(given) if isinstance(given, str) else tree_of(given, document, ("parameters", name))
            values[name] = read_times(written, parameters, name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if (count := prod(map(len, values.values()))) > MAX_POINTS:
        raise InputError(f"--sweep: there are {count:,} combinations of values, and the limit is {MAX_POINTS:,}")
    swept = SweptConfigs(tuple(values), {}, document, tau, finish)
    for point in product(*values.values()):
        config = swept.configs[point] = swept.config_at(point)
        if count * len(config.times) * len(config.rows) > MAX_ROWS:
            raise InputError(f"--sweep: the table would have more than {MAX_ROWS:,} rows, which is the limit")
    return swept


def _checked_name(document: Document, name: str, taken: Collection[str]) -> str:
    if name not in document.parameters:
        advice = suggestion(name, document.parameters) if document.parameters else "the config has no parameters"
        raise InputError(f"unknown parameter '{name[:40]}'; {'for times use --tau' if name == 'tau' else advice}")
    if isinstance(document.parameters[name], list):
        raise InputError(f"{name} is a list; sweep a number that multiplies it")
    if is_random(written := document.parameters[name]) and "size" in map(str.lower, written):
        raise InputError(f"{name} is a random list; sweep a number of its distribution")
    is_averaged = any(is_random(value) for other, value in document.parameters.items() if other != name)
    if name.lower() in map(str.lower, taken) or (is_averaged and name.lower() == "stderr"):
        raise InputError(f"the table has a column {name} already; sweep each parameter once, under a name of its own")
    if not document.uses(name):
        raise InputError(f"nothing uses the parameter '{name}', so every table would be the same")
    return name
