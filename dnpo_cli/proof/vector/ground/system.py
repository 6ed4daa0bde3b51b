"""The Hamiltonian H_0 of the ground states, on their sector. Energies in this folder are in units of its one-norm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli import prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.states.dense_states import only_condition, relative_rounding, whole_generator
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.vector.basis import Mix, Multiplier
from dnpo_cli.proof.vector.ground.lanczos import KEPT_BYTES, Lanczos
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.needs import (
    BYTES_PER_ENTRY,
    BYTES_PER_STATE,
    CACHED_STATES,
    UNCACHED_FACTOR,
    WORK_PER_ENTRY,
)
from dnpo_cli.proof.vector.listed.search import Limits, maker_of
from dnpo_cli.proof.vector.listed.seeds import Seeds
from dnpo_cli.proof.vector.listed.symmetry import Group
from dnpo_cli.proof.vector.plain.space import Space

MOST_SECTOR_STATES = 2**25
PLAIN_FROM = 2**16
"""Without a sector, so many states take the tuned product of the plain basis."""
PLAIN_SHARE = 0.5
"""Of the work for an entry, in that product."""
SAMPLE = 1024


class WholeSystem:
    """It serves a Gibbs state too. Nothing large is built before it is used."""

    def __init__(self, quench: Quench, deadline: float = math.inf, each: Map = map) -> None:
        condition = only_condition(quench)
        require(isinstance(condition, Equilibrium), "it needs ground states")
        assert isinstance(condition, Equilibrium)
        generator = whole_generator(quench, condition)
        require(not generator.tail, "its couplings cannot all be listed")
        self.hamiltonian: Polynomial = generator.hamiltonian
        self.seeds, self.deadline, self._each = Seeds.of(quench, list(quench.lattice.sites())), deadline, each
        self.rounding = relative_rounding(quench, condition, self.hamiltonian.one_norm())
        """The true H_0 is this near the one that is held."""
        self.is_plain = not self.seeds.sector and self.seeds.most > PLAIN_FROM

    @cached_property
    def keys(self) -> np.ndarray:
        return self.seeds.keys(MOST_SECTOR_STATES)

    @cached_property
    def basis(self) -> ListedBasis:
        limits = Limits(len(self.keys), math.inf, "its Hamiltonian leaves its sector", len(self.keys), self.deadline)
        return ListedBasis.around(self.seeds, self.keys, [self.hamiltonian], limits, self._each)

    @cached_property
    def multiplier(self) -> Multiplier:
        basis = Space(self.seeds.algebra, self.seeds.sites) if self.is_plain else self.basis
        return basis.multiplier(self.hamiltonian, 0)

    def multiply(self, vector: np.ndarray, out: np.ndarray, keep: float) -> None:
        """Set out = keep out + H_0 vector."""
        self.multiplier.multiply(vector[None], out[None], Mix(keep), self._each)

    def lanczos(self) -> Lanczos:
        return Lanczos(self.multiply, len(self.keys), self.multiplier.dtype, self.deadline)

    @cached_property
    def _entries(self) -> float:
        """About those of a product, from a sample of the sector."""
        sample = self.seeds.keys(SAMPLE, is_sample=True)
        maker = maker_of(Group.without_state(self.seeds.algebra, self.seeds.sites), self.hamiltonian)
        return self.size * len(maker.rows(sample).codes) / max(1, len(sample))

    @cached_property
    def size(self) -> float:
        """About that of the sector."""
        return float(len(self.keys)) if self.seeds.most <= PLAIN_FROM else self.seeds.most

    @property
    def product_work(self) -> float:
        """In `prices.ENTRY`, with the rest of a step of Lanczos."""
        each = PLAIN_SHARE if self.is_plain else WORK_PER_ENTRY * (UNCACHED_FACTOR if self.size > CACHED_STATES else 1)
        return each * self._entries + 10 * self.size + 10 * prices.CALL / prices.ENTRY

    def memory(self, trial_states: int) -> float:
        listed = 0 if self.is_plain else BYTES_PER_ENTRY * self._entries + (BYTES_PER_STATE + 30) * self.size
        return listed + min(KEPT_BYTES, 1e3 * self.size) + prices.COMPLEX_BYTES * (3 + trial_states) * self.size

    def misfit(self, vectors: np.ndarray, energies: Sequence[float]) -> Misfit:
        """The trial states are the rows."""
        require(bool(np.abs(vectors).max() < 2), "its trial states are not orthonormal")
        vectors, residuals = np.ascontiguousarray(vectors, np.result_type(vectors, self.multiplier.dtype)), []
        size, count = frobenius(vectors), len(energies)
        gram = frobenius(vectors.conj() @ vectors.T - np.eye(count)) + product_rounding(vectors.shape[1]) * size**2
        for vector, energy in zip(vectors, energies, strict=True):
            self.multiply(vector, image := vector.copy(), -energy)
            residuals.append(frobenius(image))
        rounding = self.multiplier.rounding + 2 * ROUNDOFF * (self.multiplier.magnitude + max(map(abs, energies)))
        residual = SAFETY * (math.hypot(*residuals) + (rounding + self.rounding) * size)
        return Misfit(energies, SAFETY * gram, residual, 1.1 * residual)

    def distance(self, vectors: np.ndarray, energies: Sequence[float], next_level: Fraction, kept: int) -> float:
        """At most as many levels as there are trial states lie below `next_level`. Return the distance of the first
        `kept` of them from an orthonormal basis of a space that holds the ground states."""
        misfit = self.misfit(vectors, energies)
        if kept == len(energies):
            return misfit.distance(next_level)
        return self.misfit(vectors[:kept], energies[:kept]).distance(misfit.level_after(kept, next_level))
