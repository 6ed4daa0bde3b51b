"""Chains under decay and dephasing, and their steady states, with ten minutes and 8 GB."""

import os

from benchmarks.harness import CHAINS, PROVED, finish, header, proved, quench

# The chain, its times and the width; then values from TEBD of the operator.
CASES = [
    ("decay", "1,2", 2e-3, [-0.415304, -0.457416]),
    ("decay", "4", 1e-2, [-0.579723]),
    ("dephasing", "1,2", 1e-2, [0.352611, -0.084820]),
    ("dephasing", "3", 3e-2, [-0.005190]),
]
FAST_DECAY = ("--set", "jumps.sites=2 Sm0", "--method", "mps")

os.environ["DNPO_MEMORY_GB"] = "8"
quench(CHAINS / "dephasing.yaml", "--tau", 2, "--width", 0.01)  # compiles the kernels
checks = []
header(*PROVED)
for name, times, width, values in CASES:
    run, valid = proved(CHAINS / f"{name}.yaml", f"`{name}` at τ = {times}", width, "--tau", times)
    checks.append((f"{name} at {times} to {width}", valid and run.holds_each(values, 1e-5)))

relaxed = []
for tau in (5, 100, 1000000):
    run, valid = proved(CHAINS / "decay.yaml", f"four times the decay, at τ = {tau}", 1e-2, "--tau", tau, *FAST_DECAY)
    relaxed.append(run.seconds)
    checks.append((f"a relaxed observable at {tau} to 0.01", valid))
checks.append(("a relaxed observable in twice the time", max(relaxed) <= 2 * relaxed[0]))

for size in (20, "infinite"):
    _, valid = proved(
        CHAINS / "decay_steady.yaml", f"`decay_steady`, {size} sites", 2e-2, "--set", f"lattice.size={size}"
    )
    checks.append((f"the steady states of {size} sites to 0.02", valid))
finish(checks)
