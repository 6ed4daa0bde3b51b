"""What a whole vector needs from its basis.

Amplitudes have the shape (copies, states), and operators count over their one-norm.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate

Parts = dict[int, np.ndarray]
"""Amplitudes by the charge of their sector."""
Tables = Mapping[Site, Any]
"""For some sites, a number for each level."""


class Mix(NamedTuple):
    """A product sets out = keep out + scale (H - shift) vector."""

    keep: float = 0.0
    scale: float = 1.0
    shift: float = 0.0


class Multiplier(Protocol):
    """A Hamiltonian on one sector."""

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def magnitude(self) -> float:
        """Bound the norm of the matrix of its magnitudes."""

    @property
    def rounding(self) -> float:
        """Bound the error of H times a vector of norm 1."""

    @property
    def spectrum(self) -> tuple[float, float]: ...

    def multiply(self, vector: np.ndarray, out: np.ndarray, mix: Mix, each: Map) -> None: ...


class Basis(Protocol):
    @property
    def algebra(self) -> SpinAlgebra: ...

    @property
    def sites(self) -> Sequence[Site]: ...

    def norm(self, amplitudes: np.ndarray) -> float:
        """Bound that of the state which they stand for."""

    def product_amplitudes(self, factors: Sequence[np.ndarray], charge: int) -> np.ndarray:
        """Each site's factor has the shape (levels, copies). The product has to lie in this sector."""

    def of_seeds(self, keys: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """Return a new vector with these amplitudes on the keys of `listed.seeds`."""

    def multiplier(self, hamiltonian: Polynomial, charge: int) -> Multiplier: ...

    def operator_norm(self, operator: Polynomial) -> float:
        """Bound it between the states of the basis. It is at most 1."""

    def applied(self, operator: Polynomial, parts: Parts, each: Map) -> tuple[Parts, float]:
        """Return the image, and its error for a vector of norm 1."""

    def between(self, bra: Parts, operator: Polynomial, ket: Parts, each: Map) -> tuple[complex, float]:
        """Return <bra| operator |ket>, and its error for vectors of norm 1."""

    def diagonal(
        self, tables: Tables, combine: np.ufunc, charge: int, finish: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """For each state, combine the entries for its levels, and finish that. An orbit gets the mean of its states."""

    def on_every_state(self, amplitudes: np.ndarray, charge: int) -> np.ndarray:
        """Return them for all products of levels, with the first site as the slowest index."""

    def schmidt_values(self, amplitudes: np.ndarray, charge: int, sites: Collection[Site]) -> Approximate: ...
