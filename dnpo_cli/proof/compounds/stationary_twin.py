"""A spectrum is bounded from samples of a stationary correlator, and rounding may leave the true one not quite so.

Its *twin* is stationary. It has the held operators, and:

- from a product state, the held state and the held Hamiltonian H;
- from a Gibbs state, the Gibbs state of the held H_0, and H;
- from ground states, where H = c H_0, the true state and the true c H_0.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil, isqrt

from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator
from dnpo_cli.proof.states.stationary import near_with_all_pairs, ratio_of, spectral_moments

LARGEST_DISTANCE = Fraction(2)


@dataclass(frozen=True, eq=False)
class StationaryTwin:
    quench: Quench
    correlator: Correlator
    operator_rounding: Fraction

    @cached_property
    def _state_rounding(self) -> Fraction:
        """Bound the norm of the commutator with the true H_0 less the held one. It is twice that of the difference."""
        if not isinstance(condition := only_condition(self.quench), Equilibrium):
            return Fraction(0)
        sites = list(self.quench.lattice.sites())
        return condition.generator.with_reach(self.quench.reach_across(sites) or 1).rounding(sites)

    @cached_property
    def _rates(self) -> tuple[Fraction, Fraction]:
        """Bound the commutator with H, and that with the twin's Hamiltonian less H. Both are 0 where they are one."""
        condition = only_condition(self.quench)
        if not self._state_rounding or isinstance(condition, GibbsStates):
            return Fraction(0), Fraction(0)
        assert isinstance(condition, Equilibrium)
        hamiltonian = near_with_all_pairs(self.quench, list(self.quench.lattice.sites())).hamiltonian
        ratio = ratio_of(hamiltonian, whole_generator(self.quench, condition).hamiltonian)
        assert ratio is not None
        return 2 * hamiltonian.one_norm(), abs(ratio) * self._state_rounding

    @property
    def is_true(self) -> bool:
        return drift_of(self.quench).is_zero and not (self._state_rounding or self.operator_rounding)

    def distance(self, tau: Fraction) -> Fraction:
        """Bound the true correlator less the twin, up to this time, with the held operators or the true ones.

        A Gibbs state moves by at most 2 |beta dH| in trace norm, by Duhamel's formula and Hölder's inequality.
        """
        total = self.correlator.drift(self.quench, tau) + tau * self._rates[1]
        if isinstance(condition := only_condition(self.quench), GibbsStates):
            total += condition.beta * self._state_rounding
        return min(total, LARGEST_DISTANCE) + self.operator_rounding

    @cached_property
    def moments(self) -> tuple[Fraction, ...]:
        """Entry p bounds the integral of E^(2 p) over the measure of the correlator, which is at most |L^p A|^2.

        With d for the change of L, |(L + d)^p A - L^p A| <= (|L| + |d|)^p - |L|^p.
        """
        held = spectral_moments(self.quench, self.correlator.factors[-1])
        rate, change = self._rates
        excesses = ((rate + change) ** order - rate**order for order in range(len(held)))
        roots = (isqrt(ceil(moment)) + 1 for moment in held)
        return tuple(moment + x * (2 * root + x) for moment, root, x in zip(held, roots, excesses, strict=True))
