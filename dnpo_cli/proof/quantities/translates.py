"""The translates of an operator on an infinite lattice."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil, prod

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, move_operator, sites_of
from dnpo_cli.model.fingerprint import canonical
from dnpo_cli.model.lattice import Grid


@dataclass(frozen=True)
class Translates:
    """The shifts by multiples of a period, along the infinite axes of a grid."""

    grid: Grid
    period: tuple[int, ...]
    """0 along a finite axis."""

    def canonical_text(self) -> str:
        """Stored tables hold a digest of this, so it must not change."""
        return f"Translations({canonical(self.grid)},{self.period})"

    def meeting(self, operator: Polynomial, sites: Collection[Site]) -> Iterator[Polynomial]:
        """Yield each translate of the operator that acts on any of the sites."""
        shifts = {self.grid.shifted(site, anchor, -1) for site in sites for anchor in sites_of(operator.terms)}
        for shift in sorted(shifts):
            if not any(dx % step if step else dx for dx, step in zip(shift, self.period, strict=True)):
                yield move_operator(operator, partial(self.grid.shifted, shift=shift))

    def folded(self, operator: Polynomial) -> Polynomial:
        """Return one with the same sum, no two of whose words are translates of each other."""
        moved = []
        for word, value in operator.without_constant().terms.items():
            shift = tuple(x % step - x if step else 0 for x, step in zip(word[0][0], self.period, strict=True))
            moved.append(
                move_operator(Polynomial(operator.algebra, {word: value}), partial(self.grid.shifted, shift=shift))
            )
        return Polynomial.total(operator.algebra, moved)

    def crowding(self, sites: Collection[Site]) -> int:
        """The translates of these sites fall into so many classes, and no two of one class meet."""
        extents = zip(self.grid.extents(sites), self.period, strict=True)
        return prod(ceil(length / step) for (_, length), step in extents if step)
