"""The levels of a chain from its ground states. If it keeps a parity, each value of that may be proved apart.

A partition function shows a level only once all others weigh less. In the other parity they do not count at all.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.sector import Rule
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator
from dnpo_cli.proof.states.ground_space import LevelBounds
from dnpo_cli.proof.train.equilibrium.prepared import Prepared


def in_each_parity(quench: Quench) -> list[Quench]:
    """It is that of the sum of all levels. Only the held Hamiltonian has to keep it."""
    state, condition = quench.state, only_condition(quench)
    assert isinstance(state, StateSet) and isinstance(condition, GroundStates)
    require(modulus_of(whole_generator(quench, condition).hamiltonian) != 1, "its Hamiltonian keeps no parity")
    rules = (Rule.of_levels(list(quench.lattice.sites()), quench.algebra.dimension, value, 2) for value in (0, 1))
    conditions = (replace(condition, sector=(*condition.sector, rule)) for rule in rules)
    return [replace(quench, state=replace(state, conditions=(part,))) for part in conditions]


def level_in(parts: Sequence[Prepared], index: int) -> Interval:
    """Return it over the one-norm. The parts hold for the held Hamiltonian, and the true one adds its rounding."""
    system = parts[0].system
    lower, upper = LevelBounds.joined([part.levels for part in parts if part.levels]).interval(index)
    if not index:
        lower = max(lower, min(part.energy[0] for part in parts if part.energy))
    rounding, size = Fraction(system.rounding), system.hamiltonian.one_norm() or 1
    return (lower - rounding) / size, (upper + rounding) / size
