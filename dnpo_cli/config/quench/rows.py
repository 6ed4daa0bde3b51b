"""All that a table has at each time: observables, profiles, correlators and formulas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dnpo_cli.config.quench.correlators import TIME_MARK, read_correlator
from dnpo_cli.config.quench.derived import read_derived
from dnpo_cli.config.quench.observables import labelled, profile_placings, read_observables, read_profile
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.schema import ProfileSection, QuenchFile
from dnpo_cli.config.values import text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.compounds.formula import Formula


@dataclass
class Rows:
    observables: dict[str, Observable] = field(default_factory=dict)
    formulas: dict[str, Formula] = field(default_factory=dict)
    profiles: list[tuple[str, ...]] = field(default_factory=list)
    """The labels of each."""

    def add(self, row: Observable | Formula, may_repeat: bool = False) -> None:
        """One that is both listed and in a profile gets one row."""
        known = self.observables.get(row.label) or self.formulas.get(row.label)
        if known is not None and not (may_repeat and _meaning(known) == _meaning(row)):
            raise InputError(f"'{row.label[:40]}' is the label of another observable")
        if isinstance(row, Observable):
            self.observables.setdefault(row.label, row)
        else:
            self.formulas.setdefault(row.label, row)


def _meaning(row: Observable | Formula) -> object:
    return (row.operator, row.typed) if isinstance(row, Observable) else row.term


def read_rows(reader: OperatorReader, quench: Quench, file: QuenchFile) -> Rows:
    document, rows = reader.document, Rows()
    if not file.profile and all(written is None for written in (file.observables, file.correlators, file.derived)):
        raise document.error(("observables",), "this key is missing; list them as in [Z0], or give a profile")
    if file.observables is not None:
        rows.observables = read_observables(reader, file.observables)
    for key, label, text in _entries(reader, "correlators", file.correlators):
        with document.at("correlators", key):
            for part in read_correlator(reader, quench, label, text):
                rows.add(part)
    for index, section in enumerate(file.profile):
        with document.at("profile", index):
            for own in _profiles(reader, quench, section, index):
                rows.profiles.append(tuple(dict.fromkeys(row.label for row in own)))
                for row in own:
                    rows.add(row, may_repeat=True)
    for key, label, text in _entries(reader, "derived", file.derived):
        with document.at("derived", key):
            rows.add(read_derived(reader, quench, label, text, ("derived", key)))
    if not rows.observables and not rows.formulas:
        raise document.error(("observables",), "list at least one, as in [Z0]")
    return rows


def _entries(reader: OperatorReader, name: str, written: Any) -> Iterator[tuple[str | int, str, str]]:
    for key, label, text in [] if written is None else labelled(written):
        with reader.document.at(name, key):
            text, label = text_value(text), " ".join(text_value(label).split())
            if not label:
                raise InputError("the label is empty")
        yield key, label, text


def _profiles(
    reader: OperatorReader, quench: Quench, section: ProfileSection, index: int
) -> list[tuple[Observable | Formula, ...]]:
    """That of a correlator is two: its real and its imaginary part."""
    term = " ".join(section.term.split())
    is_timed = "t" not in reader.parameters and any(found[1] == "t" for found in TIME_MARK.finditer(term))
    if section.against is None and not is_timed:
        return [tuple(read_profile(reader, section, index))]
    placings = profile_placings(reader, section, TIME_MARK.sub(lambda found: " " * len(found[0]), term))
    labels = list(map(reader.mover(term), placings))
    against = "" if section.against is None else f" * ({section.against})"
    return list(zip(*(read_correlator(reader, quench, label, f"({label}){against}") for label in labels), strict=True))
