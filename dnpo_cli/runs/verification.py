"""Checks proof files, many at a time."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from dnpo_cli.checker.claims import Checker
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.errors import InputError
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.runs.proof_reading import ProofFile, ProofReader
from dnpo_cli.runs.workers.resources import usable_bytes, usable_cores

DEFAULT_SECONDS = 3600.0
HELD_SHARE = 0.1
"""Files are read until they fill this share of the memory, and those are then checked together."""

Verdict = str | InputError | ProofError
"""What a file proves, or why it cannot be read, or why it does not hold."""


def verify_proofs(paths: Iterable[Path], time_limit: float | None = None) -> Iterator[tuple[Path, Verdict]]:
    """Yield the verdicts in the order of the paths."""
    allowance = Allowance(float(time_limit or DEFAULT_SECONDS), usable_bytes(), usable_cores())
    reader, held_bytes = ProofReader(), 0
    held: list[tuple[Path, ProofFile | InputError]] = []
    for path in paths:
        try:
            held.append((path, reader.read(path)))
        except InputError as error:
            held.append((path, error))
        with suppress(OSError):
            held_bytes += path.stat().st_size
        if held_bytes > HELD_SHARE * allowance.memory:
            yield from _verdicts(held, allowance)
            held, held_bytes = [], 0
    yield from _verdicts(held, allowance)


def _verdicts(held: list[tuple[Path, ProofFile | InputError]], allowance: Allowance) -> Iterator[tuple[Path, Verdict]]:
    checker = Checker([file.statement for _, file in held if isinstance(file, ProofFile)], allowance)
    for path, file in held:
        if isinstance(file, InputError):
            yield path, file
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
