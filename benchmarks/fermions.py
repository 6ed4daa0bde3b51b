"""Fermions and bosons, with ten minutes and 8 GB, and against TeNPy's TEBD."""

import json
import os
from pathlib import Path

from scipy.special import j0

from benchmarks.harness import PROVED, finish, gates_of, header, proved, row, with_proofs
from benchmarks.peers import tebd_hubbard

FOLDER = Path(__file__).resolve().parent / "particles"
# The case, its times and the width; then values from TEBD or a closed form, and how far they may be off.
CASES = [
    ("hubbard", "0.5,1", 2e-3, [0.709256, 0.168774, 0.562774, 0.121705], 1e-5),
    ("hubbard", "1.5", 2e-2, [0.437659, 0.113438], 1e-5),
    ("density_wave", "0.5,1,1.5,2", 5e-3, [0.617100, 0.365336, 0.529741, 0.581305], 1e-5),
    ("free_chain", "2", 1e-2, [(1 + j0(8)) / 2], 1e-14),
    ("free_square", "0.15", 1e-2, [(1 + j0(0.6) ** 2) / 2], 1e-14),
]

os.environ["DNPO_MEMORY_GB"] = "8"
with_proofs(FOLDER / "hubbard.yaml", "--tau", 0.3, "--width", 1e-3, "--method", "mps")  # compiles the kernels
checks = []
header(*PROVED)
for name, times, width, values, slack in CASES:
    run, valid = proved(FOLDER / f"{name}.yaml", f"`{name}` at τ = {times}", width, "--tau", times)
    checks.append((f"{name} at {times} to {width}", valid and run.holds_each(values, slack)))

run = with_proofs(FOLDER / "hubbard.yaml", "--tau", 1.5, "--width", 2e-2, "--method", "mps")
(recipe,) = json.loads(run.first_proof)["arguments"]
truncation = {"chi_max": recipe["bond_dimension"], "svd_min": recipe["cutoff"]}
value, seconds = tebd_hubbard(32, 4.0, 1.5, gates_of(recipe), truncation)
header("Case", "bond dimension", "gates", "seconds", "TeNPy's estimate", "dnpo / TeNPy")
row(
    "`hubbard` at τ = 1.5",
    recipe["bond_dimension"],
    gates_of(recipe),
    run.seconds,
    f"{value:.6f}",
    run.seconds / seconds,
)
checks += [("half of TeNPy's time", run.seconds <= seconds / 2), ("TeNPy solves the same", run.holds(value))]
finish(checks)
