"""What a worker does for a family: it reads each of some members, and solves it like any single model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property

from dnpo_cli import clock
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.config.box.whole import check_period
from dnpo_cli.config.files.document import Document, without_warnings
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Member
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.model.quench import Observable
from dnpo_cli.proof.compounds.spectrum import Aim
from dnpo_cli.proof.family.arguments import MemberClaim, span_of
from dnpo_cli.runs.family.results import Answer, Cell, Origin, Result
from dnpo_cli.runs.rounds import by_kind, run_works, work_for
from dnpo_cli.runs.rows import Outcome, Progress, Row, Status
from dnpo_cli.runs.work import Machine, News, Wanted, Work
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.tasks import Failure, Workplace

Widths = Mapping[Cell, float | None]
SHARED_RATIO = 30
"""Rows whose widths are within this factor are all solved to the narrowest, so that they share an evolution."""
DIGITS = 14
"""As in a table, whose rounding leaves the checker some room."""


@dataclass(frozen=True)
class Order:
    """What the members of one round have in common."""

    config: QuenchConfig
    goal: Goal
    """Its time limit is for each row of one member."""
    favourite: str | None
    """The method that won for the first member. The others skip the race."""
    memory: float
    keep_proofs: bool
    periods: Mapping[int, Period | None]
    """By sample, that of its box."""

    @cached_property
    def _source(self) -> tuple[Document, QuenchFile]:
        document = Document(self.config.name, self.config.tree)
        return document, document.validated(QuenchFile)

    def works(self, member: Member, widths: Widths) -> Iterator[tuple[Work, dict[tuple, tuple[Cell, Wanted]]]]:
        """Raise an `InputError` if the member cannot be read, or the method does not serve it."""
        with without_warnings():
            quench, reader = read_quench(*self._source, member=member)
        if member.sample in self.periods:
            check_period(quench, self.periods[member.sample])
        config = replace(self.config, quench=quench, observables=(), compounds=(), family=None)
        for width, cells in _by_width(widths):
            aim = Aim(width, max(abs(cell.place) for cell in cells))
            with without_warnings():
                texts = dict.fromkeys(cell.text for cell in cells)
                rows = {text: text.read(reader, quench, f"{text.text} ({text.kind})", aim) for text in texts}
            in_order = sorted(cells, key=lambda cell: cell.place)
            wanted = [Wanted(cell.place, rows[cell.text]) for cell in in_order]
            by_key = {row.key: (cell, row) for row, cell in zip(wanted, in_order, strict=True)}
            for alike in by_kind(wanted):
                yield self._work(config, replace(self.goal, width=width), alike), by_key

    def _work(self, config: QuenchConfig, goal: Goal, rows: list[Wanted]) -> Work:
        machine = Machine(self.memory, 1)
        if self.favourite is not None:
            with suppress(InputError):
                return work_for(config, replace(goal, method=self.favourite), rows, machine, self.keep_proofs)
        return work_for(config, goal, rows, machine, self.keep_proofs)


def _by_width(widths: Widths) -> list[tuple[float | None, list[Cell]]]:
    groups: list[tuple[float | None, list[Cell]]] = []
    for cell in sorted(widths, key=lambda cell: widths[cell] or math.inf):
        if not groups or (widths[cell] or math.inf) > SHARED_RATIO * (groups[-1][0] or math.inf):
            groups.append((widths[cell], []))
        groups[-1][1].append(cell)
    return groups


def solve(order: Order, requests: Sequence[tuple[Member, Widths]], workplace: Workplace) -> None:
    """Report an `Answer` as each member is finished."""
    for member, widths in requests:
        started, answer = clock.now(), Answer(member, {}, {})
        try:
            for work, rows in order.works(member, widths):
                for outcome in _outcomes(work, workplace.threads):
                    cell, wanted = rows[outcome.tau, outcome.observable]
                    if isinstance(outcome, Row):
                        answer.results[cell] = _result(outcome, wanted, order.keep_proofs)
                    else:
                        answer.failures[cell] = outcome.reason
        except Exception as error:  # the other members may be sound
            answer.failures.update(dict.fromkeys(widths.keys() - answer.results.keys(), Failure.of(error).reason))
        workplace.report(answer._replace(seconds=clock.now() - started))


def _outcomes(work: Work, threads: int) -> list[Outcome]:
    outcomes: list[Outcome] = []

    def take(_: Work, news: News) -> None:
        outcomes.extend(() if isinstance(news, Progress) else news)

    work.jobs, work.threads = 1, threads
    run_works([work], run_locally, take)
    return outcomes


def _result(row: Row, wanted: Wanted, keep_proofs: bool) -> Result:
    lower, upper = _text(row.lower, ROUND_FLOOR), _text(row.upper, ROUND_CEILING)
    span = (math.inf, -math.inf) if lower is None or upper is None else span_of(lower, upper)
    origin = Origin(row.method, row.k_sigma, row.k_t, row.n, row.solver)
    result = Result(*span, row.status is not Status.LOOSE, origin, row.remark)
    if not keep_proofs:
        return result
    if isinstance(observable := wanted.observable, Observable):
        uses = [list(range(len(row.arguments)))]
        claim = MemberClaim(lower=lower, upper=upper, scale=rational_text(observable.scale), uses=uses)
    else:
        keys = {key: value for key, value in (row.claim_keys or {}).items() if key in ("sampling", "panels")}
        claim = MemberClaim(lower=lower, upper=upper, keys=keys, uses=list(map(list, row.uses)))
    arguments = tuple(argument.model_dump_json() for argument in row.arguments)
    return result._replace(claim=claim.model_dump_json(exclude_defaults=True), arguments=arguments)


def _text(side: float | None, rounding: str) -> str | None:
    if side is None or math.isinf(side):
        return None if side is None else str(side)
    return str(Context(prec=DIGITS, rounding=rounding).create_decimal(Decimal(side)))
