"""Sample data for extrapolation: columns tau, value and, optionally, error."""

import logging
from fractions import Fraction
from pathlib import Path

from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.files.spreadsheet import read_records
from dnpo_cli.files.times import MAX_TAU
from dnpo_cli.model.extrapolation import Sample

COLUMNS = ("tau", "value", "error")
MAX_SAMPLES = 1_000
log = logging.getLogger("dnpo")


def load_samples(path: str | Path) -> list[Sample]:
    records = read_records(Path(path), COLUMNS[:2])
    if not 0 < len(records) <= MAX_SAMPLES:
        raise InputError(f"{path}: expected from 1 to {MAX_SAMPLES:,} samples, found {len(records):,}")
    # Error bars under another name would be dropped, and the bounds would be too narrow.
    for name in records[0].cells if "error" not in records[0].cells else ():
        if name.startswith(("err", "sigma", "std", "unc")):
            raise InputError(f"{path}: unknown column '{name[:40]}'; {suggestion('error', ['error'])}")
    samples = []
    for record in records:
        tau, value, error = record.required_number("tau"), record.required_number("value"), record.number("error") or 0
        if record.cells.get("error") == "":
            log.warning("%s", record.error("error is empty, so the value is taken as exact"))
        if error < 0:
            raise record.error("the error is negative")
        if max(abs(tau), abs(value), error) > MAX_TAU:
            raise record.error(f"a number is beyond the limit of {MAX_TAU:,}")
        samples.append(Sample(Fraction(tau), Fraction(value), Fraction(error)))
    return sorted(samples, key=lambda sample: sample.tau)
