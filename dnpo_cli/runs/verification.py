"""Checks proof files, many at a time."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from dnpo_cli.checker.claims import Checker
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.errors import InputError
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.runs.family.checking import CHECKING_BYTES, faults_of_members
from dnpo_cli.runs.family.proof_files import FamilyFile, FamilyModel
from dnpo_cli.runs.proof_reading import ProofFile, ProofReader, read_proof
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import share_machine, usable_bytes, usable_cores
from dnpo_cli.runs.workers.tasks import Failure, Workplace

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
    return _verify(paths, Allowance(float(time_limit or DEFAULT_SECONDS), usable_bytes(), usable_cores()))


def _verify(paths: Iterable[Path], allowance: Allowance) -> Iterator[tuple[Path, Verdict]]:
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
    proved = _proved_side_by_side(held, allowance)
    others = [file.statement for path, file in held if isinstance(file, ProofFile) and path not in proved]
    checker = Checker(others, allowance)
    families = [file for _, file in held if isinstance(file, FamilyFile)]
    faults = {families[number]: fault for number, fault in faults_of_members(families, allowance).items()}
    for path, file in held:
        if isinstance(file, ProofFile):
            yield path, proved.get(path) or _verdict(checker, file)
        else:
            yield path, faults.get(file, file.sentence) if isinstance(file, FamilyFile) else file


def _verdict(checker: Checker, file: ProofFile) -> Verdict:
    try:
        checker.check(file.statement)
    except ProofError as error:
        return error
    return file.sentence


def _proved_side_by_side(held: list[tuple[Path, _Read]], allowance: Allowance) -> dict[Path, str]:
    """Give the models of a sweep to workers. A file that fails there may only lack memory, so it is left open."""
    by_model: dict[int, list[Path]] = {}
    for path, file in held:
        if isinstance(file, ProofFile) and path.is_file():  # a pipe cannot be read again
            by_model.setdefault(id(file.quench), []).append(path)
    jobs, threads = share_machine(allowance.threads, len(by_model), CHECKING_BYTES, allowance.memory)
    if jobs == 1:
        return {}
    each = replace(allowance, memory=allowance.memory / jobs, threads=threads)
    results = run_locally([partial(_proved, paths, each) for paths in by_model.values()], jobs, threads)
    return {path: sentence for _, found in results if not isinstance(found, Failure) for path, sentence in found}


def _proved(paths: list[Path], allowance: Allowance, _: Workplace) -> list[tuple[Path, str]]:
    return [(path, verdict) for path, verdict in _verify(paths, allowance) if isinstance(verdict, str)]


def verify_proof(path: str | Path, *, time_limit: float | None = None) -> str:
    """Return what the file proves. Raise `InputError` if it cannot be read, and `ProofError` if it does not hold."""
    ((_, verdict),) = verify_proofs([Path(path)], time_limit)
    if isinstance(verdict, Exception):
        raise verdict
    return verdict
