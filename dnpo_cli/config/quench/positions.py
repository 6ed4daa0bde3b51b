"""The lists x, y and z. Each is worked out when it is first named, as a lattice may be huge."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache

from dnpo_cli.algebra.exact import ZERO, Exact
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.lists import NumberList, Parameters
from dnpo_cli.algebra.rounded import decimal_above, widened
from dnpo_cli.config.values import MAX_LIST_ENTRIES
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import POSITION_NAMES
from dnpo_cli.model.cell import Cell
from dnpo_cli.model.lattice import Graph, Grid, Lattice


class WithPositions(Mapping[str, Exact | NumberList]):
    """Parameters, which hide a position of their name. Only they are listed."""

    def __init__(self, parameters: Parameters, lattice: Lattice) -> None:
        self._parameters, self._lattice, self._positions = parameters, lattice, cache(self._along)
        positions = lattice.positions if isinstance(lattice, Graph) else None
        self._names = POSITION_NAMES[: len(positions[0]) if positions else lattice.dimensions]

    def __contains__(self, name: object) -> bool:
        return name in self._parameters or (name in self._names and self._lattice.site_count is not None)

    def __getitem__(self, name: str) -> Exact | NumberList:
        if name in self._parameters or name not in self:
            return self._parameters[name]
        return self._positions(self._names.index(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)

    def _along(self, axis: int) -> NumberList:
        lattice = self._lattice
        if (lattice.site_count or 0) > MAX_LIST_ENTRIES:
            raise InputError(f"positions are listed on up to {MAX_LIST_ENTRIES:,} sites")
        if isinstance(lattice, Grid):
            parts, entries = [vector[axis] for vector in _lattice_vectors(lattice.cell)], {}
            for site in lattice.sites():
                steps = zip(lattice.cell.fractional(site), parts, strict=True)
                entries[site] = sum((Exact(count) * part for count, part in steps if count), ZERO)
            return NumberList(lattice.shape or (), entries)
        assert isinstance(lattice, Graph)
        values = [own[axis] for own in lattice.positions or ()] or list(map(Fraction, range(lattice.site_count)))
        radius = decimal_above(lattice.rounding)
        return NumberList((len(values),), {(site,): widened(Exact(x), radius) for site, x in enumerate(values)})


def _lattice_vectors(cell: Cell) -> list[list[Exact]]:
    """By Cholesky's method, so the first points along x."""
    vectors = [[ZERO] * cell.dimensions for _ in cell.products]
    rest = [list(map(Fraction, row)) for row in cell.products]
    for axis in range(cell.dimensions):
        pivots = rest[axis]
        length = Exact(1) if pivots[axis] == 1 else apply_function("sqrt", Exact(pivots[axis]))
        for vector, pivot in zip(vectors, pivots, strict=True):
            vector[axis] = length * Exact(pivot / pivots[axis]) if pivot else ZERO
        rest = [
            [own - row[axis] * pivot / pivots[axis] for own, pivot in zip(row, pivots, strict=True)] for row in rest
        ]
    return vectors
