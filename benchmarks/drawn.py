"""200 seeded small problems with no flag but the width and the time limit, against QuTiP or diagonalization.

`python -m benchmarks.drawn SEED...` runs only those, and prints each.
"""

import csv
import io
import json
import statistics
import subprocess
import sys
import time

from benchmarks.drawn_problems import Problem
from benchmarks.harness import COMMAND, finish, header, row

COUNT = 200
WIDTH = 1e-4
TOLERANCE = 1e-8
FINE_TOLERANCE = 1e-13
SLACK = 1e-7
"""For the peer's own error. Where it seems to miss, it is run again at the fine tolerance."""


def holds(rows: list[dict[str, str]], values: list[float]) -> bool:
    return all(
        float(one["lower"]) - SLACK <= value <= float(one["upper"]) + SLACK
        for one, value in zip(rows, values, strict=False)
    )


seeds = list(map(int, sys.argv[1:])) or range(COUNT)
header("Seed", "problem", "peer, s", "dnpo, s", "outcome")
times, optimal, misses = [], 0, 0
for seed in seeds:
    problem, started = Problem(seed), time.perf_counter()
    values, solved = problem.solution(TOLERANCE), time.perf_counter()
    command = [COMMAND, "quench", "-", "--width", str(WIDTH), "--time-limit", "60"]
    result = subprocess.run(command, input=json.dumps(problem.config()), capture_output=True, text=True)
    times.append((solved - started, time.perf_counter() - solved))
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    is_optimal = [one["status"] for one in rows] == ["optimal"] * len(values)
    is_missed = not (holds(rows, values) or holds(rows, problem.solution(FINE_TOLERANCE)))
    optimal, misses = optimal + is_optimal, misses + is_missed
    if sys.argv[1:] or is_missed or not is_optimal:
        outcome = "MISSES" if is_missed else "optimal" if is_optimal else " ".join(result.stderr.split())
        row(seed, problem, *times[-1], outcome)
hard = [ours / theirs for theirs, ours in times if theirs > 1]
header("Problems", "the peer takes over 1 s", "over 10 s", "optimal", "missed", "median dnpo / peer over 1 s")
row(len(seeds), len(hard), sum(theirs > 10 for theirs, _ in times), optimal, misses, statistics.median(hard or [0]))
finish(
    [
        ("half are hard", 2 * len(hard) >= len(seeds)),
        ("98% optimal", optimal >= 0.98 * len(seeds)),
        ("no miss", not misses),
    ]
)
