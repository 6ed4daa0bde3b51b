"""Each quantity on 22 spins, against free fermions. None may take twice the memory of an observable."""

from pathlib import Path

import numpy as np
from scipy.linalg import expm

from benchmarks.harness import PROVED, finish, header, proved, quench

CONFIG = Path(__file__).resolve().parent / "measurements" / "whole_ising.yaml"
SITES = 22
FIELD = 1.5
TAU = 5
WIDTH = 1e-6

# With Majorana operators, Z_j = -i a_2j a_2j+1 and X_j X_j+1 = -i a_2j+1 a_2j+2, and a(t) = rotation a.
couplings = np.diag(np.resize([2 * FIELD, 2], 2 * SITES - 1), 1)
rotation = expm(TAU * (couplings - couplings.T))
start = np.kron(np.eye(SITES), [[0, 1], [-1, 0]])
covariance = rotation @ start @ rotation.T
filled = (1 + np.linalg.eigvalsh(1j * covariance[20:24, 20:24])) / 2
correlation = (rotation @ (np.eye(2 * SITES) + 1j * start))[0, 0]
CASES = {
    "observables=[Z10]": [covariance[20, 21]],
    "correlators=[X0(t) X0(0)]": [correlation.real, correlation.imag],
    "derived=[echo]": [np.sqrt(np.linalg.det((start + covariance) / 2))],
    "derived=[entropy(10:11)]": [-filled @ np.log(filled)],
}

checks, runs = [], []
header(*PROVED)
for setting, values in CASES.items():
    quench(CONFIG, "--set", setting, "--set", "lattice.size=14", "--width", WIDTH)  # compiles the kernels
    run, is_met = proved(CONFIG, f"`{setting}`", WIDTH, "--set", setting)
    runs.append(run)
    checks.append((setting, is_met and run.holds_each(values, 1e-12) and run.gigabytes <= 2 * runs[0].gigabytes))
finish(checks)
