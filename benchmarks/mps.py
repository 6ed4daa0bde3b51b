"""The MPS engine on six chains, with ten minutes and 8 GB, and against TeNPy's TEBD."""

import json
import os

from benchmarks.harness import CHAINS, finish, gates_of, header, row, warm_up, with_proofs
from benchmarks.peers import tebd_middle

# The name, tau and width; then an estimate from a converged tensor network or from rings, and how far it may be off.
CASES = [
    ("neel", 4, 1e-3, 0.0350099, 2e-7),
    ("neel", 6, 1e-2, 0.0026316, 2e-7),
    ("chaotic", 4, 2e-3, 0.0578853, 1e-6),
    ("confined", 20, 1e-2, 0.986669, 2e-6),
    ("random_fields", 10, 1e-2, 0.978418, 2e-6),
    ("domain_wall", 15, 1e-2, -0.10971, 5e-5),
    ("scars", 4.7, 1e-2, 0.964791, 1e-6),
]
FOR_TENPY = {
    ("neel", 6): ({"Jx": 1.0, "Jy": 1.0, "Jz": 1.0}, ["up", "down"]),
    ("chaotic", 4): ({"Jx": 0.0, "Jy": 0.0, "Jz": -4.0, "hx": -2.1, "hz": 1.0}, ["down"]),
    ("confined", 20): ({"Jx": 0.0, "Jy": 0.0, "Jz": -4.0, "hx": 0.5, "hz": 0.4}, ["up"]),
}


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks, peers = [], []
header("Chain", "tau", "`--width`", "width", "sites", "bond dimension", "gates", "seconds", "GB", "verifying / solving")
for name, tau, width, estimate, slack in CASES:
    run = with_proofs(CHAINS / f"{name}.yaml", "--tau", tau, "--method", "mps", "--width", width, "--time-limit", 600)
    (recipe,) = json.loads(run.first_proof)["arguments"]
    size = (sum(map(len, recipe["cells"])), recipe["bond_dimension"], gates_of(recipe))
    row(f"`{name}`", tau, width, run.width, *size, run.seconds, run.gigabytes, run.verifying)
    checks.append((f"{name} at {tau}", run.width <= width and run.holds(estimate, slack) and run.gigabytes < 8))
    checks.append((f"the proof of {name} at {tau}", run.verifies))
    checks.append((f"the time for {name} at {tau}", run.seconds <= (90 if (name, tau) == ("neel", 4) else 600)))
    if (name, tau) in FOR_TENPY:
        peers.append((name, tau, run, recipe))

header("Chain", "tau", "TeNPy's estimate", "dnpo / TeNPy")
for name, tau, run, recipe in peers:
    truncation = {"chi_max": recipe["bond_dimension"], "svd_min": recipe["cutoff"]}
    value, seconds = tebd_middle(*FOR_TENPY[name, tau], len(recipe["cells"]), tau, gates_of(recipe), truncation)
    row(f"`{name}`", tau, f"{value:.6f}", run.seconds / seconds)
    checks.append((f"half of TeNPy's time on {name}", run.seconds <= seconds / 2))
    checks.append((f"TeNPy solves the same {name}", run.holds(value)))
finish(checks)
