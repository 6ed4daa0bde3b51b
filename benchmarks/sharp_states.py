"""Sets of states and long couplings by the SDP, when a width is asked for, with ten minutes and 8 GB."""

import os

import numpy as np
from scipy.integrate import quad

from benchmarks.harness import CHAINS, finish, header, row, warm_up, with_proofs


def ising_quench(tau: float, beta: float = np.inf) -> float:
    """<Z> after the field of the infinite Ising chain goes from 2 to 1, from its free fermions."""

    def at_momentum(k: float) -> float:
        before, after = (complex(field - np.cos(k), np.sin(k)) for field in (2, 1))
        angle, turn = np.angle(after), np.angle(after / before)
        moving = np.sin(angle) * np.sin(turn) * np.cos(4 * abs(after) * tau)
        return float(np.tanh(beta * abs(before)) * (np.cos(angle) * np.cos(turn) + moving))

    return quad(at_momentum, 0, np.pi, limit=200)[0] / np.pi


RING = ["--set", "lattice={type: chain, size: 8, boundary: periodic}"]
TILTED = ["--set", "hamiltonian.sites=-Z0 - 0.5 X0"]
# The title, config, options, tau and width; then the exact value if it is known, and the seconds that are allowed.
CASES = [
    ("`ising_ground`", "ising_ground", [], 1, 1e-3, ising_quench(1), 600),
    ("`ising_ground`", "ising_ground", [], 2, 5e-3, ising_quench(2), 600),
    ("`ising_ground`", "ising_ground", [], 4, 2e-2, ising_quench(4), 600),
    ("`ising_gibbs`", "ising_gibbs", [], 0.5, 2e-2, ising_quench(0.5, 0.25), 600),
    ("`heisenberg_energy`", "heisenberg_energy", [], 0, 1e-2, 0.25 - np.log(2), 600),
    ("the same on a ring of 8", "heisenberg_energy", RING, 0, 1e-8, -3.651093408937 / 8, 10),
    ("`power_law` on 40 sites, by the SDP", CHAINS / "power_law.yaml", ["--method", "sdp"], 0.25, 0.1, None, 600),
    ("`ising_ground`, to a field along X too", "ising_ground", TILTED, 1, 1e-2, None, 600),
]

os.environ["DNPO_MEMORY_GB"] = "8"
warm_up()
checks = []
header("Model", "tau", "`--width`", "width", "seconds", "GB", "verifying / solving")
for title, name, options, tau, width, exact, allowed in CASES:
    run = with_proofs(name, *options, "--tau", tau, "--width", width, "--time-limit", 600)
    row(title, tau, width, run.width, run.seconds, run.gigabytes, run.verifying)
    checks.append((f"the proof of {title} at {tau}", run.verifies and (exact is None or run.holds(exact, 1e-11))))
    checks.append((f"{title} at {tau}", run.width <= width and run.seconds <= allowed and run.gigabytes < 8))
finish(checks)
