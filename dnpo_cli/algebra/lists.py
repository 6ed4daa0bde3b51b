"""Parameters that are lists of numbers, or lists of such lists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.rounded import radius_of

Index = tuple[int, ...]


@dataclass(frozen=True)
class NumberList:
    shape: Index
    entries: dict[Index, Exact]

    @cached_property
    def is_real(self) -> bool:
        return not any(value.is_varying or value.imag for value in self.entries.values())

    @cached_property
    def is_rounded(self) -> bool:
        return any(map(radius_of, self.entries.values()))

    def repeated(self, index: Index) -> Exact:
        """Return an entry of the list, repeated without end along each axis."""
        return self.entries[tuple(place % length for place, length in zip(index, self.shape, strict=True))]

    def part(self, axis: int, place: int) -> NumberList:
        """Return the entries that have this place along one of several axes."""
        entries = ((index, value) for index, value in self.entries.items() if index[axis] == place)
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        return NumberList(shape, {(*index[:axis], *index[axis + 1 :]): value for index, value in entries})

    def describe_shape(self) -> str:
        return "x".join(map(str, self.shape))


Parameters = Mapping[str, Exact | NumberList]
