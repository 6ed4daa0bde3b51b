"""How the cost of the MPS engine grows with the table, and with the chain when every site is asked for."""

import os

from benchmarks.harness import CHAINS, Run, finish, header, quench, row, warm_up

WIDTH = 1e-2
LINEAR_WITHIN = 1.25


def profile(name: str, sites: range, *options: object) -> Run:
    observables = f"observables=[{', '.join(f'Z{site}' for site in sites)}]"
    return quench(CHAINS / f"{name}.yaml", "--method", "mps", "--width", WIDTH, "--set", observables, *options)


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks = []
header("Chain", "widest", "seconds", "table / last row", "table / all rows of the last time")
for name, sites, tau in [("confined", range(50), 20), ("neel", range(50), 5), ("domain_wall", range(15, 65), 20)]:
    size = ["--set", "lattice.size=50"] if name == "neel" else []
    whole = profile(name, sites, *size, "--tau", f"{tau / 50}:{tau}:{tau / 50}")
    last, last_time = (profile(name, asked, *size, "--tau", tau) for asked in (sites[-1:], sites))
    row(f"`{name}`", whole.widest, whole.seconds, whole.seconds / last.seconds, whole.seconds / last_time.seconds)
    checks.append(
        (f"at most twice the last row on {name}", whole.widest <= WIDTH and whole.seconds <= 2 * last.seconds)
    )

header("sites", "widest", "seconds", "time a site / that at 100")
runs = {size: profile("neel", range(size), "--tau", 2, "--set", f"lattice.size={size}") for size in (100, 300, 1000)}
for size, run in runs.items():
    ratio = run.seconds / size / (runs[100].seconds / 100)
    row(size, run.widest, run.seconds, ratio)
    checks.append((f"linear up to {size} sites", run.widest <= WIDTH and ratio <= LINEAR_WITHIN))
finish(checks)
