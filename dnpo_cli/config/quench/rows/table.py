"""All that a table has at each time: observables, profiles, correlators and formulas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import read_correlator
from dnpo_cli.config.quench.rows.derived import read_derived
from dnpo_cli.config.quench.rows.observables import Row, labelled, read_observables
from dnpo_cli.config.quench.rows.profiles import profile_title, read_profiles
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.config.values import text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.compounds.formula import Formula


@dataclass
class Rows:
    by_label: dict[str, Row] = field(default_factory=dict)
    at_one_time: dict[str, None] = field(default_factory=dict)
    """The labels of the observables, and of profiles of those. They come first in a table."""
    profiles: list[tuple[str, ...]] = field(default_factory=list)
    """The labels of each."""
    profile_titles: list[str] = field(default_factory=list)

    def add(self, row: Row, is_at_one_time: bool = False, may_repeat: bool = False) -> None:
        """One that is both listed and in a profile gets one row."""
        known = self.by_label.setdefault(row.label, row)
        if known is not row and not (may_repeat and _meaning(known) == _meaning(row)):
            raise InputError(f"'{row.label[:40]}' is the label of another observable")
        if is_at_one_time:
            self.at_one_time[row.label] = None

    @property
    def observables(self) -> tuple[Observable, ...]:
        return tuple(row for row in self.by_label.values() if isinstance(row, Observable))

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return tuple(row for row in self.by_label.values() if isinstance(row, Formula))


def _meaning(row: Row) -> object:
    return (row.operator, row.typed) if isinstance(row, Observable) else row.term


def read_rows(reader: OperatorReader, quench: Quench, file: QuenchFile) -> Rows:
    document, rows = reader.document, Rows()
    if not file.profile and all(written is None for written in (file.observables, file.correlators, file.derived)):
        raise document.error(("observables",), "this key is missing; list them as in [Z0], or give a profile")
    for key, parts in () if file.observables is None else read_observables(reader, quench, file.observables):
        with document.at("observables", key):
            for row in parts:
                rows.add(row, is_at_one_time=True)
    for key, label, text in _entries(reader, "correlators", file.correlators):
        with document.at("correlators", key):
            for part in read_correlator(reader, quench, label, text):
                rows.add(part)
    for index, section in enumerate(file.profile):
        with document.at("profile", index):
            for profile in read_profiles(reader, quench, section, ("profile", index)):
                rows.profiles.append(tuple(dict.fromkeys(row.label for row in profile)))
                rows.profile_titles.append(profile_title(section))
                for row in profile:
                    rows.add(row, isinstance(row, Observable) or row.kind == "derived", may_repeat=True)
    for key, label, text in _entries(reader, "derived", file.derived):
        with document.at("derived", key):
            rows.add(read_derived(reader, quench, label, text, ("derived", key)))
    if not rows.by_label:
        raise document.error(("observables",), "list at least one, as in [Z0]")
    return rows


def _entries(reader: OperatorReader, name: str, written: Any) -> Iterator[tuple[str | int, str, str]]:
    for key, label, text in [] if written is None else labelled(written):
        with reader.document.at(name, key):
            text, label = text_value(text), " ".join(text_value(label).split())
            if not label:
                raise InputError("the label is empty")
        yield key, label, text
