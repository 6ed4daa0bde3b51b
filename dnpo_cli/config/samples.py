"""Sample data, to extrapolate or to compare: columns tau, value and, optionally, error."""

import logging
import re
from fractions import Fraction
from pathlib import Path

from dnpo_cli.config.files.spreadsheet import Record, read_records
from dnpo_cli.config.times import MAX_TAU
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import MAX_COEFFICIENT
from dnpo_cli.model.extrapolation import Sample

COLUMNS = ("tau", "value", "error")
MAX_SAMPLES = 1_000
_LIKE_AN_ERROR = re.compile(
    r"err|sigma|std|dev|unc|delta|tol|precision|accuracy|noise|variance|bound|±|\+/?-|\u03c3|\u03b4"
    r"|(?<![a-z])(sd|se|sem|sig|var|ci|pm|eps|rms|d[vya]|dval(ue)?|low(er)?|high|upper|min|max)(?![a-z])"
)
log = logging.getLogger("dnpo")


def _account_for_other_columns(records: list[Record]) -> None:
    """Error bars under another name would be dropped, and the bounds would be too narrow."""
    path = records[0].path
    for name in records[0].cells:
        if name in COLUMNS or not any(record.cells[name] for record in records):
            continue
        if _LIKE_AN_ERROR.search(name):
            raise InputError(
                f"{path}: the column '{name[:40]}' looks like error bars, which would be lost; did you mean 'error'? "
                "That column holds the whole hard limit on each value's deviation. Otherwise remove this one"
            )
        log.warning("%s: the column '%s' is not used; error bars go in a column called error", path, name[:40])


def load_samples(path: str | Path) -> list[Sample]:
    records = read_records(Path(path), COLUMNS[:2])
    if not 0 < len(records) <= MAX_SAMPLES:
        raise InputError(f"{path}: expected from 1 to {MAX_SAMPLES:,} samples, found {len(records):,}")
    _account_for_other_columns(records)
    samples = list(map(sample_of, records))
    for record, sample in zip(records, samples, strict=True):
        if max(abs(sample.tau), abs(sample.value), sample.error) > MAX_TAU:
            raise record.error(f"a number is beyond the limit of {MAX_TAU:,}")
    return sorted(samples, key=lambda sample: sample.tau)


def sample_of(record: Record) -> Sample:
    tau, value, error = record.required_number("tau"), record.required_number("value"), record.number("error") or 0
    if record.cells.get("error") == "":
        log.warning("%s", record.error("error is empty, so the value is taken as exact"))
    if error < 0:
        raise record.error("the error is negative")
    if max(abs(value), error) > MAX_COEFFICIENT**2:
        raise record.error("a number is beyond the limit of 1e200")
    return Sample(Fraction(tau), Fraction(value), Fraction(error))
