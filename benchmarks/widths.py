"""Asking for a width, with ten minutes and 8 GB to reach it."""

import os

from benchmarks.harness import finish, header, quench, row

CASES = [
    ("table1", 1, 1e-8, 0.584825732),
    ("xy_infinite", 20, 1e-8, -0.0697421655),
    ("neel_infinite", 1, 1e-5, 0.279243395),
    ("neel_infinite", 2, 0.05, -0.18341917),
    ("ising_square", 0.2, 5e-3, None),
    ("ising_square", 0.3, 0.05, None),
    ("ising_square", 0.3, 5e-3, None),
]

os.environ["DNPO_MEMORY_GB"] = "8"
checks = []
header("Model", "tau", "`--width`", "lower", "upper", "width", "method", "seconds", "GB")
for name, tau, width, exact in CASES:
    run = quench(name, "--tau", tau, "--width", width, "--time-limit", 600)
    found = run.rows[0]
    row(f"`{name}`", tau, width, found["lower"], found["upper"], run.width, found["method"], run.seconds, run.gigabytes)
    checks.append(
        (f"{name} at {tau}", run.width <= width and run.gigabytes < 8 and (not exact or run.holds(exact, 1e-9)))
    )
finish(checks)
