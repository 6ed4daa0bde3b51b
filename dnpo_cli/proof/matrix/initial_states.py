"""For each kind of initial state, the range of a Hermitian matrix over it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dnpo_cli import ProofError
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.lindblad import Lindblad
from dnpo_cli.proof.states.dense_states import (
    Levels,
    Range,
    in_product_state,
    only_condition,
    product_density,
    relative_rounding,
    whole_generator,
)


class SteadyRange:
    """Steady states give L_0(X) the value 0 for any X, so that may be taken off an operator."""

    def __init__(self, quench: Quench, condition: SteadyStates) -> None:
        generator = whole_generator(quench, condition)
        require(not generator.tail, "its couplings cannot all be listed")
        self.lindblad = Lindblad(generator, list(quench.lattice.sites()))
        self._rounding = self.lindblad.rounding + relative_rounding(quench, condition, generator.norm_inside())

    def with_potential(self, potential: np.ndarray, operator: Approximate) -> Range:
        """X is the Hermitian part of the potential, and L_0 is over the bound on its norm."""
        potential = (potential + potential.conj().T) / 2
        rest = operator.matrix - self.lindblad(potential)
        error = operator.error + self._rounding * frobenius(potential) + ROUNDOFF * frobenius(rest)
        return Range.of_spectrum(Approximate(rest, SAFETY * error))


def product_or_gibbs_range(quench: Quench, sites: Sequence[Site]) -> Callable[[Approximate], Range]:
    """These two need nothing from a recipe."""
    if isinstance(quench.state, ProductState):
        return partial(in_product_state, product_density(quench.state, sites, quench.algebra.dimension), len(sites))
    if not isinstance(condition := only_condition(quench), GibbsStates):
        raise ProofError("it does not cover this set")
    return partial(Levels.of(quench, condition).in_gibbs_state, condition.beta)
