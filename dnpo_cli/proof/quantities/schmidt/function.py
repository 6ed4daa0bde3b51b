"""Sums of a function f over the Schmidt values of some sites.

Let the true Schmidt values a be within d of the computed ones b in the 2-norm, and e = a - b. By Taylor's formula, the
sum of f(a_i) differs from that of f(b_i) by at most d |f'(b)| plus a remainder. The boundary then moves the state of
the sites by at most some 2 T in trace norm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, below
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.readings import Count, Readings

LARGEST_DISTANCE = 0.7


@dataclass(frozen=True)
class SchmidtFunction(Functional):
    sensitivity = 20.0
    needs_schmidt_values = is_same_in_pure_products = True

    sites: tuple[Site, ...]

    @property
    def dephased_by(self) -> Count:
        return ()

    def enclosure(self, values: Sequence[arb], distance: arb, half_trace: arb, log_states: arb) -> tuple[arb, arb]:
        """The arguments are b, d, T and the logarithm of the number of states."""
        raise NotImplementedError

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        (values, distance), states, trace_distance = readings.schmidt_values(self.sites, self.dephased_by)
        with ctx.workprec(PRECISION):
            half_trace = (real_ball(boundary) + trace_distance) / 2 + 1e-100
            if not (distance < LARGEST_DISTANCE and half_trace < 0.5):
                return Fraction(0), max(Fraction(1), above(arb(states).log()))
            balls = [arb(value) for value in np.minimum(1, values).tolist() if value > 0]
            lower, upper = self.enclosure(balls, arb(distance + 1e-100), half_trace, arb(states).log())
            return below(lower), above(upper)

    def largest_rank(self, quench: Quench) -> int:
        """The two parts of a pure state have the same Schmidt values."""
        count, whole = len(self.sites), quench.lattice.site_count
        states = quench.algebra.dimension ** (min(count, whole - count) if whole and quench.stays_pure else count)
        if isinstance(quench.state, ProductState):  # it has no weight on spare levels
            states = min(states, math.prod(quench.kinds.at(site).dimension for site in self.sites))
        return states
