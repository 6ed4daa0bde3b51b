"""Whole systems: their widths and proofs, and their times against QuSpin and against an earlier commit.

`python -m benchmarks.whole PART...` runs only some of the parts.
"""

import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import quspin_whole
from benchmarks.harness import PROVED, finish, header, program_at, proved, quench, row
from dnpo_cli import load_config, run_quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.vector.basis import Mix
from dnpo_cli.proof.vector.cluster import Cluster

WHOLE = Path(__file__).resolve().parent / "whole"
CLUSTER = ("--method", "cluster")
EARLIER = "fa9c68b"
LARGER = ("--set", "lattice.size=[6,5]", "--tau", "0.5,1")
CASES = [
    ("torus_25", (), 1e-8, [0.825786254, 0.809398298, 0.782161794, 0.756188883, 0.908163746], 1e-9),
    ("blockade", (), 1e-6, [-0.4065859039, -0.9842067514, -0.9924529179, -0.6553880651], 1e-10),
    ("two_magnons", (), 1e-8, [-0.8763760935], 1e-10),
    ("hubbard_torus", (), 1e-6, [0.1471884807], 1e-10),
    ("torus_25", LARGER, 1e-6, [0.8034853403, 0.7800160783], 1e-10),
    ("rydberg_25", (), 1e-4, [0.25530171, 0.25585800, 0.28059082], 1e-8),
]
"""The config, its options, the width, and values from exact diagonalization with their last digit."""
Checks = Iterator[tuple[str, bool]]


def widths() -> Checks:
    header(*PROVED)
    for name, options, width, values, slack in CASES:
        label = f"`{name}`" + " on 6 x 5" * bool(options)
        if not options and name != "rydberg_25":
            quench(WHOLE / f"{name}.yaml", "--width", width)  # compiles the kernels
        run, is_met = proved(WHOLE / f"{name}.yaml", label, width, *options)
        yield label, is_met and run.holds_each(values, slack)


def timed(work: Callable[[], list]) -> tuple[float, list]:
    started, results = time.perf_counter(), work()
    return time.perf_counter() - started, results


def quspin() -> Checks:
    """Both run in this process, with their set-up and without their imports."""
    warnings.filterwarnings("ignore", "using non-commuting symmetries")
    header("Case", "QuSpin, s", "dnpo / QuSpin")
    for name, width in (("torus_25", 1e-8), ("two_magnons", 1e-8), ("hubbard_torus", 1e-6)):

        def solve(name: str = name, width: float = width) -> list:
            return run_quench(load_config(WHOLE / f"{name}.yaml"), method="cluster", width=width, time_limit=600)

        solve()
        (seconds, rows), (peer_seconds, values) = timed(solve), timed(getattr(quspin_whole, name))
        row(f"`{name}`", peer_seconds, seconds / peer_seconds)
        agrees = all(one.lower - 1e-11 <= value <= one.upper + 1e-11 for one, value in zip(rows, values, strict=True))
        yield f"{name} against QuSpin", agrees and seconds <= peer_seconds / 2


def product() -> Checks:
    config = load_config(WHOLE / "torus_25.yaml", ["lattice.size=[6,4]"])
    sites = list(config.quench.lattice.sites())
    cluster = Cluster(config.quench, sites, config.quench.near(sites, None), [config.observables[0].unit])
    multiplier, (vector, out) = cluster.space.multiplier(cluster.hamiltonians[0], 0), np.ones((2, 1, 2**24))
    with kernel_threads(2) as each:
        calls = partial(multiplier.multiply, vector, out, Mix(-1.0, 1.0, 0.1), each), partial(np.add, vector, out, out)
        multiplying, adding = (min(timeit.repeat(call, number=1, repeat=9)) for call in calls)
    header("One product of 24 spins, ns an amplitude", "product / addition")
    row(1e9 * multiplying / 2**24, multiplying / adding)
    yield "one product", multiplying <= 10 * adding


def earlier() -> Checks:
    options = (*CLUSTER, "--width", 1e-8, "--time-limit", 600)
    with program_at(EARLIER) as program:
        quench(WHOLE / "torus_25.yaml", *options, "--set", "lattice.size=4", program=program)
        then, now = (
            quench(WHOLE / "torus_25.yaml", *options, program=program),
            quench(WHOLE / "torus_25.yaml", *options),
        )
    header(f"`torus_25` at {EARLIER}, s", "then / now")
    row(then.seconds, then.seconds / now.seconds)
    yield "the earlier commit", now.seconds <= then.seconds / 20


PARTS = {part.__name__: part for part in (widths, quspin, product, earlier)}
finish([check for name in sys.argv[1:] or PARTS for check in PARTS[name]()])
