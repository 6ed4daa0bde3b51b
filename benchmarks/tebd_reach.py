"""The six chains in TeNPy, evolved by fourth-order TEBD for as long as two bond dimensions agree."""

import logging
import re
import time
import warnings
from collections.abc import Iterator
from itertools import count

import numpy as np
import yaml
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel, NearestNeighborModel
from tenpy.models.spins import SpinChain
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfSite
from threadpoolctl import threadpool_limits

from benchmarks.harness import CHAINS

GRID = 0.5
"""The time between two values of a curve."""
FIRST_BOND = 16
HEISENBERG = {"Jx": 1.0, "Jy": 1.0, "Jz": 1.0}
FIELD_TERMS = yaml.safe_load((CHAINS / "random_fields.yaml").read_text())["hamiltonian"]["terms"]
FIELDS = [float(field) for field in re.split(r"Sz\d+", "".join(FIELD_TERMS.split()).replace("+", " "))[:-1]]
# The couplings of a `SpinChain`, the state, the site that is measured, and the fewest steps between two values.
SPIN_CHAINS = {
    "neel": ({**HEISENBERG, "bc_MPS": "infinite"}, ["up", "down"], 0, 2),
    "chaotic": ({"Jx": 0, "Jy": 0, "Jz": -4, "hx": -2.1, "hz": 1, "bc_MPS": "infinite"}, ["down"] * 2, 0, 3),
    "confined": ({"Jx": 0, "Jy": 0, "Jz": -4, "hx": 0.5, "hz": 0.4}, ["up"] * 50, 25, 2),
    "random_fields": ({**HEISENBERG, "hz": -np.array(FIELDS)}, ["up", "down"] * 20, 20, 4),
    "domain_wall": (HEISENBERG, ["up"] * 40 + ["down"] * 40, 40, 2),
}
SCAR_STEPS = 2


def _scars() -> tuple[NearestNeighborModel, MPS]:
    """TEBD takes terms on two sites, so the spins are grouped in pairs."""
    site = SpinHalfSite(conserve=None)
    site.add_op("P", (site.Id + site.Sigmaz) / 2, hc="P")
    lattice = Chain(4, site, bc="periodic", bc_MPS="infinite")
    couplings = CouplingModel(lattice)
    couplings.add_multi_coupling(1.0, [("P", 0, 0), ("Sigmax", 1, 0), ("P", 2, 0)])
    model, state = MPOModel(lattice, couplings.calc_H_MPO()), MPS.from_lat_product_state(lattice, [["up"], ["down"]])
    model.explicit_plus_hc = False  # only the constructors of TeNPy's own models set it
    model.group_sites(2)
    state.group_sites(2)
    return NearestNeighborModel.from_MPOModel(model), state


def _values(name: str, bond: int, extra_steps: int) -> Iterator[float]:
    if name == "scars":
        (model, state), site, operator, steps = _scars(), 0, "Sz0", SCAR_STEPS
    else:
        couplings, levels, site, steps = SPIN_CHAINS[name]
        model, operator = SpinChain({"L": len(levels), "S": 0.5, "conserve": "best", **couplings}), "Sz"
        state = MPS.from_lat_product_state(model.lat, [[level] for level in levels])
    steps += extra_steps
    truncation = {"chi_max": bond, "svd_min": 1e-7}
    options = {"dt": GRID / steps, "N_steps": steps, "order": 4, "trunc_params": truncation, "max_trunc_err": None}
    engine = TEBDEngine(state, model, options)
    while True:
        engine.run()
        yield 2 * float(state.expectation_value(operator, [site])[0])


def converged_curve(name: str, tolerance: float, seconds: float) -> tuple[list[float], int]:
    """Return the longest curve on which a run agreed with one of half its bond dimension, and that of the former.

    When the two part, the smaller gives way to one of twice the larger. Their steps differ too.
    """
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="tenpy")
    deadline, best = time.perf_counter() + seconds, ([], 0)
    coarse, coarse_curve = _values(name, FIRST_BOND, 0), []
    with threadpool_limits(1):
        for rung in count(1):
            bond = FIRST_BOND * 2**rung
            fine, curve = _values(name, bond, rung % 2), []
            while not curve or abs(curve[-1] - coarse_curve[len(curve) - 1]) <= tolerance:
                if time.perf_counter() > deadline:
                    return best
                if len(curve) > len(best[0]):
                    best = list(curve), bond
                curve.append(next(fine))
                if len(coarse_curve) < len(curve):
                    coarse_curve.append(next(coarse))
            coarse, coarse_curve = fine, curve
