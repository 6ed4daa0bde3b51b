"""One cone under Nesterov-Todd scaling.

The scaling G takes the slack S and the dual Z to the same diagonal matrix:
dag(G) S G = diag(spectrum), and Z = G diag(spectrum) dag(G). Working in that
frame keeps both positive, however ill conditioned they become.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from dnpo_cli.solvers.sdp import Cone


class ScaledCone:
    def __init__(self, cone: Cone, slack: float, dual: float) -> None:
        """Start from S = slack * identity and Z = dual * identity."""
        self.cone = cone
        entries = cone.matrix.entries
        self._constant = entries[:, [0]].toarray()
        self._linear = entries[:, 1:].tocsr()
        self._linear_adjoint = self._linear.conj().T.tocsr()
        self._outer = np.einsum("ja,jb->abj", cone.vectors, cone.vectors).reshape(-1, len(cone.vectors))
        self.scaling = np.eye(cone.size, dtype=entries.dtype) * (dual / slack) ** 0.25
        self.spectrum = np.full(cone.size, (dual * slack) ** 0.5)

    @property
    def point(self) -> np.ndarray:
        """Both S and Z, scaled."""
        return np.diag(self.spectrum)

    def value(self, x: np.ndarray, affine: bool) -> np.ndarray:
        """Return the cone's matrix at x, with or without its constant part, unscaled."""
        nodes, length = self.cone.vectors.shape
        size = self.cone.matrix.size
        at_nodes = self._linear @ x[self.cone.variables].reshape(nodes, -1).T
        if affine:
            at_nodes = at_nodes + self._constant
        blocks = (self._outer @ at_nodes.T).reshape(length, length, size, size)
        return blocks.transpose(0, 2, 1, 3).reshape(self.cone.size, self.cone.size)

    def scaled(self, slack: np.ndarray) -> np.ndarray:
        result = self.scaling.conj().T @ slack @ self.scaling
        return (result + result.conj().T) / 2

    def add_adjoint(self, scaled_dual: np.ndarray, gradient: np.ndarray) -> float:
        """Add the gradient of tr(Z value(x)) to `gradient`, and return its constant part."""
        length, size = self.cone.vectors.shape[1], self.cone.matrix.size
        dual = self.scaling @ scaled_dual @ self.scaling.conj().T
        at_nodes = dual.reshape(length, size, length, size).transpose(1, 3, 0, 2).reshape(size**2, -1) @ self._outer
        gradient[self.cone.variables] += (self._linear_adjoint @ at_nodes).real.T.ravel()
        return float((self._constant.conj() * at_nodes).real.sum())

    def node_scalings(self) -> np.ndarray:
        """Return (v_j^T (x) 1) G for each node j, with shape (nodes, matrix size, cone size)."""
        vectors = self.cone.vectors
        return (vectors @ self.scaling.reshape(vectors.shape[1], -1)).reshape(len(vectors), -1, self.cone.size)

    def complementarity_target(self, centre: float, correction: np.ndarray) -> np.ndarray:
        """Return the sum of the scaled steps of S and Z that aims at S Z = centre, less a second-order term."""
        target = -(correction + correction.conj().T) / np.add.outer(self.spectrum, self.spectrum)
        return target + np.diag(centre / self.spectrum - self.spectrum)

    def pull(self, product: np.ndarray, lowest: float, highest: float) -> np.ndarray:
        """Return what to add to a target, to move the eigenvalues of a product S Z towards a range."""
        values, basis = np.linalg.eigh((product + product.conj().T) / 2)
        changes = np.maximum(np.clip(values, lowest, highest) - values, -highest)
        outliers = basis[:, changes != 0]
        return (outliers * (2 * changes[changes != 0])) @ outliers.conj().T / np.add.outer(self.spectrum, self.spectrum)

    def step_limit(self, step: np.ndarray, longest: float) -> float:
        """Return the largest multiple of a scaled step, up to `longest`, that stays inside the cone."""
        # Most cones do not shorten the step, which a factorization shows far sooner than an eigenvalue.
        with suppress(np.linalg.LinAlgError):
            linalg.cholesky((self.point + longest * step).T, overwrite_a=True, check_finite=False)
            return longest
        root = self.spectrum**-0.5
        lowest = linalg.eigvalsh(step * np.outer(root, root), subset_by_index=(0, 0), check_finite=False)[0]
        return min(longest, float(-1 / lowest)) if lowest < 0 else longest

    def advance(self, slack_step: np.ndarray, dual_step: np.ndarray) -> None:
        point = self.point
        dual_root = np.linalg.cholesky(point + dual_step)
        squares, basis = np.linalg.eigh(dual_root.conj().T @ (point + slack_step) @ dual_root)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError("the step left the cone")
        self.spectrum = np.sqrt(squares)
        self.scaling = self.scaling @ (dual_root @ basis) / np.sqrt(self.spectrum)

    def dual_factor(self) -> np.ndarray:
        return self.scaling * np.sqrt(self.spectrum)
