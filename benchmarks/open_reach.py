"""The latest times at which an open chain has a width of 1e-2, in ten minutes and with 8 GB."""

import os

from benchmarks.harness import chain_at, finish, header, row

TIMES = {"decay": (5, 6, 7, 8), "dephasing": (3.5, 4, 4.5, 5)}
WIDTH = 1e-2

os.environ["DNPO_MEMORY_GB"] = "8"
checks = []
header("Chain", "tau", "width", "seconds", "GB")
for name, times in TIMES.items():
    for tau in times:
        run = chain_at(name, tau, WIDTH)
        row(f"`{name}`", tau, run.width, run.seconds, run.gigabytes)
        if run.width > WIDTH:
            checks.append((f"the first time of {name}", tau > times[0]))
            break
finish(checks)
