"""The Schur complement of one variable group, a pair of nodes at a time.

With W = G dag(G) the scaling of a cone and W_jk = (v_j^T (x) 1) W (v_k (x) 1),
the entry for variable o at node j and variable p at node k is

    sum over cones of  Re tr(E_o W_jk E_p dag(W_jk)),

where E_o is the coefficient of o in the cone's matrix. So the work is on
matrices the size of M, not the size of the cone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dnpo_cli.compiled import kernel
from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.fronts import Precision
from dnpo_cli.solvers.sdp import AffineMatrix, VariableGroup


class UpperTriangles(NamedTuple):
    """The F_o with E_o = F_o + dag(F_o), for the variables that occur, sorted by variable and row."""

    variables: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def upper_triangles(matrix: AffineMatrix) -> UpperTriangles:
    entries = matrix.entries[:, 1:].tocoo()
    rows, columns = np.divmod(entries.row, matrix.size)
    kept = rows <= columns
    values = np.where(rows == columns, 0.5, 1) * entries.data
    upper = sparse.csc_array((values[kept], (entries.row[kept], entries.col[kept])), shape=entries.shape)
    upper.sort_indices()
    variables = np.flatnonzero(np.diff(upper.indptr))
    starts = np.append(upper.indptr[variables], upper.nnz)
    # Unsigned indices spare the kernel a test for negative ones at every access.
    indices = (variables, starts, *np.divmod(upper.indices, matrix.size))
    return UpperTriangles(*(index.astype(np.uint32) for index in indices), upper.data)  # type: ignore[call-arg]


@kernel
def add_node_pair(
    variables: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    w: np.ndarray,
    lower_only: bool,
    out: np.ndarray,
) -> None:
    """Add sum_c Re tr(E_o w[c] E_p dag(w[c])) to out[o, p]; w has shape (cones, size, size)."""
    cones, size, _ = w.shape
    left = np.empty((cones * size, size), w.dtype)
    right = np.empty((cones * size, size), w.dtype)
    u = np.empty((size, size), w.dtype)
    for o in range(len(variables)):
        # u = dag(w) F_o w, as a product over the nonzero rows of F_o alone.
        rank = 0
        for c in range(cones):
            for e in range(starts[o], starts[o + 1]):
                if e == starts[o] or rows[e] != rows[e - 1]:
                    for a in range(size):
                        left[rank, a] = np.conj(w[c, rows[e], a])
                        right[rank, a] = 0
                    rank += 1
                for a in range(size):
                    right[rank - 1, a] += values[e] * w[c, columns[e], a]
        np.dot(left[:rank].T, right[:rank], u)
        target = out[variables[o]]
        for p in range(o + 1 if lower_only else len(variables)):
            total = out.dtype.type(0)
            for f in range(starts[p], starts[p + 1]):
                total += (values[f] * (u[columns[f], rows[f]] + np.conj(u[rows[f], columns[f]]))).real
            target[variables[p]] += total + total


class GroupSchur:
    def __init__(self, group: VariableGroup, cones: Sequence[ScaledCone]) -> None:
        """`cones` are the group's, in the order of `Sdp.cones`."""
        self.group = group
        self._triangles = [upper_triangles(matrix) for matrix in group.matrices]
        self._cones = [cones[index :: len(group.matrices)] for index in range(len(group.matrices))]

    def node_pairs(self, precision: Precision) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield (j, k, block) for k <= j. The array is reused, and for j = k only its lower triangle is set."""
        block = np.empty((self.group.count, self.group.count), precision)
        scalings = [[cone.node_scalings() for cone in cones] for cones in self._cones]
        triangles = [own._replace(values=_rounded(own.values, precision)) for own in self._triangles]
        for j in range(self.group.nodes):
            rows = [_rounded(_between(by_cone, j), precision) for by_cone in scalings]
            for k in range(j + 1):
                block.fill(0)
                for own, between in zip(triangles, rows, strict=True):
                    add_node_pair(*own, between[k], j == k, block)
                yield j, k, block


def _between(by_cone: list[np.ndarray], j: int) -> np.ndarray:
    """Return W_jk for each k <= j and each cone."""
    return np.stack([scaling[j] @ scaling[: j + 1].conj().transpose(0, 2, 1) for scaling in by_cone], axis=1)


def _rounded(values: np.ndarray, precision: Precision) -> np.ndarray:
    return values.astype(np.promote_types(precision, np.complex64) if np.iscomplexobj(values) else precision, "C")
