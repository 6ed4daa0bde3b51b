"""How much memory each kind of solver needs, known before the program is built."""

from dataclasses import dataclass

BASE_BYTES = 300e6
"""An interpreter with NumPy, SciPy and the compiled kernels loaded."""


@dataclass(frozen=True)
class GroupShape:
    """Counts are floats because a refused level can be astronomically large."""

    count: float
    matrix_sizes: tuple[float, ...]
    nodes: int = 1
    lengths: tuple[int, ...] = (1,)
    """Of the node vectors."""

    @property
    def variables(self) -> float:
        return self.nodes * self.count

    @property
    def matrix_entries(self) -> float:
        return sum(size * size for size in self.matrix_sizes)

    @property
    def cone_entries(self) -> float:
        return self.matrix_entries * sum(length**2 for length in self.lengths)


Shape = tuple[GroupShape, ...]


def native_bytes(shape: Shape) -> float:
    """The Newton matrix and the rows of its equalities; some twenty copies of each cone; the tables."""
    return BASE_BYTES + sum(
        (11 if group.nodes > 1 else 24) * group.variables * group.variables
        + 8 * group.count * group.count
        + 320 * group.cone_entries
        + 500 * group.matrix_entries
        for group in shape
    )


def sparse_data_bytes(shape: Shape) -> float:
    """A general solver sees every node in every entry of a cone, in several copies."""
    return BASE_BYTES + sum(400 * group.nodes * group.cone_entries for group in shape)


def dense_schur_bytes(shape: Shape) -> float:
    variables = sum(group.variables for group in shape)
    return 2 * sparse_data_bytes(shape) + 48 * variables * variables


def dense_data_bytes(shape: Shape) -> float:
    """CVXOPT holds the real form of every cone against every variable as a dense matrix."""
    variables = sum(group.variables for group in shape)
    return dense_schur_bytes(shape) + 48 * variables * sum(group.cone_entries for group in shape)


def mosek_bytes(shape: Shape) -> float:
    """The Schur complement and its factor; each entry of a cone four times over in real form, in a few copies."""
    variables = sum(group.variables for group in shape)
    return sparse_data_bytes(shape) + 24 * variables * variables + 1_000 * sum(group.cone_entries for group in shape)
