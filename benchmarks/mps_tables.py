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
whole = profile("confined", range(50), "--tau", "0.4:20:0.4")
last, middle = profile("confined", range(49, 50)), profile("confined", range(25, 26))
header("rows", "widest", "seconds", "table / last row", "table / last row of the middle site")
row(len(whole.rows), whole.widest, whole.seconds, whole.seconds / last.seconds, whole.seconds / middle.seconds)
checks = [("at most twice the last row", whole.widest <= WIDTH and whole.seconds <= 2 * last.seconds)]

header("sites", "widest", "seconds", "time a site / that at 100")
runs = {size: profile("neel", range(size), "--tau", 2, "--set", f"lattice.size={size}") for size in (100, 300, 1000)}
for size, run in runs.items():
    ratio = run.seconds / size / (runs[100].seconds / 100)
    row(size, run.widest, run.seconds, ratio)
    checks.append((f"linear up to {size} sites", run.widest <= WIDTH and ratio <= LINEAR_WITHIN))
finish(checks)
