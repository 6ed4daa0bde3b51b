"""What proofs cost: every shipped config at its own level, and each engine at full strength."""

import os

from benchmarks.harness import CONFIGS, ProvedRun, finish, header, quench, row, warm_up, with_proofs

CASES = [
    ("sdp", "ising_ground", "0.25", 2e-3),
    ("propagation", "neel_infinite", "1", 2e-5),
    ("propagation", "ising_square", "0.05:0.2:0.05", 2e-2),
    ("propagation", "xy_infinite", "1:20:1", 1e-8),
    ("cluster", "ising_square", "0.3", 5e-3),
    ("cluster", "neel_infinite", "3", 0.01),
    ("cluster", "spin_one", "0.25", 1e-3),
    ("cluster", "torus", "0:1:0.01", 1e-6),
    ("mps", "neel_infinite", "0.5:4:0.5", 1e-3),
]
checks = []


def proved(name: str, *options: object) -> ProvedRun:
    run = with_proofs(name, *options)
    checks.append((f"the proofs of {name} {options}", run.verifies))
    return run


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
header("Engine", "Model", "tau", "width without", "with proofs", "MB a proof", "seconds", "verifying / solving")
for method, name, times, width in CASES:
    options = ("--method", method, "--tau", times, "--width", width)
    plain, run = quench(name, *options), proved(name, *options)
    row(method, f"`{name}`", times, plain.widest, run.widest, run.megabytes, run.seconds, run.verifying)
    checks.append((f"{method} reaches its width on {name}", run.widest <= width))

header("Config", "rows", "MB a proof", "seconds to solve", "verifying / solving")
for path in sorted(CONFIGS.glob("*.yaml")):
    if "lattice:" in path.read_text() and "width:" not in path.read_text():
        run = proved(path.stem)
        row(f"`{path.stem}`", len(run.rows), run.megabytes, run.seconds, run.verifying)
finish(checks)
