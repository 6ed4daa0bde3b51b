"""A whole table from one evolution, against its last row alone and against QuSpin. Best of three runs each."""

import subprocess
import sys
import time

from benchmarks.harness import finish, header, quench, row, warm_up


def quspin(routine: str) -> tuple[float, list[float]]:
    started = time.perf_counter()
    command = [sys.executable, "-m", "benchmarks.quspin_torus", routine]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - started, list(map(float, output.split()))


warm_up()
whole = min((quench("torus") for _ in range(3)), key=lambda run: run.seconds)
last = min(quench("torus", "--tau", 1, "--set", "observables={zz: Z0_0 Z0_1}").seconds for _ in range(3))
peers = {routine: min(quspin(routine) for _ in range(3)) for routine in ("evolve", "expm")}

header(
    "rows", "widest", "seconds", "table / last row", "QuSpin `evolve` / dnpo", "QuSpin `expm_multiply_parallel` / dnpo"
)
ratios = [seconds / whole.seconds for seconds, _ in peers.values()]
row(len(whole.rows), whole.widest, whole.seconds, whole.seconds / last, *ratios)
pairs = zip(whole.rows, peers["expm"][1], strict=True)
finish(
    [
        ("at most 3 times the last row", whole.seconds <= 3 * last),
        ("faster than QuSpin", min(ratios) > 1),
        (
            "holds QuSpin's values",
            all(float(r["lower"]) - 1e-9 <= value <= float(r["upper"]) + 1e-9 for r, value in pairs),
        ),
    ]
)
