"""The sparse SDPA format: minimize c.x subject to sum_i x_i F_i - F_0 >= 0, with real block-diagonal F.

It has no equalities, so each becomes a pair of inequalities in one diagonal
block. A Hermitian block is written in its real form.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from dnpo_cli.output.files import replacing
from dnpo_cli.solvers.real_form import lower_triangles, real_size
from dnpo_cli.solvers.sdp import Cone, Sdp

Entries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""Matrix number (0 for F_0), row, column and value."""


def write_sdpa(path: Path, sdp: Sdp, scale: float, offset: float, comment: str) -> None:
    """Write the program with the objective scale * c.x + offset. A last variable, fixed from below, is the offset."""
    count = len(sdp.objective) + 1
    sizes = [real_size(cone) for cone in sdp.cones]
    rows = sdp.dependence.independent
    equalities = sparse.hstack([sdp.right_side[rows, None], sdp.equalities[rows], sparse.csr_array((len(rows), 1))])
    constant = sparse.csr_array(([offset, 1.0], ([0, 0], [0, count])), shape=(1, count + 1))
    diagonal = sparse.vstack([equalities, -equalities, constant]).tocoo()
    objective = " ".join(map(repr, [*(scale * sdp.objective).tolist(), 1.0]))
    blocks = [
        *(_cone_entries(cone, count - 1) for cone in sdp.cones),
        (diagonal.col, diagonal.row, diagonal.row, diagonal.data),
    ]
    with replacing(path) as stream:
        stream.write(f"* {comment}\n{count}\n{len(sizes) + 1}\n".encode("ascii", errors="replace"))
        stream.write(f"{' '.join(map(str, [*sizes, -diagonal.shape[0]]))}\n{objective}\n".encode())
        for block, entries in enumerate(blocks, start=1):
            stream.write("".join(_lines(block, entries)).encode())


def _cone_entries(cone: Cone, variables: int) -> Entries:
    matrices, rows, columns, values = lower_triangles(cone, variables)
    return matrices, columns, rows, np.where(matrices == 0, -values, values)


def _lines(block: int, entries: Entries) -> Iterator[str]:
    for matrix, row, column, value in zip(*(array.tolist() for array in entries), strict=True):
        if value and row <= column:
            yield f"{matrix} {block} {row + 1} {column + 1} {value!r}\n"
