"""The figures of the paper. Each band is checked against the exact curve."""

import csv
import math
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from scipy.special import j0

from benchmarks.harness import COMMAND, CONFIGS, finish, level

RESULTS = Path("results")


def dnpo(*arguments: object) -> None:
    subprocess.run([COMMAND, *map(str, arguments)], check=True)


def holds(table: Path, exact: Callable[[float], float]) -> tuple[str, bool]:
    rows = csv.DictReader(table.read_text().splitlines())
    slack = 1e-14  # the exact curve is computed in floating point
    return table.name, all(
        float(r["lower"]) - slack <= exact(float(r["tau"])) <= float(r["upper"]) + slack for r in rows
    )


def thermodynamic_limit() -> list[tuple[str, bool]]:
    levels = {(2, 2, 7): "0:2:0.1", (2, 5, 7): "0:2:0.1", (2, 2, 10): "0:2:0.1", (3, 3, 7): "1,1.5,2"}
    tables = [RESULTS / f"xy_{'_'.join(map(str, orders))}.csv" for orders in levels]
    for table, (orders, times) in zip(tables, levels.items(), strict=True):
        dnpo("quench", CONFIGS / "xy_infinite.yaml", *level(*orders), "--tau", times, "-o", table, "--resume")
    dnpo("plot", *tables, "-o", RESULTS / "thermodynamic_limit.png")
    return [holds(table, lambda tau: j0(4 * tau)) for table in tables]


def extrapolation() -> list[tuple[str, bool]]:
    checks = []
    for name, formulation in (("three_samples", "unitaries"), ("seven_samples", "boundaries")):
        table = RESULTS / f"{name}.csv"
        options = ("--formulation", formulation, "-o", table, "--plot", table.with_suffix(".png"))
        dnpo("extrapolate", CONFIGS / f"{name}.csv", "--e-max", 5, "--tau", "0:2:0.1", *options)
        checks.append(holds(table, lambda tau: 0.6 * math.cos(2 * tau) + 0.3 * math.cos(4.5 * tau)))
    return checks


RESULTS.mkdir(exist_ok=True)
finish({"thermodynamic_limit": thermodynamic_limit, "extrapolation": extrapolation}[sys.argv[1]]())
