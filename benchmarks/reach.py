"""How far the MPS engine proves a width of 1e-2 in ten minutes, and how far TeNPy's estimate is that good.

It takes about an hour and a half. Name some chains to run only those.
"""

import math
import os
import sys

from benchmarks.harness import Run, chain_at, finish, header, row, warm_up
from benchmarks.tebd_reach import GRID, converged_curve

SECONDS, WIDTH = 600, 1e-2
FIRST_TIMES = {"neel": 6, "chaotic": 4, "confined": 20, "random_fields": 10, "domain_wall": 15, "scars": 4.5}
CLIMBED = ("random_fields", "scars")
"""`second_order` has the latest times of the others, so only their first is run, to compare it with TeNPy."""
AIMED_SECONDS, DEARER = 450, 6
"""The next time is the one expected to take this long, or so many times as long as the last if that is less."""
NEAR_ENOUGH = 250


def next_time(runs: dict[float, Run]) -> float:
    """Take the cost to be a power of the time, which the last two runs show."""
    *earlier, last = runs
    if not earlier:
        return round(last * (1.1 if last < 10 else 1.3), 1)
    power = math.log(runs[last].seconds / runs[earlier[-1]].seconds) / math.log(last / earlier[-1])
    dearer = min(DEARER, AIMED_SECONDS / runs[last].seconds)
    return round(last * min(dearer ** (1 / max(power, 1)), (last / earlier[-1]) ** 1.5), 1)


def proved_runs(name: str) -> tuple[dict[float, Run], str]:
    """Go on until a run comes near the limit or misses the width. Return those that reached it, and the miss."""
    runs, tau = {}, FIRST_TIMES[name]
    while True:
        run = chain_at(name, tau, WIDTH)
        print(f"{name} at {tau}: width {run.width:.3g} in {run.seconds:.0f} s", file=sys.stderr, flush=True)
        if run.width > WIDTH:
            return runs, f"{run.width:.3g} at {tau:g}"
        if run.seconds > SECONDS:
            return runs, f"{run.width:.3g} at {tau:g}, but in {run.seconds:.0f} s"
        runs[tau] = run
        if name not in CLIMBED or run.seconds > NEAR_ENOUGH or (tau := next_time(runs)) in runs:
            return runs, ""


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks = []
header("Chain", "proved up to tau", "seconds", "GB", "next width", "TeNPy converged up to tau", "with bond dimension")
for name in sys.argv[1:] or FIRST_TIMES:
    curve, bond = converged_curve(name, WIDTH, SECONDS)
    runs, miss = proved_runs(name)
    first, last = FIRST_TIMES[name], max(runs)
    row(f"`{name}`", f"{last:g}", runs[last].seconds, runs[last].gigabytes, miss, f"{GRID * len(curve):g}", bond)
    checks.append((f"TeNPy solves the same {name}", runs[first].holds(curve[round(first / GRID) - 1], WIDTH / 2)))
finish(checks)
