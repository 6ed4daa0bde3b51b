"""The longest chains whose ground or Gibbs state is proved in ten minutes, with 8 GB."""

import os
from pathlib import Path

from benchmarks.harness import finish, header, quench, row

FOLDER = Path(__file__).resolve().parent / "equilibria"
LENGTHS = {
    "ground_quench": (100, 112, 128),
    "gibbs_quench": (64, 80, 100),
    "gapless_quench": (40, 48, 56, 64),
}
WIDTH = 1e-2

os.environ["DNPO_MEMORY_GB"] = "8"
checks = []
header("Initial state of", "sites", "width", "seconds", "GB")
for name, lengths in LENGTHS.items():
    for sites in lengths:
        options = (
            "--set",
            f"lattice.size={sites}",
            "--set",
            f"observables=Z{sites // 2 - 1} Z{sites // 2}",
            "--tau",
            0,
        )
        run = quench(FOLDER / f"{name}.yaml", *options, "--method", "mps", "--width", WIDTH, "--time-limit", 600)
        row(f"`{name}`", sites, run.width, run.seconds, run.gigabytes)
        if run.width > WIDTH:
            checks.append((f"the first length of {name}", sites > lengths[0]))
            break
finish(checks)
