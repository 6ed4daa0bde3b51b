"""The finished members of a family, in a file beside its table. A line is added for each, and none is ever changed."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from dnpo_cli.config.quench.schema import MODEL_KEYS
from dnpo_cli.config.row_text import RowText
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Member
from dnpo_cli.output.files import check_writable
from dnpo_cli.runs.family.results import Answer, Cell, Origin, Result

FORMAT = "dnpo-members 1"


def journal_path(table: Path) -> Path:
    return Path(f"{table}.members")


def family_digest(config: QuenchConfig) -> str:
    """It is that of the model as written, but for the count of samples."""
    assert config.family is not None
    model = {key.lower(): value for key, value in config.tree.items() if key.lower() in MODEL_KEYS}
    return _digest(json.dumps(sorted((model | {"samples": config.family.seed}).items())))


def _digest(text: str) -> str:
    return hashlib.sha256(f"{FORMAT} {text}".encode()).hexdigest()[:24]


class JournalFile:
    """A line has its own digest, that of its family, and an answer in JSON. One that is damaged is left out."""

    def __init__(self, table: Path, inputs: tuple[Path, ...], resume: bool) -> None:
        self.path, self._is_stale = journal_path(table), not resume
        check_writable(self.path, inputs)
        self._stored: dict[str, list[str]] = {}
        self._digests: dict[int, str] = {}
        """By the identity of a config."""
        if resume and self.path.exists():
            self._read()

    def _read(self) -> None:
        try:
            with self.path.open(encoding="ascii", errors="replace") as lines:
                for digest, _, rest in (line.strip().partition(" ") for line in lines):
                    if digest == _digest(rest):
                        family, _, answer = rest.partition(" ")
                        self._stored.setdefault(family, []).append(answer)
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None

    def answers(self, config: QuenchConfig) -> Iterator[Answer]:
        for sample, point, rows in map(json.loads, self._stored.get(family_digest(config), ())):
            results = {}
            for (kind, text, broadening, is_lorentzian), places in rows:
                row = RowText(kind, text, broadening and Decimal(broadening), is_lorentzian)
                for place, lower, upper, is_tight, origin, remark, claim, arguments in places:
                    result = Result(lower, upper, is_tight, Origin(*origin), remark, claim, tuple(arguments))
                    results[Cell(row, Decimal(place))] = result
            yield Answer(Member(sample, tuple(map(Decimal, point))), results, {})

    def add(self, config: QuenchConfig, answer: Answer) -> None:
        """A line starts with its line break, so one that was cut short spoils no other."""
        if id(config) not in self._digests:
            self._digests[id(config)] = family_digest(config)
        rows: dict[RowText, list[tuple]] = {}
        for (text, place), result in answer.results.items():
            rows.setdefault(text, []).append((place, *result))
        content = json.dumps([*answer.member, list(rows.items())], separators=(",", ":"), default=str)
        rest = f"{self._digests[id(config)]} {content}"
        with self.path.open("wb" if self._is_stale else "ab", buffering=0) as stream:
            stream.write(f"\n{_digest(rest)} {rest}".encode())
        self._is_stale = False
