"""Width against time for each engine, beside pauli-prop and TeNPy. One process, one thread, warm kernels."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.harness import CONFIGS, finish, header, row
from benchmarks.peers import itebd_neel, pauli_prop_width
from dnpo_cli import load_config, run_quench
from dnpo_cli.engines.pauli.constant import Propagation
from dnpo_cli.engines.regions import Region, growing_regions
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.asked import cone_boundary
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps
from dnpo_cli.proof.vector.cluster import Cluster

CASES = [("neel_infinite", "1"), ("neel_infinite", "2"), ("ising_square", "0.2"), ("ising_square", "0.3")]
EXACT = {"1": 0.279243395, "2": -0.18341917}
SDP_LEVELS = {"neel_infinite": [(2, 2, 5), (2, 3, 7), (2, 3, 10)], "ising_square": [(2, 1, 2), (2, 1, 3)]}
BUDGETS = (1, 10)
Curve = list[tuple[float, float]]
"""(width, seconds) of single runs, each from scratch."""


def timed(runs: Iterator[Callable[[], float]]) -> Curve:
    curve: Curve = []
    for run in runs:
        started = time.perf_counter()
        curve.append((run(), time.perf_counter() - started))
        if curve[-1][1] > max(BUDGETS) / 2:
            break
    return curve


def curves(name: str, tau: str) -> dict[str, Curve]:
    path = CONFIGS / f"{name}.yaml"
    config, length = load_config(path), Fraction(tau)
    quench, operator = config.quench, config.observables[0].operator
    levels = [
        load_config(path, [f"hierarchy={{k_sigma: {a}, k_t: {b}, n: {n}}}"], tau=tau) for a, b, n in SDP_LEVELS[name]
    ]

    def propagation_width(threshold: float) -> float:
        (enclosure,) = Propagation(quench, operator, length, threshold, 7e9).enclosures([length])
        return 2 * enclosure.error

    def cluster_width(region: Region) -> float:
        cluster = Cluster(quench, region.sites, region.local, [operator])
        boundary = cone_boundary(region.cone, [operator], [length])
        steps = ChebyshevSteps(cluster.space, cluster.hamiltonians[0], [], min(1, boundary(length, operator)) / 1000)
        ((_, ((lower, upper),)),) = evolve_states(cluster.initial_state(steps, None), {length: [operator]}, boundary)
        return float(upper - lower)

    peer: Curve = []
    while not peer or peer[-1][1] < max(BUDGETS) / 3:
        peer.append(pauli_prop_width(name, float(length), 1e-4 / 3 ** len(peer)))
    return {
        "sdp": timed(lambda at=at: run_quench(at, jobs=1)[0].width for at in levels),
        "propagation": timed(partial(propagation_width, 1e-3 / 2**k) for k in range(40)),
        "cluster": timed(
            partial(cluster_width, region) for region in growing_regions(quench, [operator], length, Departures(quench))
        ),
        "pauli-prop": peer,
    }


threadpool_limits(1)
for method in ("sdp", "propagation", "cluster"):
    run_quench(load_config(CONFIGS / "neel_infinite.yaml", tau="0.1"), method=method, width=0.01, jobs=1)
measured = {case: curves(*case) for case in CASES}

header("Model", "tau", "Budget, s", *measured[CASES[0]])
for (name, tau), by_engine in measured.items():
    for budget in BUDGETS:
        widths = [
            min((width for width, seconds in curve if seconds <= budget), default="") for curve in by_engine.values()
        ]
        row(f"`{name}`", tau, budget, *widths)

checks = []
header("Model", "tau", "pauli-prop's width", "its seconds", "propagation's time / its time")
for (name, tau), by_engine in measured.items():
    width, seconds = by_engine["pauli-prop"][-1]
    ratio = min((own for reached, own in by_engine["propagation"] if reached <= width), default=float("inf")) / seconds
    row(f"`{name}`", tau, width, seconds, ratio)
    checks.append((f"half of pauli-prop's time on {name} at {tau}", ratio <= 0.5))

header("tau", "iTEBD step", "true error", "seconds")
for tau, exact in EXACT.items():
    for step in (0.25, 0.05):
        value, seconds = itebd_neel(float(tau), step)
        row(tau, step, abs(value - exact), seconds)
finish(checks)
