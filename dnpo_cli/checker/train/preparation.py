"""Prepares a ground or Gibbs state again by its recipe, on the checker's own train."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.spins import Site
from dnpo_cli.checker.equilibrium import level_from_halves
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.checker.train.train import Train
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.imaginary_time import SECOND_ORDER, Cooling
from dnpo_cli.proof.train.equilibrium.prepared import (
    CoolingRecipe,
    GibbsRecipe,
    GroundRecipe,
    HalvedRecipe,
    Prepared,
    next_level,
)
from dnpo_cli.proof.train.equilibrium.residual import misfit_of
from dnpo_cli.proof.train.trotter.step_error import TrotterFormula

OPERATIONS_PER_GATE = 2e5


def prepared_state(
    quench: Quench,
    cells: Sequence[Sequence[Site]],
    recipe: GibbsRecipe | GroundRecipe | HalvedRecipe | None,
    allowance: Allowance,
    each: Map,
) -> Prepared | None:
    if recipe is None:
        return None
    prepare = partial(_prepared, quench, cells, recipe, allowance, each)
    return allowance.last_prepared.state(quench, (cells, recipe), prepare)


def _prepared(
    quench: Quench,
    cells: Sequence[Sequence[Site]],
    recipe: GibbsRecipe | GroundRecipe | HalvedRecipe,
    allowance: Allowance,
    each: Map,
) -> Prepared:
    system = EquilibriumChain(quench, cells)
    if isinstance(recipe, GibbsRecipe):
        require(isinstance(system.condition, GibbsStates), "its recipe is for a Gibbs state")
        assert isinstance(system.condition, GibbsStates)
        formula = tuple(map(from_rational_text, recipe.formula))
        length = system.condition.beta / 2 * Fraction(len(formula) - 1, len(recipe.cutoffs) - 1)
        return Prepared.gibbs(system, _cooled(system, recipe, formula, length, allowance, each))
    require(isinstance(system.condition, GroundStates), "its recipe is for ground states")
    sizes = [(tensor.right_bond * max(system.states) ** 2) for tensor in recipe.tensors]
    allowance.spend(sum(size**3 for size in sizes) / 10, 16.0 * sum(size**2 for size in sizes))
    start = system.trial_start(recipe.trial_tensors(system))
    misfit = misfit_of(system, Train(start, map), recipe.energies)
    if isinstance(recipe, HalvedRecipe):
        level = level_from_halves(quench, recipe.halves, len(recipe.energies), recipe.next_level, allowance)
        return Prepared.ground(system, start, misfit, level * system.hamiltonian.one_norm())
    cooling = _cooled(system, recipe, SECOND_ORDER, from_rational_text(recipe.step), allowance, each)
    return Prepared.ground(system, start, misfit, next_level(system, cooling, misfit))


def _cooled(
    system: EquilibriumChain,
    recipe: CoolingRecipe,
    formula: TrotterFormula,
    length: Fraction,
    allowance: Allowance,
    each: Map,
) -> Cooling:
    states = max(system.states) ** 2
    size = states * min(recipe.bond_dimension, states ** (len(system.states) // 2))
    gates = len(recipe.cutoffs) * len(system.bonds) / 2
    allowance.spend(gates * (OPERATIONS_PER_GATE + size**3 / 300), 16.0 * size**2 * (8 + len(system.states) / states))
    start, count = system.projector
    cooling = Cooling(system.bonds, Train(start, each), count, formula, length)
    *truncations, last = (Truncation(cutoff, recipe.bond_dimension) for cutoff in recipe.cutoffs)
    if in_parts := truncations[: recipe.sweeps_in_parts]:
        cooling.start_in_parts(start, partial(Train, each=each), recipe.cells_in_a_part, in_parts)
    for truncation in truncations[len(in_parts) :]:
        cooling.sweep(truncation)
    cooling.close(last)
    return cooling
