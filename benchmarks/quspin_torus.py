"""The table of `configs/torus.yaml` by QuSpin, as a whole process. It prints the values, time after time."""

import sys

import numpy as np
from quspin.basis import spin_basis_general
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel

basis = spin_basis_general(16, pauli=1)
options = {"basis": basis, "dtype": np.float64, "check_symm": False, "check_herm": False, "check_pcon": False}
bonds = [
    [-1.0, 4 * x + y, other]
    for x in range(4)
    for y in range(4)
    for other in (4 * ((x + 1) % 4) + y, 4 * x + (y + 1) % 4)
]
energy = hamiltonian([["zz", bonds], ["x", [[-3.04438, site] for site in range(16)]]], [], **options)
observables = [hamiltonian([[name, [[1.0, *range(len(name))]]]], [], **options) for name in ("x", "xx", "zz")]
state = np.full(basis.Ns, basis.Ns**-0.5, complex)
if sys.argv[1] == "evolve":
    states = energy.evolve(state, 0, np.linspace(0, 1, 101), iterate=True)
else:
    step = expm_multiply_parallel(energy.tocsr(), a=-0.01j)
    states = (state := step.dot(state) if number else state for number in range(101))
for found in states:
    print(*(observable.expt_value(found).real for observable in observables))
