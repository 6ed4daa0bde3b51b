"""The box of each sample, and the range that the members' results give a row on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from dnpo_cli.algebra.exact import Exact, rational_text
from dnpo_cli.config.box.rows import BoxReader
from dnpo_cli.config.box.whole import read_box
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.parameters import read_parameters
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.model.families.members import Member
from dnpo_cli.proof.arithmetic.intervals import Undefined
from dnpo_cli.proof.family.box_row import BoxRow
from dnpo_cli.proof.family.interpolant import Interpolant
from dnpo_cli.proof.family.mean import standard_error
from dnpo_cli.proof.family.nodes import nodes, point_count
from dnpo_cli.proof.family.ranges import BoxFunction
from dnpo_cli.runs.family.ensemble import Ensemble
from dnpo_cli.runs.family.outcomes import Reduced
from dnpo_cli.runs.family.results import Cell
from dnpo_cli.runs.refinement.ledger import PRINTING
from dnpo_cli.runs.work import Wanted

PLANNED_SAMPLES = 8
CUT_SHARE = 1e-5
"""Of the width, what a spectrum with the weight 1 leaves beyond its horizon."""
STATED_ROOM, CLAIMED_ROOM = 1 + 1e-6, 1e-12
"""Another machine may round a remainder, or a range, a little differently."""
NUDGE = 1e-6
SLOPE_ROOM = 1.5
"""A formula may be steeper elsewhere in the box."""


class Ranged(NamedTuple):
    reduced: Reduced
    excess: float
    """It is proved to be no more than this wider than the true range."""


class BoxSamples:
    def __init__(self, ensemble: Ensemble, rows: Sequence[Wanted]) -> None:
        self._ensemble, self._family, self.names = ensemble, ensemble.family, ensemble.family.uncertain
        self._document = Document(ensemble.config.name, ensemble.config.tree)
        self._file = self._document.validated(QuenchFile)
        self._horizon = max(_horizon(RowText.of(row.observable), row.tau, ensemble.goal.width) for row in rows)
        self._boxes = list(map(self._read_box, range(self._family.samples)))
        self._rows = cache(self._read_rows)

    def _read_box(self, sample: int) -> BoxReader:
        box = read_box(self._document, self._file, self._family, sample, self._horizon)
        self._ensemble.periods[sample] = box.varying.unit_cell
        return box

    def _read_rows(self, text: RowText) -> list[BoxRow[RowText]]:
        try:
            rows = [box.row(text) for box in self._boxes]
            if any(row.texts != rows[0].texts or len(row.parts) != len(rows[0].parts) for row in rows):
                raise InputError("which of its numbers are uncertain differs between samples")
        except InputError as error:
            raise InputError(f"{self._document.name}: {text.text[:40]}: {error}") from None
        return rows

    def first_rows(self, text: RowText) -> list[BoxRow[RowText]]:
        return self._rows(text)[:PLANNED_SAMPLES]

    def cells(self, text: RowText, place: Decimal) -> list[Cell]:
        return [Cell(part, place) for part in self._rows(text)[0].texts]

    @cached_property
    def half_widths(self) -> list[float]:
        def value(name: str, *point: Decimal) -> float:
            member = Member(0, point)
            number = read_parameters(self._document, self._file.parameters, OPERATOR_NAME, member, self._family.seed)
            return float(cast(Exact, number[name]).real)

        centre = (Decimal(0),) * len(self.names)
        return [abs(value(name, *centre[:axis], Decimal(1)) - value(name)) for axis, name in enumerate(self.names)]

    def size(self, text: RowText, place: Decimal) -> float:
        """Guess how large the row is."""
        ranged = self.by_size(text, place)
        size = ranged.excess / 2 if isinstance(ranged, Ranged) else math.inf
        return size if 0 < size < math.inf else 1.0

    def by_size(self, text: RowText, place: Decimal) -> Ranged | str:
        return _ranged([row.by_size(place) for row in self._rows(text)], 0, [], self._record([], []))

    def _record(self, degrees: Sequence[int], parts: list[dict[str, Any]]) -> dict[str, Any]:
        points = [[f"{node:f}" for node in nodes(degree)] for degree in degrees]
        return {"points": points, "horizon": rational_text(self._horizon), "parts": parts}

    def slope(self, text: RowText, place: Decimal, member: Member) -> float:
        """Guess by how much the row moves if all its parts move by 1."""
        row, cells = self._rows(text)[0], self.cells(text, place)
        spans = np.array([[self._ensemble.results[cell][member][:2] for cell in cells]]).reshape(1, -1, 2)
        if (len(row.parts) == 1 and cells and cells[0].text == text) or not np.isfinite(spans).all():
            return 1.0
        assert member.point is not None
        middles = [np.full(1, values.mean()) for values in row.at_points([member.point], spans)]
        parts = [Interpolant(middle, NUDGE, (-math.inf, math.inf)) for middle in middles]
        try:
            lower, upper = BoxFunction(row.term, parts).at_centre()
        except Undefined:
            return 1.0
        return float(np.clip(np.nan_to_num(SLOPE_ROOM * (upper - lower) / (2 * NUDGE), nan=1, posinf=1), 1e-3, 1e9))

    def interpolated(
        self,
        text: RowText,
        place: Decimal,
        members: Sequence[Member],
        degrees: Sequence[int],
        radii: Sequence[int | None],
        tolerance: float,
    ) -> Ranged | str:
        rows, cells = self._rows(text), self.cells(text, place)
        if failure := self._ensemble.failure(members, cells):
            return failure
        results = [[self._ensemble.results[cell][member] for cell in cells] for member in members]
        spans = np.array([[result[:2] for result in parts] for parts in results])
        spans = spans.reshape(len(rows), point_count(degrees), len(cells), 2)
        remainders = [[STATED_ROOM * own.of_grid(degrees) for own in row.remainders(place, radii)] for row in rows]
        parts = [
            {"radius": radius, "remainders": [size if size < math.inf else None for size in by_sample]}
            for radius, *by_sample in zip(radii, *remainders, strict=True)
        ]
        record = self._record(degrees, parts)
        if (spans[..., 0] > spans[..., 1]).any():
            return Ranged(Reduced(None, True, results, box=record), 0)
        by_sample = zip(rows, remainders, spans, strict=True)
        functions = [row.interpolated(place, degrees, sizes, values) for row, sizes, values in by_sample]
        return _ranged(functions, tolerance, results, record)


def _ranged(samples: list[BoxFunction], tolerance: float, results: list, record: dict[str, Any]) -> Ranged | str:
    function = BoxFunction.mean(samples)
    try:
        highest, lowest = function.peak(tolerance), (-function).peak(tolerance)
        stderr = standard_error(np.array([sample.at_centre() for sample in samples])) if results else None
    except Undefined as error:
        return f"its formula has no value there, as {error}"
    size = max((abs(peak.bound) for peak in (highest, lowest) if math.isfinite(peak.bound)), default=0)
    room = CLAIMED_ROOM * (size + max(part.size for part in function.parts)) if results else 0
    span = -lowest.bound - room, highest.bound + room
    excess = span[1] - span[0] + PRINTING * size - max(0.0, highest.reached + lowest.reached)
    return Ranged(Reduced(span, False, results, stderr, box=record), math.inf if math.isnan(excess) else excess)


def _horizon(text: RowText, place: Decimal, width: float | None) -> Fraction:
    if text.broadening is None:
        return Fraction(place)
    decay = -math.log(CUT_SHARE * min(1e-3, max(1e-14, (width or 1) * float(text.broadening))))
    return math.ceil(decay if text.is_lorentzian else math.sqrt(2 * decay)) / Fraction(text.broadening)
