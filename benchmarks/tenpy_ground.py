"""TeNPy's estimate for a quench from a ground state: `python -m benchmarks.tenpy_ground CASE BOND ORDER STEPS`."""

import logging
import sys

from tenpy.algorithms import dmrg
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS

# The sites, the couplings before and after, the pattern that DMRG starts from, and the sites of the observable.
CASES = {
    "ground_quench": (40, {"Jx": -4, "Jy": 0, "Jz": 0, "hx": 0.6, "hz": 3}, {"hz": 1.6}, ["up"], [20]),
    "gapless_quench": (32, {"Jx": 1, "Jy": 1, "Jz": 1}, {"Jz": 0.5}, ["up", "down"], [15, 16]),
}
INTERVAL = 2.0

logging.getLogger("tenpy").setLevel(logging.ERROR)
sites, before, changes, pattern, measured = CASES[sys.argv[1]]
bond, order, steps = map(int, sys.argv[2:])
truncation = {"chi_max": bond, "svd_min": 1e-6}
first, second = (SpinChain({"L": sites, "S": 0.5, "conserve": "best", **own}) for own in (before, before | changes))
state = MPS.from_lat_product_state(first.lat, [[level] for level in pattern])
dmrg.run(state, first, {"trunc_params": truncation, "max_E_err": 1e-4, "max_S_err": 1e-2, "max_trunc_err": None})
options = {"dt": INTERVAL / steps, "N_steps": steps, "order": order, "trunc_params": truncation}
evolution = TEBDEngine(state, second, options)
for number in range(3):
    if number:
        evolution.run()
    print(2 ** len(measured) * state.expectation_value_term([("Sz", site) for site in measured]).real)
