"""A Lindblad generator on a few sites, as a map of Hermitian matrices."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import Exact, power_of_four_below
from dnpo_cli.algebra.fermions import is_odd, state_signs
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.time.taylor import Action, Strength


class Lindblad:
    """h L(O) = B + dag(B), with B = K O + the sum of dag(J) O J h / 2 and K = h (i H - the sum of dag(J) J / 2)."""

    def __init__(self, generator: LocalGenerator, sites: Sequence[Site], step: Fraction | None = None) -> None:
        """Without a step h, it is the generator over the bound on its norm."""
        step = 1 / (generator.norm_inside() or Fraction(1)) if step is None else step
        jumps, algebra = generator.jumps_inside(), generator.hamiltonian.algebra
        rates = Polynomial.total(algebra, (jump.adjoint() * jump for jump in jumps))
        drift = generator.inside().scaled(Exact(0, step)) - rates.scaled(Exact(step / 2))
        self._drift = sparse_matrix(drift, sites)
        self._jumps = []
        for jump in jumps:
            unit = power_of_four_below(jump.one_norm())  # so no scale of time can make an entry overflow
            factors = (jump.adjoint().scaled(Exact(scale)) for scale in (1 / unit, step * unit / 2))
            matrices = [sparse_matrix(factor, sites) for factor in factors]
            if is_odd(jump):  # it acts as J P
                parity = sparse.diags_array(state_signs(generator.tail.algebra, len(sites)), format="csr")
                matrices = [parity @ matrix for matrix in matrices]
            self._jumps.append(matrices)
        # The magnitudes of the entries of an operator have at most its one-norm as their norm. An entry of a matrix of
        # W words passes W + 1 roundings, and a product with it 3 for a term and W for their sum. Then all is added up.
        passes = 2 * len(drift.terms) + 4 * max((len(jump.terms) for jump in jumps), default=0) + len(jumps) + 13
        weight = 2 * drift.one_norm() + step * sum(jump.one_norm() ** 2 for jump in jumps)
        self.rounding = ROUNDOFF * passes * float(min(weight, Fraction(10**100))) + UNDERFLOW
        """Of an image, relative to the Frobenius norm of the matrix."""

    def __call__(self, operator: np.ndarray) -> np.ndarray:
        half = self._drift @ operator
        for first, second in self._jumps:
            half += second @ np.conjugate((first @ operator).T, order="C")
        return half + half.conj().T

    def on_states(self) -> Lindblad:
        """Return the adjoint map, which has the same rounding."""
        adjoint = copy.copy(self)
        adjoint._drift = self._drift.conj().T.tocsr()
        adjoint._jumps = [[matrix.conj().T.tocsr() for matrix in pair] for pair in self._jumps]
        return adjoint

    def as_matrix(self) -> sparse.csc_array:
        """Return the map on operators that are laid out row after row."""
        one = sparse.eye_array(self._drift.shape[0])
        parts = [sparse.kron(self._drift, one), sparse.kron(one, self._drift.conj())]
        return sparse.csc_array(sum(parts + [2 * sparse.kron(second, first.conj()) for first, second in self._jumps]))


def lindblad_action(local: LocalSchedule, sites: Sequence[Site], segment: int, on_states: bool = False) -> Action:
    drives = local.drives[segment]
    maps = [Lindblad(part, sites) for _, part in drives]
    maps = [lindblad.on_states() for lindblad in maps] if on_states else maps
    strengths = [Strength(waveform, part.norm_inside()) for waveform, part in drives]
    return Action.of_maps(strengths, maps, max(lindblad.rounding for lindblad in maps))


def symmetrized(operator: Approximate) -> Approximate:
    matrix = operator.matrix.astype(complex)
    return Approximate((matrix + matrix.conj().T) / 2, SAFETY * (operator.error + ROUNDOFF * frobenius(matrix)))
