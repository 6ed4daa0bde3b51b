"""Couplings between all pairs, with ten minutes and 8 GB; and the time that the examples of such models take."""

import os

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from benchmarks.harness import CHAINS, finish, header, quench, row, warm_up, with_proofs

# The name, sites, tau and width; then the site that is observed, and the seconds that are allowed.
CASES = [
    ("power_law", 12, 1, 1e-2, 6, 600),
    ("power_law", 40, 1, 1e-2, 20, 600),
    ("power_law", 10_000, 0.25, 0.05, 20, 15),
    ("power_law", "infinite", 0.25, 0.05, 20, 15),
    ("rydberg", 51, 0.25, 0.05, 24, 600),
]
ESTIMATED_SITES = {"power_law": 16, "rydberg": 13}
ESTIMATE_WITHIN = 5e-3
"""A short chain stands in for a long one."""
EXAMPLES = ("rydberg_array", "power_law", "kagome", "melting_wall")


def middle_of_a_short_chain(name: str, sites: int, tau: float) -> float:
    states = np.arange(2**sites)
    levels = (states[:, None] >> np.arange(sites)) & 1
    gaps = np.abs(np.subtract.outer(np.arange(sites), np.arange(sites))) + np.diag([np.inf] * sites)
    if name == "power_law":
        values, couplings, field, start = 1 - 2 * levels, -(gaps**-3), -1, 0
    else:
        values, couplings, field = levels, 2 * np.pi * 862690 / (5.72 * gaps) ** 6, 2 * np.pi
        start = sum(1 << site for site in range(0, sites, 2))
    hamiltonian = sparse.diags_array(((values @ couplings) * values).sum(axis=1) / 2)
    for site in range(sites):
        hamiltonian += sparse.csr_array((np.full(len(states), field), (states, states ^ 1 << site)))
    vector = expm_multiply(-1j * tau * hamiltonian, (states == start).astype(complex))
    return float(np.abs(vector) ** 2 @ values[:, sites // 2])


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks = []
header("Chain", "sites", "tau", "`--width`", "width", "method", "seconds", "GB", "verifying / solving")
for name, sites, tau, width, site, allowed in CASES:
    options = ["--set", f"lattice.size={sites}", "--tau", tau, "--width", width, "--time-limit", 600]
    options += ["--set", f"observables=Z{site}"] * (name == "power_law") + ["--method", "mps"] * (sites == 12)
    run = with_proofs(CHAINS / f"{name}.yaml", *options)
    row(f"`{name}`", sites, tau, width, run.width, run.methods, run.seconds, run.gigabytes, run.verifying)
    short, slack = (sites, 1e-9) if sites == 12 else (ESTIMATED_SITES[name], ESTIMATE_WITHIN)
    holds = run.holds(middle_of_a_short_chain(name, short, tau), slack)
    checks.append(
        (f"{name} on {sites} sites", holds and run.width <= width and run.seconds <= allowed and run.verifies)
    )

header("Example", "rows", "widest", "seconds")
for name in EXAMPLES:
    run = quench(name)
    row(f"`{name}`", len(run.rows), run.widest, run.seconds)
    checks.append((f"the example {name}", run.seconds < 60 and all(found["status"] == "optimal" for found in run.rows)))
finish(checks)
