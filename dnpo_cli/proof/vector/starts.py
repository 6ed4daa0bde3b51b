"""Initial states as amplitudes in the shape (copies, states). A mixed state is held as its purification."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.states.dense_states import Levels
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.ground.system import WholeSystem
from dnpo_cli.proof.vector.listed.seeds import Seeds


class SeededStart(NamedTuple):
    keys: np.ndarray
    """Those of the seeds."""
    amplitudes: np.ndarray
    distance: float

    def in_basis(self, basis: Basis) -> Approximate:
        return Approximate(basis.of_seeds(self.keys, self.amplitudes), self.distance)


def _factors(quench: Quench, sites: Sequence[Site]) -> tuple[list[np.ndarray], float]:
    """Return one for each site, by level and copy. An amplitude is rounded once, and enters one complex product."""
    state, dimension = quench.state, quench.algebra.dimension
    assert isinstance(state, ProductState)
    factors = [(site_vector if state.pure_column(site) else site_root)(state, site, dimension) for site in sites]
    return [factor.reshape(dimension, -1) for factor in factors], 4 * ROUNDOFF * len(factors) + UNDERFLOW


def product_start(quench: Quench, basis: Basis, charge: int) -> Approximate:
    factors, error = _factors(quench, basis.sites)
    return Approximate(basis.product_amplitudes(factors, charge), error)


def seeded_product(quench: Quench, seeds: Seeds) -> SeededStart:
    keys, (factors, error) = seeds.keys(MAX_DENSE_SIZE), _factors(quench, seeds.sites)
    on_seeds = (
        factor[list(levels)][:, factor.any(axis=0)] for factor, levels in zip(factors, seeds.supports, strict=True)
    )
    return SeededStart(keys, reduce(np.kron, on_seeds).T, error)


def gibbs_start(quench: Quench, condition: GibbsStates) -> SeededStart:
    system = WholeSystem(quench)
    require(len(system.keys) <= MAX_DENSE_SIZE, "its system is too large")
    matrix, _, error = system.basis.sparse(system.hamiltonian)
    levels = Levels(Approximate(matrix.toarray(), error + system.rounding), system.hamiltonian.one_norm())
    root, distance = levels.gibbs_root(condition.beta)
    return SeededStart(system.keys, root.T, distance)
