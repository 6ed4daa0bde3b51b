"""What ten minutes and 8 GB prove where unproved simulations end. Name some cases to run only those.

The chains are at the latest times at which TeNPy converges. The published values of n_f differ by the width asked for.
"""

import os
import sys

from benchmarks.gauge_theory import fermion_number
from benchmarks.harness import PROVED, chain_at, finish, header, row

TIMES = {"neel": 12, "chaotic": 7, "confined": 115.5, "domain_wall": 54.5}
WIDTH, STEPS, PUBLISHED_SPREAD = 1e-2, 20, 0.49

os.environ["DNPO_MEMORY_GB"] = "8"
names, checks = sys.argv[1:] or [*TIMES, "n_f"], []
header("Chain", "tau", "width", "seconds", "GB")
for name in filter(TIMES.__contains__, names):
    run = chain_at(name, TIMES[name], WIDTH)
    row(f"`{name}`", str(TIMES[name]), run.width, run.seconds, run.gigabytes)
    checks.append((f"{name} to {WIDTH}", run.width <= WIDTH and run.gigabytes < 8))
if "n_f" in names:
    header(*PROVED)
    checks.append((f"n_f to {PUBLISHED_SPREAD}", fermion_number(STEPS, PUBLISHED_SPREAD)[2]))
finish(checks)
