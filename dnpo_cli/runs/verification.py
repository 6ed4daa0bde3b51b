"""Checks proof files, many at a time."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from dnpo_cli.checker.claims import Checker
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.errors import InputError
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.runs.family.checking import faults_of_members
from dnpo_cli.runs.family.proof_files import FamilyFile, FamilyModel
from dnpo_cli.runs.proof_reading import ProofFile, ProofReader, read_proof
from dnpo_cli.runs.workers.resources import usable_bytes, usable_cores

DEFAULT_SECONDS = 3600.0
FIRST_WITH_FAMILIES = 4
HELD_SHARE = 0.1
"""Files are read until they fill this share of the memory, and those are then checked together."""

Verdict = str | InputError | ProofError
"""What a file proves, or why it cannot be read, or why it does not hold."""


_Read = ProofFile | FamilyFile | InputError | ProofError


class _Reader:
    def __init__(self) -> None:
        self._single, self._families = ProofReader(), dict[str, FamilyModel]()

    def read(self, path: Path) -> ProofFile | FamilyFile:
        proof, arguments = read_proof(path)
        if proof.family is None:
            return self._single.statement(path, proof, arguments)
        if proof.version < FIRST_WITH_FAMILIES:
            raise InputError(f"{path}: its format version has no families")
        if (key := json.dumps(proof.model)) not in self._families:
            self._families[key] = FamilyModel(path, proof)
        return FamilyFile(path, proof, self._families[key])


def verify_proofs(paths: Iterable[Path], time_limit: float | None = None) -> Iterator[tuple[Path, Verdict]]:
    """Yield the verdicts in the order of the paths."""
    allowance = Allowance(float(time_limit or DEFAULT_SECONDS), usable_bytes(), usable_cores())
    reader, held_bytes = _Reader(), 0
    held: list[tuple[Path, _Read]] = []
    for path in paths:
        try:
            held.append((path, reader.read(path)))
        except (InputError, ProofError) as error:
            held.append((path, error))
        with suppress(OSError):
            held_bytes += path.stat().st_size
        if held_bytes > HELD_SHARE * allowance.memory:
            yield from _verdicts(held, allowance)
            held, held_bytes = [], 0
    yield from _verdicts(held, allowance)


def _verdicts(held: list[tuple[Path, _Read]], allowance: Allowance) -> Iterator[tuple[Path, Verdict]]:
    checker = Checker([file.statement for _, file in held if isinstance(file, ProofFile)], allowance)
    families = [file for _, file in held if isinstance(file, FamilyFile)]
    faults = {families[number]: fault for number, fault in faults_of_members(families, allowance).items()}
    for path, file in held:
        if not isinstance(file, ProofFile):
            yield path, faults.get(file, file.sentence) if isinstance(file, FamilyFile) else file
            continue
        try:
            checker.check(file.statement)
        except ProofError as error:
            yield path, error
        else:
            yield path, file.sentence


def verify_proof(path: str | Path, *, time_limit: float | None = None) -> str:
    """Return what the file proves. Raise `InputError` if it cannot be read, and `ProofError` if it does not hold."""
    ((_, verdict),) = verify_proofs([Path(path)], time_limit)
    if isinstance(verdict, Exception):
        raise verdict
    return verdict
