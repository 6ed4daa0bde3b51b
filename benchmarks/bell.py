"""Building the level-3 relaxation of the I3322 inequality, against ncpol2sdpa; then its level 1+AB."""

import csv
import subprocess
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import ncpol2sdpa

from benchmarks.harness import COMMAND, CONFIGS, finish, header, row
from dnpo_cli import load_problem, solve_problem
from dnpo_cli.runs.general import prepare

JOINT = [[1, 1, 1], [1, 1, -1], [1, -1, 0]]
PROBLEM = CONFIGS / "i3322.yaml"
BETWEEN_LEVELS = 0.2514709  # at 1+AB, from Navascues, Pironio and Acin, arXiv:0803.4290

started = time.perf_counter()
config = load_problem(PROBLEM, ["hierarchy.level=3"])
prepare(config.problem, config.hierarchy, config.solver, 8e9).relaxation.sdp(Fraction(0), -1)
own_seconds = time.perf_counter() - started

started = time.perf_counter()
outcomes = ncpol2sdpa.Probability([2, 2, 2], [2, 2, 2])
inequality = ncpol2sdpa.define_objective_with_I(
    [[0, -2, -1, 0], [-1, *JOINT[0]], [0, *JOINT[1]], [0, *JOINT[2]]], outcomes
)
relaxation = ncpol2sdpa.SdpRelaxation(outcomes.get_all_operators())
relaxation.get_relaxation(3, objective=inequality, substitutions=outcomes.substitutions)
peer_seconds = time.perf_counter() - started

with tempfile.TemporaryDirectory() as folder:  # solved by CSDP, so that the two optima share nothing
    relaxation.write_to_file(str(Path(folder) / "bell.dat-s"))
    log = subprocess.run(["csdp", "bell.dat-s"], cwd=folder, capture_output=True, text=True).stdout
peer_optimum = -float(log.partition("Dual objective value:")[2].split()[0])
own_optimum = solve_problem(config).upper

header("dnpo, s", "ncpol2sdpa / dnpo", "dnpo's bound", "ncpol2sdpa's optimum")
row(own_seconds, peer_seconds / own_seconds, f"{own_optimum:.8f}", f"{peer_optimum:.8f}")

table = subprocess.run([COMMAND, "solve", PROBLEM], capture_output=True, text=True, check=True).stdout
(mixed,) = csv.DictReader(table.splitlines())
print(f"\nAt level {mixed['level']} the bound is {mixed['upper']}.")
finish(
    [
        ("10 times faster", peer_seconds >= 10 * own_seconds),
        ("same optimum", abs(own_optimum - peer_optimum) < 1e-6),
        ("the published bound at 1+AB", abs(float(mixed["upper"]) - BETWEEN_LEVELS) < 1e-7),
    ]
)
