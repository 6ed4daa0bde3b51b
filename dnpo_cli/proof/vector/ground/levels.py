"""The lowest levels of a whole system, from trial states, or all of them from an eigenbasis."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE, Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.states.ground_space import LevelBounds
from dnpo_cli.proof.vector.ground.system import WholeSystem


def all_levels(system: WholeSystem) -> LevelBounds:
    """By Weyl's inequality each is within the error of the eigenbasis."""
    require(len(system.keys) <= MAX_DENSE_SIZE, "its system is too large")
    matrix, _, error = system.basis.sparse(system.hamiltonian)
    basis = Eigenbasis(Approximate(matrix.toarray(), error + system.rounding))
    energies, error_of_each = list(map(Fraction, basis.energies.tolist())), Fraction(basis.error)
    floors = [energy - error_of_each for energy in energies]
    return LevelBounds(floors, [energy + error_of_each for energy in energies], floors[-1])


def levels_from_trials(
    system: WholeSystem, vectors: np.ndarray, energies: Sequence[float], counted: int, next_level: Fraction
) -> LevelBounds:
    """At most `counted` levels lie below `next_level`. Any further trial states only give upper bounds."""
    whole = system.misfit(vectors, energies)
    if counted == len(energies):
        return LevelBounds.of(whole, whole.ceilings(), next_level)
    first = system.misfit(vectors[:counted], energies[:counted]) if counted else None
    return LevelBounds.of(first, whole.ceilings(), next_level)
