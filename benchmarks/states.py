"""Quenches from ground and Gibbs states of the infinite Ising chain, at tau = 0.25."""

from benchmarks.harness import finish, header, quench, row

CASES = [("ising_ground", 0.829659526, 5e-3), ("ising_gibbs", 0.398640661, 2e-2)]
"""With the closed-form value, and the width to reach."""
LEVELS = ["{n: 6, k_state: 1}", "{n: 6}", "{n: 5, k_sigma: 3}"]

checks = []
header("Model", "`hierarchy`", "width", "seconds", "GB")
for name, exact, target in CASES:
    runs = [quench(name, "--tau", 0.25, "--set", f"hierarchy={hierarchy}") for hierarchy in LEVELS]
    for hierarchy, run in zip(LEVELS, runs, strict=True):
        row(f"`{name}`", f"`{hierarchy}`", run.width, run.seconds, run.gigabytes)
    checks.append((name, all(run.holds(exact) for run in runs) and min(run.width for run in runs) <= target))
finish(checks)
