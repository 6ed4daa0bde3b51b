"""The row of a family, with its proof."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.family import drawn_values
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.engines.bounds import Effort
from dnpo_cli.proof.arithmetic.intervals import Span
from dnpo_cli.runs.family.ensemble import Ensemble
from dnpo_cli.runs.family.results import Result
from dnpo_cli.runs.leaves import EXACT
from dnpo_cli.runs.rows import FamilyProof, MeanRow, Row, Status
from dnpo_cli.runs.sides import TRIVIAL
from dnpo_cli.runs.work import Wanted


class Reduced(NamedTuple):
    span: Span | None
    """None if a member has no initial state."""
    is_tight: bool
    results: Sequence[Sequence[Result]]
    """By member, and by part of the row."""
    stderr: float | None = None
    remark: str = ""
    box: dict[str, Any] | None = None
    """A `BoxRecord`."""


class Outcomes:
    def __init__(self, ensemble: Ensemble, rows: int) -> None:
        self._ensemble, self._rows = ensemble, rows

    def row(self, wanted: Wanted, reduced: Reduced) -> Row:
        ensemble, results = self._ensemble, [result for parts in reduced.results for result in parts]
        origins = list(dict.fromkeys(result.origin for result in results))
        methods = dict.fromkeys(name for origin in origins for name in origin.method.split("+") if name != EXACT)
        by_sdp = next((origin[1:] for origin in origins if origin.solver), (None,) * 4)
        status = Status.INFEASIBLE if reduced.span is None else Status.OPTIMAL if reduced.is_tight else Status.LOOSE
        remarks = (result.remark for result in results if result.remark and (result.is_tight or not reduced.is_tight))
        make: Callable[..., Row] = partial(MeanRow, stderr=reduced.stderr) if ensemble.family.random else Row
        return make(
            *wanted.key,
            *(reduced.span or (None, None)),
            status,
            "+".join(sorted(methods)) or (EXACT if results or reduced.is_tight else TRIVIAL),
            *by_sdp,
            effort=Effort((ensemble.seconds - ensemble.seconds_left) / self._rows),
            remark="\n".join(filter(None, [reduced.remark, next(remarks, "")])),
            family=self._proof(reduced) if ensemble.keep_proofs else None,
        )

    @cached_property
    def _draws(self) -> list[dict[str, Any]]:
        config, family = self._ensemble.config, self._ensemble.family
        document = Document(config.name, config.tree)
        file = document.validated(QuenchFile)
        return [drawn_values(document, file, family, sample) for sample in range(family.samples)]

    def _proof(self, reduced: Reduced) -> FamilyProof:
        """Members often have the same recipe, which is then written once."""
        numbers: dict[str, int] = {}

        def claim_of(result: Result) -> dict[str, Any]:
            claim = json.loads(result.claim)
            own = [numbers.setdefault(argument, len(numbers)) for argument in result.arguments]
            return claim | {"uses": [[own[number] for number in use] for use in claim["uses"]]}

        members = [list(map(claim_of, parts)) for parts in reduced.results]
        return FamilyProof(
            {"draws": self._draws, "box": reduced.box, "members": members}, list(map(json.loads, numbers))
        )
