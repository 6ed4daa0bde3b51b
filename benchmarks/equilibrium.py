"""Quenches from ground and Gibbs states of finite systems, with ten minutes and 8 GB, and against TeNPy."""

import math
import os
from pathlib import Path

from scipy.integrate import quad

from benchmarks.harness import finish, header, quench, quickest_estimate, row, with_proofs

FOLDER = Path(__file__).resolve().parent / "equilibria"
# Pfeuty's transverse magnetization of the infinite chain. The ends of 40 sites change it by under 1e-12.
ORDERED = quad(lambda k: (0.2 + math.cos(k)) / math.hypot(0.2 + math.cos(k), math.sin(k)), 0, math.pi)[0] / math.pi
ENERGY = ("--tau", 0, "--set", "observables={energy: -sum(X0 X1) - 1.5 sum(Z0) - 0.3 sum(X0)}")
# The name, options and width; then values from DMRG and TEBD, a purification or Lanczos, and how far they may be off.
CASES = [
    ("ground_quench", (), 1e-3, [0.692483, 0.604797, 0.546556], 1e-5),
    ("ground_quench", ENERGY, 1e-6, [-72.02492763], 1e-8),
    ("gapless_quench", (), 2e-3, [-0.510670, -0.393529, -0.412169], 1e-5),
    ("gibbs_quench", (), 5e-3, [-0.459183, -0.307707, -0.242037], 1e-5),
    ("ordered", (), 1e-3, [ORDERED], 1e-11),
    ("frustrated_square", (), 1e-6, [-33.83169341], 1e-8),
    ("six_large_spins", (), 1e-6, [-18.10427868], 1e-8),
]
FOR_TENPY = ("ground_quench", "gapless_quench")
STEPPINGS = ((2, 10), (2, 20), (4, 4), (2, 40), (4, 8))
"""The order and the steps to each time, by their number of gates."""

os.environ["DNPO_MEMORY_GB"] = "8"
for name in ("gapless_quench", "gibbs_quench"):  # compiles the kernels
    quench(
        FOLDER / f"{name}.yaml",
        "--set",
        "lattice.size=8",
        "--set",
        "observables=Z4 Z5",
        "--method",
        "mps",
        "--width",
        0.1,
    )
checks, peers = [], []
header("Case", "rows", "`--width`", "widest", "method", "seconds", "GB", "MB a proof", "verifying / solving")
for name, options, width, values, slack in CASES:
    run = with_proofs(FOLDER / f"{name}.yaml", *options, "--width", width, "--time-limit", 600)
    label = "its energy" if options else f"`{name}`"
    row(label, len(values), width, run.widest, run.methods, run.seconds, run.gigabytes, run.megabytes, run.verifying)
    holds = run.holds_each(values, slack)
    checks.append((f"{name} to {width}", holds and run.widest <= width and run.verifies and run.gigabytes < 8))
    checks.append((f"the time for {name}", run.seconds <= (120 if name == "ground_quench" else 600)))
    if name in FOR_TENPY and not options:
        peers.append(
            (name, run.seconds, *quickest_estimate(["benchmarks.tenpy_ground", name], STEPPINGS, values, width))
        )

header("Case", "TeNPy's bond dimension, order and steps", "its seconds", "dnpo / TeNPy")
for name, ours, theirs, settings in peers:
    row(f"`{name}`", ", ".join(map(str, settings)), theirs, ours / theirs)
    checks.append((f"three times TeNPy's time on {name}", ours <= 3 * theirs))
finish(checks)
