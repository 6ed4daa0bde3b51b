"""Writes and verifies the proof of every row of every shipped quench config."""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.harness import COMMAND, CONFIGS, finish, header, quench, row

checks = []
header("Config", "rows", "MB a proof", "seconds to solve", "verifying / solving")
for path in sorted(CONFIGS.glob("*.yaml")):
    if "lattice:" in path.read_text():
        with tempfile.TemporaryDirectory() as folder:
            run, started = quench(path.stem, "--proofs", folder), time.perf_counter()
            output = subprocess.run([COMMAND, "verify", folder], capture_output=True, text=True).stdout
            ratio = (time.perf_counter() - started) / run.seconds
            largest = max(proof.stat().st_size for proof in Path(folder).iterdir())
        row(f"`{path.stem}`", len(run.rows), largest / 1e6, run.seconds, ratio)
        checks.append((path.stem, output.count(": proved: ") == len(run.rows)))
finish(checks)
