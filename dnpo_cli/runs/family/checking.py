"""Checks the members of families. Each is read once for all files, and their claims share its replays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from dnpo_cli.checker.claims import Checker, CompoundStatement, Statement
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.config.box.whole import check_period
from dnpo_cli.config.files.document import without_warnings
from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Member
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.proof.arguments import Proof
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.family.arguments import MemberClaim
from dnpo_cli.runs.family.proof_files import FamilyFile
from dnpo_cli.runs.proof_reading import ProofReader, first_fault
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import share_machine
from dnpo_cli.runs.workers.tasks import Failure, Workplace

CHECKING_BYTES = 2e9
TASKS_FOR_A_WORKER = 8
Fault = InputError | ProofError


class _Duty(NamedTuple):
    """One claim about one member."""

    file: int
    text: RowText
    claim: MemberClaim


class _Source(NamedTuple):
    path: Path
    proof: Proof
    periods: Mapping[int, Period | None]


def faults_of_members(files: Sequence[FamilyFile], allowance: Allowance) -> dict[int, Fault]:
    """Return the first of each file that has one, by its place."""
    duties: dict[Member, list[_Duty]] = {}
    for number, file in enumerate(files):
        for member, claims in file.members():
            duties.setdefault(member, []).extend(_Duty(number, *own) for own in claims)
    jobs, threads = share_machine(None, len(duties), CHECKING_BYTES, allowance.memory)
    each, listed = replace(allowance, memory=allowance.memory / jobs, threads=threads), list(duties.items())
    sources = [_Source(file.path, file.proof, file.periods) for file in files]
    size = 1 + len(listed) // (TASKS_FOR_A_WORKER * jobs)
    chunks = [listed[start : start + size] for start in range(0, len(listed), size)]
    results = dict(run_locally([partial(_check, sources, chunk, each) for chunk in chunks], jobs, threads))
    faults: dict[int, Fault] = {}
    for task, chunk in enumerate(chunks):
        if isinstance(found := results[task], Failure):
            found = {duty.file: ProofError(f"its check failed: {found.reason}") for _, own in chunk for duty in own}
        faults = found | faults
    return faults


def _check(
    sources: Sequence[_Source], chunk: Sequence[tuple[Member, list[_Duty]]], allowance: Allowance, _: Workplace
) -> dict[int, Fault]:
    faults: dict[int, Fault] = {}
    for member, duties in chunk:
        open_duties = [duty for duty in duties if duty.file not in faults]
        for number, fault in _faults(sources, member, open_duties, allowance):
            place = ", ".join([f"sample {member.sample}", *(f"{x:f}" for x in member.point or ())])
            faults.setdefault(number, type(fault)(f"{fault} (in the model at {place})"))
    return faults


def _faults(
    sources: Sequence[_Source], member: Member, duties: Sequence[_Duty], allowance: Allowance
) -> Iterator[tuple[int, Fault]]:
    reader, statements = ProofReader(member), []
    for duty in duties:
        try:
            with without_warnings():
                statements.append((duty.file, _statement(reader, member, sources[duty.file], duty)))
        except ValidationError as error:
            yield duty.file, InputError(f"{sources[duty.file].path}: {first_fault(error)}")
        except (InputError, ProofError) as error:
            yield duty.file, error
    checker = Checker([statement for _, statement in statements], allowance)
    for number, statement in statements:
        try:
            checker.check(statement)
        except ProofError as error:
            yield number, error


def _statement(reader: ProofReader, member: Member, source: _Source, duty: _Duty) -> Statement | CompoundStatement:
    (path, proof, periods), (_, text, own) = source, duty
    if member.sample in periods:
        check_period(reader.model(path, proof)[0], periods[member.sample])
    of_row: dict[str, Any] = proof.claim.model_dump(include={"label", "tau", "lines"})
    claim = own.as_claim(**of_row, kind=text.kind, observable=text.text)
    require(RowText.claimed(claim) == text, "one of its models has another broadening")
    used = sorted({number for use in own.uses for number in use})
    require(not used or used[-1] < len(proof.arguments), "it uses an argument that it does not have")
    places = {number: place for place, number in enumerate(used)}
    uses = [list(map(places.__getitem__, use)) for use in own.uses]
    arguments = [read_argument(proof.arguments[number]) for number in used]
    alone = proof.model_copy(update={"claim": claim, "scale": own.scale, "uses": uses})
    return reader.statement(path, alone, arguments).statement
