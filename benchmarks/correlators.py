"""Correlators, spectra and functions of the state, with ten minutes and 8 GB, and against TeNPy."""

import os
from pathlib import Path

from benchmarks.harness import PROVED, finish, header, proved, quench, quickest_estimate, row

FOLDER = Path(__file__).resolve().parent / "measurements"
SPINONS = [-0.266191, -0.269365, 0.153218, -0.070810, -0.052324, -0.059432]


def real(*values: float) -> list[float]:
    """Return the two rows of each value of a real correlator."""
    return [part for value in values for part in (value, 0)]


# The name, options and width; then values from DMRG and TEBD, and how far they may be off. Those of the total
# magnetization are from the exact moments of Uskov and Lychkovskiy, arXiv:2401.17211.
CASES = [
    ("spinons", (), 2e-3, SPINONS, 5e-5),
    ("spin_diffusion", (), 3e-3, real(0.160083, 0.181166, 0.114132, 0.088243), 1e-5),
    ("total_magnetization", ("--tau", "0.5,1,1.5"), 1e-4, real(0.320854348168, 0.349621883133, 0.3304628948), 1e-9),
    ("scrambling", (), 1e-2, real(0.46651, -0.10436), 5e-5),
    ("entanglement", (), 1e-3, [0.20476, 0.91413, 0.01779, 0.20835, 0.36852, 0.84360, 0.10798, 0.24178], 5e-5),
    ("gapless_entropy", (), 2e-2, [0.721494, 0.775688, 0.867238], 1e-5),
]
PROFILE = ("--set", "correlators=[]", "--set", "profile={term: Z0(t), against: Z16(0)}", "--width", 2e-3)
STEPPINGS = ((2, 20), (4, 4), (2, 40), (4, 8))
"""The order and the steps to each two units of time, by their number of gates. Less is too coarse."""

os.environ["DNPO_MEMORY_GB"] = "8"
for name, *_ in CASES:  # compiles the kernels
    quench(FOLDER / f"{name}.yaml", "--tau", 0.5, "--width", 0.1)
checks, runs = [], {}
header(*PROVED)
for name, options, width, values, slack in CASES:
    runs[name], valid = proved(FOLDER / f"{name}.yaml", f"`{name}`", width, *options)
    checks.append((f"{name} to {width}", valid and runs[name].holds_each(values, slack)))

lines = ("--omega", "0:4:0.05", "--broadening", 0.4)
_, valid = proved(FOLDER / "spinons.yaml", "the spectrum of `spinons`", 1e-2, *lines, subcommand="spectrum")
checks.append(("the spectrum to 0.01", valid))
_, valid = proved(FOLDER / "total_magnetization.yaml", "`total_magnetization` at τ = 3", 1e-2, "--tau", 3)
checks.append(("the total magnetization at 3 to 0.01", valid))

last, whole = (quench(FOLDER / "spinons.yaml", *PROFILE, "--tau", tau) for tau in (10, "0.25:10:0.25"))
header("Work", "over", "ratio of seconds")
row(f"the profile at 40 times, {len(whole.rows)} rows", "its last time alone", whole.seconds / last.seconds)
theirs, settings = quickest_estimate(["benchmarks.tenpy_correlator"], STEPPINGS, SPINONS, 2e-3)
row("`spinons`", f"TeNPy with bond dimension, order and steps {settings}", runs["spinons"].seconds / theirs)
checks.append(("the profile in three times its last time", whole.seconds <= 3 * last.seconds and whole.widest <= 2e-3))
finish(checks)
