"""TeNPy's estimate of the rows of `spinons`: `python -m benchmarks.tenpy_correlator BOND ORDER STEPS`."""

import cmath
import logging
import sys

from tenpy.algorithms import dmrg
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS

SITES, SITE, INTERVAL, TIMES = 32, 16, 2, (2, 4, 10)

logging.getLogger("tenpy").setLevel(logging.ERROR)
bond, order, steps = map(int, sys.argv[1:])
truncation = {"chi_max": bond, "svd_min": 1e-6}
model = SpinChain({"L": SITES, "S": 0.5, "conserve": "best", "Jx": 1, "Jy": 1, "Jz": 1})
ground = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
options = {"trunc_params": truncation, "max_E_err": 1e-4, "max_S_err": 1e-2, "max_trunc_err": None}
energy = dmrg.run(ground, model, options)["E"]
start = ground.copy()
start.apply_local_op(SITE, 2 * start.sites[SITE].Sz, unitary=True)
state = start.copy()
options = {"dt": INTERVAL / steps, "N_steps": steps, "order": order, "trunc_params": truncation}
evolution = TEBDEngine(state, model, options)
for time in range(INTERVAL, max(TIMES) + 1, INTERVAL):
    evolution.run()
    if time in TIMES:
        value = cmath.exp(1j * energy * time) * start.overlap(state)
        print(value.real, value.imag)
