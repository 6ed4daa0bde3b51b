"""Late times and narrow widths, where truncation is paid to second order. Name some cases to run only those.

It takes about an hour. The estimates are from `python -m benchmarks.tebd_late`, with the bond dimensions beside them.
"""

import os
import sys

from benchmarks.harness import CHAINS, TRACKER, finish, header, row, with_proofs

SECONDS, GIGABYTES = 600, 8
MPS = ("--method", "mps")
CASES = {
    "neel": (CHAINS / "neel.yaml", 9.4, 1e-2, MPS, [-0.000921]),  # 400
    "chaotic": (CHAINS / "chaotic.yaml", 6.1, 1e-2, MPS, [0.069486]),  # 200
    "confined": (CHAINS / "confined.yaml", 59.1, 1e-2, MPS, [0.982630]),  # 32
    "domain_wall": (CHAINS / "domain_wall.yaml", 52.1, 1e-2, MPS, [-0.044168]),  # 64
    "hubbard": (CHAINS.parent / "particles" / "hubbard.yaml", 1.75, 1e-2, (), [0.428901, 0.120674]),  # 200
    "gauge_theory": (TRACKER / "gauge_theory.yaml", 18, 1e-2, (), [-0.189327]),  # 280
    "neel_narrow": (CHAINS / "neel.yaml", 6, 1e-4, MPS, [0.00263151]),  # 200
    "chaotic_narrow": (CHAINS / "chaotic.yaml", 4, 1e-4, MPS, [0.05788775]),  # 128
}

os.environ["DNPO_MEMORY_GB"] = str(GIGABYTES)
for config in ("neel", "chaotic"):  # this compiles the kernels
    with_proofs(CHAINS / f"{config}.yaml", "--tau", 2, "--width", 0.1, *MPS)
checks = []
header("Case", "tau", "`--width`", "widest", "seconds", "GB", "verifying / solving")
for name in sys.argv[1:] or CASES:
    config, tau, width, options, estimates = CASES[name]
    run = with_proofs(config, "--tau", tau, "--width", width, "--time-limit", SECONDS, *options)
    row(f"`{config.stem}`", str(tau), width, run.widest, run.seconds, run.gigabytes, run.verifying)
    checks += [
        (f"{name} reaches its width", run.widest <= width and run.seconds <= SECONDS and run.gigabytes < GIGABYTES),
        (f"{name} holds the estimate", run.holds_each(estimates, 0)),
        (f"{name} verifies in time", run.verifies),
    ]
finish(checks)
