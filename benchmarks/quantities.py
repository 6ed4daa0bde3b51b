"""Probabilities, integrals, spectra under jumps, gaps and strings: their widths, their proofs and how they scale.

`python -m benchmarks.quantities PART...` runs only some of the parts.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from benchmarks.harness import PROVED, config_path, finish, header, proved, quench, row
from dnpo_cli import run_quench

CASES = Path(__file__).resolve().parent / "quantities"
MOLLOW = ("--omega", "0,2,4", "--broadening", 0.2)
STRUCTURE = ("--omega", "0:4:0.05", "--broadening", 0.4, "--sweep", "k=1:8:1")
BY_PARITY = "initial_state.ground_state_of={bonds: -X0 X1, sites: -2 Z0}"
RARE_AT = 0.84
Checks = Iterator[tuple[str, bool]]


def ising_gap(sites: int) -> float:
    return float(2 * np.linalg.svd(2 * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)[-1])


def rare_string(sites: int, tau: float) -> float:
    """Return the chance that a wall of free fermions has turned into 0101... around its middle, on eight sites."""
    filled, levels = np.arange(sites // 2), np.ones(sites, int)
    levels[: sites // 2 - 4] = 0
    levels[sites // 2 - 4 : sites // 2 + 4] = [0, 1] * 4
    unitary = expm(-0.5j * tau * (np.eye(sites, k=1) + np.eye(sites, k=-1)))
    return float(abs(np.linalg.det(unitary[np.ix_(np.flatnonzero(levels == 0), filled)])) ** 2)


def case(name: str, variant: str, width: float, values: list[float] | None, slack: float, *options: object) -> Checks:
    subcommand = "spectrum" if "--omega" in options else "quench"
    path = CASES / f"{name}.yaml" if (CASES / f"{name}.yaml").exists() else config_path(name)
    run, is_met = proved(path, label := f"`{name}`{variant}", width, *options, subcommand=subcommand)
    yield label, is_met and (values is None or run.holds_each(values, slack))


def widths() -> Checks:
    header(*PROVED)
    yield from case("counting", "", 1e-4, [0.0561652571, 0.716432160, 0.226351742], 1e-9)
    yield from case("transport", "", 1e-3, [1.1320180, 0.25, 1.2869560, 0.5], 1e-7)
    yield from case("transport", " for Delta = 1.5", 1e-2, None, 0, "--set", "parameters.Delta=1.5")
    yield from case("fluorescence", "", 1e-5, [0.1749565, 0.0232633, 0.0495634], 1e-7, *MOLLOW)
    yield from case("gap", "", 1e-6, [ising_gap(20)], 1e-13)
    yield from case(
        "neel_infinite", ", `mean(H)` at 1000", 1e-12, [-0.25], 0, "--set", "observables=mean(H)", "--tau", 1000
    )
    yield from case("string_order", "", 1e-2, None, 0)
    for sites in (16, 40):
        levels = "0" * (sites // 2 - 4) + "01" * 4 + "1" * (sites // 2 - 4)
        options = "--set", f"lattice.size={sites}", "--set", f"derived=probability(all = {levels})", "--tau", RARE_AT
        value = rare_string(sites, RARE_AT)
        yield from case("counting", f", a string of {value:.1e} on {sites} spins", value / 10, [value], 1e-18, *options)


def structure() -> Checks:
    header(*PROVED)
    yield from case("structure_factor", "", 2e-2, None, 0, *STRUCTURE)


def parities() -> Checks:
    header(*PROVED)
    yield from case("gap", " on 40 sites", 1e-4, [ising_gap(40)], 1e-13, "--set", "parameters.L=40", "--set", BY_PARITY)


def counting() -> Checks:
    header("`--method`", "the three counts, s", "one Z, s", "ratio")
    for method in ("best", "mps"):
        options = CASES / "counting.yaml", "--width", 1e-4, "--method", method
        counts, one = quench(*options), quench(*options, "--set", "derived=null", "--set", "observables=Z30")
        row(method, counts.seconds, one.seconds, counts.seconds / one.seconds)
        yield f"counting by {method}", counts.seconds <= 1.5 * one.seconds


def scaling() -> Checks:
    """Four times the sites may take five times as long for a product, and twenty times for a count."""
    header("Row", "250 sites, s", "1,000 sites, s", "ratio")
    texts = {"<prod(0.1 X0 + 0.995 Z0)>": 5, "probability(sum(E(1,1)[0]) = L / 50)": 20}
    for text, allowed in texts.items():
        seconds = []
        for sites in (50, 250, 1000):
            model = {"lattice": {"type": "chain", "size": "L"}, "hamiltonian": {"bonds": "Z0 Z1", "sites": "X0"}}
            config = model | {
                "parameters": {"L": sites},
                "initial_state": {"product": "up"},
                "derived": [text],
                "tau": 0.1,
            }
            started, (result,) = time.perf_counter(), run_quench(config, method="mps", width=1e-2, jobs=1)
            seconds.append(time.perf_counter() - started)
        row(f"`{text}`", *seconds[1:], seconds[2] / seconds[1])
        yield text, result.status == "optimal" and seconds[2] <= allowed * seconds[1]


PARTS = {part.__name__: part for part in (widths, counting, scaling, structure, parities)}
finish([check for name in sys.argv[1:] or PARTS for check in PARTS[name]()])
