"""A ground or Gibbs state of a chain as a tensor train with a proved distance, and the recipes for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Annotated, NamedTuple

import numpy as np
from flint import arb
from pydantic import Field

from dnpo_cli.algebra.exact import ZERO, Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Array, Rational, Record
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import real_if_so
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.states.ground_space import MAX_STATES, LevelBounds, Misfit
from dnpo_cli.proof.train.core.interface import Start
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.gibbs_distance import gibbs_distance, log_step_norm, step_error
from dnpo_cli.proof.train.equilibrium.imaginary_time import Cooling
from dnpo_cli.proof.train.trotter.chain import Chain
from dnpo_cli.proof.vector.arguments import Energy, HalvesRecord

MAX_BOND = 4_000
Bond = Annotated[int, Field(ge=1, le=MAX_BOND)]


class Tensor(Record):
    """As a matrix from (left bond, cell) to the right bond. Most entries are 0 if a charge is conserved."""

    right_bond: Bond
    filled: Array
    """One row of bit masks, with a bit for each entry."""
    entries: Array
    """One row, with those whose bit is set."""

    @classmethod
    def of(cls, tensor: np.ndarray) -> Tensor:
        bits = np.pad(tensor.ravel() != 0, (0, -tensor.size % 64))
        filled, entries = np.packbits(bits, bitorder="little").view("<u8"), real_if_so(tensor[tensor != 0])
        return cls(right_bond=tensor.shape[2], filled=Array.of(filled[None]), entries=Array.of(entries[None]))

    def values(self, left_bond: int, states: int) -> np.ndarray:
        size = left_bond * states * self.right_bond
        masks = self.filled.values("filled", 1, math.ceil(size / 64), whole_numbers=True)
        is_filled = np.unpackbits(masks.view(np.uint8), count=size, bitorder="little") == 1
        tensor = np.zeros(size, complex)
        tensor[is_filled] = self.entries.values("entries", 1, int(is_filled.sum()))[0]
        require(bool(np.abs(tensor).max() < 2), "the tensors of its trial states are not orthonormal")
        return tensor.reshape(left_bond, states, self.right_bond)


class CoolingRecipe(Record):
    cutoffs: list[Annotated[float, Field(ge=0, le=1)]] = Field(min_length=3, max_length=200_000)
    """One for each sweep of imaginary time. So they also give the number of steps."""
    bond_dimension: Bond
    sweeps_in_parts: int = Field(default=0, ge=0)
    cells_in_a_part: int = Field(default=1, ge=1)
    """These two are as for `Cooling.start_in_parts`."""


class GibbsRecipe(CoolingRecipe):
    formula: list[Rational] = Field(min_length=3, max_length=101)


class TrialTensors(Record):
    tensors: list[Tensor]
    energies: list[Annotated[float, Field(ge=-1e150, le=1e150)]] = Field(min_length=1, max_length=MAX_STATES)

    def trial_tensors(self, system: EquilibriumChain) -> list[np.ndarray]:
        bonds = [1, *(tensor.right_bond for tensor in self.tensors)]
        require(len(self.tensors) == len(system.states), "it does not have one tensor for each cell")
        require(bonds[-1] == len(self.energies), "it does not have one energy for each trial state")
        return [tensor.values(*shape) for tensor, *shape in zip(self.tensors, bonds, system.states, strict=False)]


class GroundRecipe(CoolingRecipe, TrialTensors):
    """The cooling is for the partition function, at second order."""

    step: Rational


class HalvedRecipe(TrialTensors):
    """Two halves prove the gap."""

    halves: HalvesRecord
    next_level: Energy


class Prepared(NamedTuple):
    system: EquilibriumChain
    start: Start
    distance: float
    """From the true state, or from an orthonormal basis of a space that holds the true states, as one vector."""
    energy: Interval | None = None
    """That of the ground states."""
    levels: LevelBounds | None = None

    @property
    def states(self) -> int:
        return self.start.tensors[-1].shape[2]

    @classmethod
    def gibbs(cls, system: EquilibriumChain, cooling: Cooling, room: float = 1) -> Prepared:
        assert isinstance(system.condition, GibbsStates) and 2 * cooling.steps * cooling.length == system.condition.beta
        exponent = cooling.steps * step_error(system.bonds, cooling.formula, cooling.length)
        exponent += float_above(min(system.condition.beta * Fraction(system.rounding), Fraction(1)))
        truncation = cooling.relative_error(log_step_norm(system.bonds, cooling.formula, cooling.length))
        distance = gibbs_distance(room * truncation, exponent)
        return cls(system, cooling.result(system.projector[0]), distance)

    @classmethod
    def ground(cls, system: EquilibriumChain, start: Start, misfit: Misfit, next_level: Fraction) -> Prepared:
        distance, rounding = misfit.distance(next_level), Fraction(system.rounding)
        lower, upper = misfit.ground_energy(distance)
        return cls(
            system,
            start,
            distance,
            (lower - rounding, upper + rounding),
            LevelBounds.of(misfit, misfit.ceilings(), next_level),
        )

    def bounds_at_start(
        self, observables: Sequence[Quantity], bounds_of: Callable[[list[Quantity]], list[Interval]]
    ) -> list[Interval]:
        """The energy is known to second order, so take any multiple of it out of an observable."""
        parts = [
            self._energy_in(observable) if isinstance(observable, Polynomial) else (Fraction(0), observable)
            for observable in observables
        ]
        bounds = []
        for (factor, rest), measured in zip(parts, bounds_of([rest for _, rest in parts]), strict=True):
            lower, upper = measured if rest.one_norm() else (Fraction(0), Fraction(0))
            low, high = sorted(factor * side for side in self.energy or (0, 0))
            bounds.append((lower + low, upper + high))
        return bounds

    def _energy_in(self, observable: Polynomial) -> tuple[Fraction, Polynomial]:
        """Return the multiple, and the rest."""
        hamiltonian = self.system.hamiltonian
        if self.energy is None or not hamiltonian.terms:
            return Fraction(0), observable
        word = min(hamiltonian.terms)
        factor = Fraction((observable.terms.get(word, ZERO) / hamiltonian.terms[word]).real)
        rest = observable - hamiltonian.scaled(Exact(factor))
        return (factor, rest) if factor and 2 * rest.one_norm() < observable.one_norm() else (Fraction(0), observable)


def next_level(system: EquilibriumChain, cooling: Cooling, misfit: Misfit, room: float = 1) -> Fraction:
    """For the circuit T of second order, Z <= tr T^(2 M) at beta = 2 M h (Golden and Thompson; Lieb and Thirring).

    That trace is the squared norm of T^M. The levels of the true H_0 are within its rounding of those that are held.
    """
    error = room * cooling.relative_error() + (room - 1) / 10
    require(error < 1, "its partition function is lost to truncation or rounding")
    beta = 2 * cooling.steps * cooling.length
    log_partition = 2 * (cooling.log_norm() + arb(SAFETY * (1 + error)).log())
    return misfit.next_level(log_partition + float_above(min(beta * Fraction(system.rounding), Fraction(10**6))), beta)


def initial_train(
    quench: Quench, chain: Chain, prepared: Prepared | None, factors: Collection[Polynomial] = ()
) -> Start:
    if prepared is not None:
        return prepared.system.for_evolution(prepared.start, chain, factors)
    state = quench.state
    require(isinstance(state, ProductState), "it does not say how its initial state is prepared")
    assert isinstance(state, ProductState)
    return chain.product_start(state, factors)
