"""`best` against each of its engines alone, which get a quarter less time. Also, how well the time limit is kept."""

import json
import os
import tempfile
from pathlib import Path

from benchmarks.harness import finish, header, quench, row, warm_up
from dnpo_cli.config.methods import METHODS

SECONDS = 15
NOISE = 1.02
"""A run that reacts to timings ends at a slightly different width each time."""


def long_range_chain(folder: str) -> Path:
    """40 sites with couplings S.S / r^1.5, from the Neel state."""
    pairs = [(j, k) for k in range(40) for j in range(k)]
    terms = " + ".join(f"{(k - j) ** -1.5:.8f} (Sx{j} Sx{k} + Sy{j} Sy{k} + Sz{j} Sz{k})" for j, k in pairs)
    config = {"lattice": {"type": "chain", "size": 40}, "hamiltonian": {"terms": terms}, "observables": "Z20"}
    path = Path(folder) / "long_range.yaml"
    path.write_text(json.dumps(config | {"initial_state": {"product": "neel"}}))
    return path


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks = []
header("Model", "tau", *METHODS, "longest run / its limit")
with tempfile.TemporaryDirectory() as folder:
    for name, tau in [
        (long_range_chain(folder), 0.5),
        ("ising_square", 0.3),
        ("ising_square", 0.6),
        ("neel_infinite", 3),
    ]:
        limits = dict.fromkeys(METHODS, SECONDS) | {"best": SECONDS * 4 / 3}
        runs = {}
        for method, limit in limits.items():
            try:
                runs[method] = quench(name, "--tau", tau, "--method", method, "--width", 1e-9, "--time-limit", limit)
            except RuntimeError:  # it does not apply
                continue
        overrun = max(run.seconds / limits[method] for method, run in runs.items())
        widths = [runs[method].width if method in runs else "" for method in limits]
        row(f"`{Path(name).stem}`", tau, *widths, overrun)
        checks.append(
            (f"best on {name} at {tau}", runs["best"].width <= NOISE * min(run.width for run in runs.values()))
        )
        checks.append((f"the time limit on {name} at {tau}", overrun <= 1.2))
finish(checks)
