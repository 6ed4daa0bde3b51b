"""Small systems: their widths and proofs, and their times against QuTiP and QuSpin.

`python -m benchmarks.small PART...` runs only some of the parts.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import small_peers
from benchmarks.harness import PROVED, finish, header, proved, row
from dnpo_cli import load_config, run_quench

SMALL = Path(__file__).resolve().parent / "small"
ATOMS = [0.3901243, 0.3226294, 0.2592879, 0.1486194, 0.3388438, 0.2655609]
"""The first two at each time. All others are their mirror images."""
ATOMS_IN_ORDER = [ATOMS[first + inner] for first in (0, 2, 4) for inner in (0, 1, 1, 0) * 2]
TEN_ATOMS = f"lattice.positions={[[7 * x, 7 * y] for y in range(2) for x in range(5)]}"
OPEN_LATTICE = "lattice={type: square, size: [4, 3], site: hubbard}"
CASES = [
    ("lossy_atoms", "", (), 1e-6, ATOMS_IN_ORDER, 1e-7),
    ("lossy_atoms", " on 2 x 5", ("--set", TEN_ATOMS, "--tau", 0.6), 1e-4, None, 0),
    ("driven_cavity", "", (), 1e-6, [2.5965025, 3.0799921], 1e-7),
    ("fast_drive", "", (), 1e-6, [-0.309017, 0.809017], 1e-6),
    ("unused_levels", "", (), 1e-9, [4.82997758], 1e-8),
    ("interaction_quench", "", (), 1e-6, [0.0947830125, 0.0530227786], 1e-10),
    ("interaction_quench", " on 14 sites", ("--set", "parameters.L=14", "--tau", 0), 1e-4, None, 0),
    ("interaction_quench", " on 4 x 3", ("--set", OPEN_LATTICE, "--tau", 0), 1e-4, None, 0),
    ("open_plaquettes", "", (), 1e-5, [0.0243778], 1e-7),
    ("driven_chain", "", (), 1e-6, [0.71500912], 1e-8),
]
"""The config, a variant with its options, the width, and values from QuTiP or Lanczos with their last digit."""
RACES = [
    ("lossy_atoms", 1e-6, 1 / 2),
    ("driven_cavity", 1e-6, 1),
    ("fast_drive", 1e-6, 1 / 5),
    ("interaction_quench", 1e-6, 1),
    ("open_plaquettes", 1e-5, 2),
]
"""With the width, and the share of the peer's time that is allowed."""
TOLERANCES = [10.0**-digits for digits in range(3, 14)]
Checks = Iterator[tuple[str, bool]]


def widths() -> Checks:
    header(*PROVED)
    for name, variant, options, width, values, slack in CASES:
        run, is_met = proved(SMALL / f"{name}.yaml", label := f"`{name}`{variant}", width, *options)
        yield label, is_met and (values is None or run.holds_each(values, slack))


def peers() -> Checks:
    """Both run in this process, with their set-up and without their imports or the loading of kernels."""
    header("Case", "the peer's loosest tolerance", "its seconds", "dnpo / peer")
    for name, width, share in RACES:
        for _ in range(2):
            started = time.perf_counter()
            rows = run_quench(load_config(SMALL / f"{name}.yaml"), width=width, time_limit=600)
            if (seconds := time.perf_counter() - started) > 20:
                break
        for tolerance in TOLERANCES:
            started, values = time.perf_counter(), getattr(small_peers, name)(tolerance)
            peer_seconds = time.perf_counter() - started
            if all(one.upper - width <= value <= one.lower + width for one, value in zip(rows, values, strict=True)):
                break
        row(f"`{name}`", tolerance, peer_seconds, seconds / peer_seconds)
        yield f"{name} against its peer", tolerance > TOLERANCES[-1] and seconds <= share * peer_seconds


PARTS = {part.__name__: part for part in (widths, peers)}
finish([check for name in sys.argv[1:] or PARTS for check in PARTS[name]()])
