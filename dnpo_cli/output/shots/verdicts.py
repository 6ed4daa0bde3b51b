"""Tests shots against each row that they can measure. The rows share the risk of a false exclusion equally."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dnpo_cli.config.devices.diagonal import Diagonal, NotInShots
from dnpo_cli.config.devices.shots import Outcomes, Setting, Shots
from dnpo_cli.config.files.spreadsheet import Record
from dnpo_cli.errors import InputError
from dnpo_cli.output.comparison import Verdict, label_of, same_in, side_of
from dnpo_cli.output.shots.confidence import confidence_interval
from dnpo_cli.output.shots.recorded import MeasuredModel, recorded_config
from dnpo_cli.output.table import axis_of, read_table, swept_columns


class TestedRow(NamedTuple):
    place: int
    """In the table."""
    record: Record
    shots: int
    mean: float
    least: float
    most: float
    """The device's true mean lies between these two, at the confidence."""

    @property
    def gap(self) -> float:
        """How far that is from the proved interval."""
        lower, upper = (float(side_of(self.record, side)) for side in ("lower", "upper"))
        return max(0.0, lower - self.most, self.least - upper)

    @property
    def verdict(self) -> Verdict:
        return Verdict.EXCLUDED if self.gap else Verdict.AGREES


@dataclass
class Report:
    rows: list[TestedRow] = field(default_factory=list)
    skipped: dict[str, dict[str, None]] = field(default_factory=dict)
    """Labels, by the reason."""
    notes: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    """For shots that have no row, why."""


class ShotTable:
    def __init__(self, path: Path) -> None:
        self._path, self.records = path, read_table(path)
        if not self.records or axis_of(self.records[0]) != "tau":
            raise InputError(f"{path}: it has no rows over time, so nothing would be tested")
        self.swept, self._tree = swept_columns(self.records), recorded_config(path)
        self.columns = [*self.swept, "tau"]
        self._known = {name: sorted({row.required_number(name) for row in self.records}) for name in self.columns}
        self._places: dict[tuple[Decimal, ...], list[int]] = {}
        for place, record in enumerate(self.records):
            self._places.setdefault(tuple(map(record.required_number, self.columns)), []).append(place)
        self._model = cache(self._model_at)

    def _model_at(self, point: tuple[Decimal, ...]) -> MeasuredModel:
        return MeasuredModel(
            self._path, self._tree, dict(zip(map(self.records[0].title, self.swept), point, strict=True))
        )

    def test(
        self, by_setting: Mapping[Setting, Shots], tau: Decimal | None, risk: float, tolerance: float = 0
    ) -> Report:
        """`tolerance` is added on each side of what the shots give."""
        report, measured = Report(), list[tuple[int, Diagonal, dict, Outcomes]]()
        for setting, shots in by_setting.items():
            wanted = dict(self._completed(dict(setting), shots.path, tau))
            key = tuple(same_in(self._known[name], number) for name, number in wanted.items())
            if (places := self._places.get(key)) is None:  # type: ignore[arg-type]
                shown = ", ".join(f"{self.records[0].title(name)} = {number}" for name, number in wanted.items())
                report.lost.append(f"{shots.path}: the table has no row for {shown}")
                continue
            model = self._model(key[:-1])
            report.notes += (outcomes := shots.outcomes(model.register)).notes
            by_site = dict(zip(model.places, outcomes.levels.T.copy(), strict=True))
            for place in places:
                try:
                    measured.append((place, self._measurable(self.records[place], model, outcomes), by_site, outcomes))
                except NotInShots as why:
                    report.skipped.setdefault(str(why), {})[label_of(self.records[place])] = None
        if not measured and not report.lost:
            reason, labels = next(iter(report.skipped.items()))
            cause = f"no row can be tested by shots; {next(iter(labels))[:40]} cannot, as {reason}"
            raise InputError(f"{self._path}: {cause}. Ask for a diagonal row, such as Z0 or a probability")
        for place, diagonal, by_site, outcomes in sorted(measured, key=lambda entry: entry[0]):
            values, counts = diagonal.at(by_site, len(outcomes.counts)), outcomes.counts
            (least, most, is_binary), room = diagonal.possible, 3 * diagonal.error + tolerance
            low, high = confidence_interval(
                (values - least) / (most - least or 1), counts, is_binary, risk / len(measured)
            )
            ends = least + (most - least) * low - room, least + (most - least) * high + room
            mean = float(values @ counts / counts.sum())
            report.rows.append(TestedRow(place, self.records[place], int(counts.sum()), mean, *ends))
        return report

    def _completed(self, given: dict[str, Decimal], path: Path, tau: Decimal | None) -> Iterator[tuple[str, Decimal]]:
        if tau is not None and "tau" in given:
            raise InputError(f"{path}: it has its own column tau, so leave out --tau")
        given |= {} if tau is None else {"tau": tau}
        for name, known in self._known.items():
            if name not in given and len(known) > 1:
                title = self.records[0].title(name)
                advice = "say which with --tau" if name == "tau" else f"give the shots as csv, with a column {title}"
                raise InputError(f"{self._path} has rows for several values of {title}; {advice}")
            yield name, given.get(name, known[0])

    def _measurable(self, record: Record, model: MeasuredModel, outcomes: Outcomes) -> Diagonal:
        diagonal = model.diagonal(label_of(record))
        if record.cells.get("status", "").lower() == "infeasible":
            raise NotInShots("no initial state meets its conditions")
        if not outcomes.is_measured[[model.places[site] for site in diagonal.sites]].all():
            raise NotInShots("one of its qubits was not measured")
        return diagonal
