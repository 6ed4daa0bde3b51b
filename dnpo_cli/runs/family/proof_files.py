"""What the proof of a mean or of a range has to show, given that each of its members' claims holds.

The draws, the points and the remainders are all worked out again from the model. The file only has to agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from dnpo_cli.algebra.exact import float_below, from_printed, from_rational_text
from dnpo_cli.config.box.rows import BoxReader
from dnpo_cli.config.box.whole import read_box
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.family import drawn_values, read_family
from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Member
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.proof.arguments import Proof
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.arithmetic.intervals import Span, Undefined
from dnpo_cli.proof.family.arguments import BoxRecord, FamilyRecord, MemberClaim
from dnpo_cli.proof.family.box_row import BoxRow
from dnpo_cli.proof.family.mean import mean_of
from dnpo_cli.proof.family.nodes import MAX_POINTS, grid, nodes, point_count
from dnpo_cli.proof.family.ranges import BoxFunction
from dnpo_cli.runs.proof_reading import NO_SAMPLING, ProofReader, claimed_sides, first_fault, model_config, sentence

NO_SPAN = "the claim for one of its models is no interval"
PATIENCE = 4
"""Times the halvings that a run may take."""


class FamilyModel:
    """Files with the same model share one."""

    def __init__(self, path: Path, proof: Proof) -> None:
        self.quench, _ = ProofReader().model(path, proof)
        source = model_config(path, proof)
        family = read_family(*source)
        assert family is not None
        self.family = family
        self.draws = cache(lambda sample: drawn_values(*source, family, sample))
        self.box = cache(lambda sample, horizon: read_box(*source, family, sample, horizon))

    @property
    def scope(self) -> str:
        mean = [f"as the mean of {self.family.samples:,} samples"] * bool(self.family.random)
        box = [f"for all {' and '.join(self.family.uncertain)} within range"] * bool(self.family.uncertain)
        return f"{', '.join(mean + box)} "


class FamilyFile:
    def __init__(self, path: Path, proof: Proof, model: FamilyModel) -> None:
        """Raise an `InputError` or a `ProofError` unless its claim follows from those of its members."""
        self.path, self._model, claim = path, model, proof.claim
        self.proof = proof.model_copy(update={"family": {}})
        self.sentence = sentence(claim, model.quench, model.scope)
        self.periods: dict[int, Period | None] = {}
        try:
            with Document(str(path), {}).at("claim"):
                self._record, self._claimed = FamilyRecord.model_validate(proof.family), claimed_sides(claim)
                self._check_claim()
        except ValidationError as error:
            raise InputError(f"{path}: family.{first_fault(error)}") from None

    def _check_claim(self) -> None:
        family, record, claim = self._model.family, self._record, self.proof.claim
        self._texts, self._points = [RowText.claimed(claim)], [tuple[Decimal, ...]()]
        if claim.kind == "spectrum" and not self._texts[0].broadening:
            raise InputError(NO_SAMPLING)
        require(from_printed(claim.tau) >= 0 or claim.kind == "spectrum", "tau is negative")
        require(len(record.draws) == family.samples, f"it has {len(record.draws):,} of {family.samples:,} samples")
        for sample, draws in enumerate(record.draws):
            require(draws == self._model.draws(sample), f"the draws of sample {sample} are not those of its seed")
        require((record.box is not None) == bool(family.uncertain), "its box does not match its uncertain parameters")
        try:
            proved = self._mean() if record.box is None else self._range(record.box)
        except Undefined as error:
            raise ProofError(f"its formula has no value: {error}") from None
        if proved is None:
            require(self._claimed is None, "its arguments prove that there is no initial state, and it claims bounds")
        else:
            holds = self._claimed is not None and self._claimed[0] <= proved[0] and proved[1] <= self._claimed[1]
            require(holds, f"its arguments prove only [{proved[0]:.15g}, {proved[1]:.15g}]")

    def _spans(self) -> np.ndarray | None:
        """Return them by sample, point, text and side, or None if a member has no initial state."""
        shape, members = (self._model.family.samples, len(self._points), len(self._texts)), self._record.members
        require(len(members) == shape[0] * shape[1], f"it has {len(members):,} of {shape[0] * shape[1]:,} models")
        require(all(len(claims) == shape[2] for claims in members), "a model lacks the claim for a part of the row")
        spans = [claim.span for claims in members for claim in claims]
        if None in spans:
            return None
        require(all(span and span[0] <= span[1] and math.inf not in (span[0], -span[1]) for span in spans), NO_SPAN)
        return np.array(spans).reshape(*shape, 2)

    def _mean(self) -> Span | None:
        return None if (spans := self._spans()) is None else mean_of(spans.reshape(-1, 2))

    def _range(self, box: BoxRecord) -> Span | None:
        place, rows = Decimal(self.proof.claim.tau), list(self._rows(box))
        if not box.points:
            self._points = []
            self._spans()
            return self._extremes([row.by_size(place) for row in rows])
        degrees = [len(points) - 1 for points in box.points]
        require(len(degrees) == len(self._model.family.uncertain), "its grid does not have an axis for each parameter")
        require(point_count(degrees) <= MAX_POINTS, f"its grid has more than {MAX_POINTS:,} points")
        for name, points, degree in zip(self._model.family.uncertain, box.points, degrees, strict=True):
            require(points == [f"{x:f}" for x in nodes(degree)], f"the points of {name} are not those of their count")
        self._points = grid(degrees)
        if (spans := self._spans()) is None:
            return None
        require(all(len(part.remainders) == len(rows) for part in box.parts), "a sample lacks its remainder")
        functions = []
        for sample, row in enumerate(rows):
            require(len(box.parts) == len(row.parts), "it does not have a remainder for each part of the row")
            stated = [math.inf if (size := part.remainders[sample]) is None else size for part in box.parts]
            for size, remainder in zip(stated, row.remainders(place, [part.radius for part in box.parts]), strict=True):
                needed = remainder.of_grid(degrees)
                require(size >= needed, f"it states a remainder of {size:.3g}, and {needed:.3g} is proved")
            functions.append(row.interpolated(place, degrees, stated, spans[sample]))
        return self._extremes(functions)

    def _rows(self, box: BoxRecord) -> Iterator[BoxRow[RowText]]:
        horizon, text = from_rational_text(box.horizon), self._texts[0]
        require(0 <= horizon < 10**300, "its horizon is negative, or too late")
        for sample in range(self._model.family.samples):
            reader: BoxReader = self._model.box(sample, horizon)
            row, self.periods[sample] = reader.row(text), reader.varying.unit_cell
            require(row.time(Decimal(self.proof.claim.tau)) <= horizon, "its time is beyond its horizon")
            require(not sample or row.texts == self._texts, "its samples differ in the parts of the row")
            self._texts = row.texts
            yield row

    def _extremes(self, samples: list[BoxFunction]) -> Span:
        function, (lower, upper) = BoxFunction.mean(samples), self._claimed or (-math.inf, math.inf)
        goals = (side if isinstance(side, float) else float_below(side) for side in (-lower, upper))
        lowest, highest = (
            own.peak(goal=goal, patience=PATIENCE) for own, goal in zip((-function, function), goals, strict=True)
        )
        return -lowest.bound, highest.bound

    def members(self) -> Iterator[tuple[Member, list[tuple[RowText, MemberClaim]]]]:
        """Yield each with what it has to prove."""
        members = (Member(sample, point) for sample in range(self._model.family.samples) for point in self._points)
        for member, claims in zip(members, self._record.members, strict=True):
            yield member, list(zip(self._texts, claims, strict=True))
