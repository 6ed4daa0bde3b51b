"""Means over random parameters and ranges over uncertain ones: their widths, their proofs and how they scale.

`python -m benchmarks.families PART...` runs only some of the parts.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.harness import CONFIGS, PROVED, finish, header, proved, quench, row
from benchmarks.quspin_disorder import WAYS
from benchmarks.rydberg_chain import density_and_order, probabilities

CASES = Path(__file__).resolve().parent / "families"
LOCALIZATION = CASES / "localization.yaml"
AQUILA = CASES.with_name("devices") / "aquila.yaml"
CALIBRATION_RANGE = 0.026449, 0.040870
"""By TEBD on a grid of 3 by 3, to six digits."""
Checks = Iterator[tuple[str, bool]]


def localization() -> Checks:
    """The peer is a whole process too, and is judged by its quickest way."""
    header(*PROVED)
    run, is_met = proved(LOCALIZATION, "`localization`", 1e-6)
    yield "localization", is_met
    header("QuSpin's way", "its seconds", "dnpo's", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        (proof := Path(folder) / "proof.json").write_text(run.first_proof)  # the peer takes its draws from it
        for way in WAYS:
            command = [sys.executable, "-m", "benchmarks.quspin_disorder", way, proof]
            started = time.perf_counter()
            values = subprocess.run(command, cwd=CONFIGS.parent, capture_output=True, check=True).stdout.split()
            seconds = time.perf_counter() - started
            row(f"`{way}`", seconds, run.seconds, run.seconds / seconds)
            slack = 1e-5 if way == "evolve" else 1e-11
            yield f"QuSpin's {way}", run.holds_each(list(map(float, values)), slack) and run.seconds <= seconds / 2


def scaling() -> Checks:
    header("Samples", "seconds", "GB")
    runs = {}
    for count in (200, 2000):
        runs[count] = quench(LOCALIZATION, "--width", 1e-6, "--time-limit", 600, "--set", f"samples.count={count}")
        row(count, runs[count].seconds, runs[count].gigabytes)
    yield "the time of 2,000 samples", runs[2000].seconds <= 11 * runs[200].seconds and runs[2000].widest <= 1e-6
    yield "the memory of 2,000 samples", runs[2000].gigabytes <= 1.2 * runs[200].gigabytes


def calibration() -> Checks:
    header(*PROVED)
    run, is_met = proved(CASES / "calibration.yaml", "`calibration`", 2e-3, is_box=True)
    least, largest = CALIBRATION_RANGE
    holds = run.holds(least, 1e-6) and run.holds(largest, 1e-6)
    yield "calibration", is_met and holds and run.width <= largest - least + 2e-3


def aquila() -> Checks:
    header(*PROVED)
    run, is_met = proved(AQUILA, "`aquila` without readout", 2e-3, "--set", "noise=null", is_box=True)
    points = product(np.linspace(0.98, 1.02, 5), np.linspace(-0.5, 0.5, 7))
    exact = np.array([density_and_order(probabilities(*point)) for point in points])
    header("Row", "proved from", "to", "on a grid of 5 by 7, from", "to")
    for found, values in zip(run.rows, exact.T, strict=True):
        ends = float(found["lower"]), float(found["upper"]), values.min(), values.max()
        row(found["observable"], *(f"{end:.5f}" for end in ends))
    yield "aquila", is_met and all(run.holds_each(values, 1e-7) for values in exact)


PARTS = {part.__name__: part for part in (localization, scaling, calibration, aquila)}
finish([check for name in sys.argv[1:] or PARTS for check in PARTS[name]()])
