"""Ramps, drives and kicks, with ten minutes and 8 GB."""

import csv
import os

from benchmarks.harness import CONFIGS, Run, finish, header, quench, row, warm_up, with_proofs

FREE_FERMIONS = {10: 0.52991825, 20: 0.85770364}
PUBLISHED = list(csv.DictReader((CONFIGS.parent / "tests" / "reference" / "kicked_ising.csv").read_text().splitlines()))
OBSERVABLES = {"magnetization": "mean(Z0)", "weight_10": "X13 X29 X31 Y9 Y30 Z8 Z12 Z17 Z28 Z32"}
EXAMPLES = ("anneal", "rydberg_ramp", "kicked_ising", "xxz_wall")


def proved(name: str, label: str, width: float, *options: object) -> Run:
    run = with_proofs(name, "--set", "method=best", "--width", width, *options)
    row(f"`{name}`", label, width, run.widest, run.methods, run.seconds, run.gigabytes, run.verifying)
    checks.append((f"the width and the proofs of {name}, {label}", run.widest <= width and run.verifies))
    return run


def holds(found: dict[str, str], value: float, slack: float) -> bool:
    return float(found["lower"]) - slack <= value <= float(found["upper"]) + slack


os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks: list[tuple[str, bool]] = []
header("Model", "rows", "`--width`", "widest", "method", "seconds", "GB", "verifying / solving")
run = proved("anneal", "τ = 10 and 20", 1e-2, "--tau", "10,20")
is_right = all(holds(found, FREE_FERMIONS[round(float(found["tau"]))], 1e-8) for found in run.rows)
checks.append(("the anneal", is_right and run.seconds <= 600))
for label, text in OBSERVABLES.items():
    options = ("--set", f"observables={{{label}: {text}}}", "--sweep", "k=0:16:1")
    run = proved("kicked_ising", f"`{label}` at 17 angles", 1e-8, *options)
    is_right = all(holds(found, float(own[label]), 1e-12) for found, own in zip(run.rows, PUBLISHED, strict=True))
    checks.append((f"the published {label}", is_right and run.seconds <= 300))
proved("kicked_ising", "Z62 after 7 kicks", 1e-8, "--set", "observables=Z62", "--tau", 14)

header("Example", "rows", "widest", "seconds")
for name in EXAMPLES:
    run = quench(name)
    row(f"`{name}`", len(run.rows), run.widest, run.seconds)
    checks.append((f"the example {name}", all(found["status"] == "optimal" for found in run.rows)))
finish(checks)
