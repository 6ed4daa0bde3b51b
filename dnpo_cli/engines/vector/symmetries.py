"""Finds the motions and flips that keep a cluster. Each guess is tested exactly, so a guess may be anything."""

from collections.abc import Iterator
from itertools import product

from dnpo_cli.model.lattice import Grid, Lattice
from dnpo_cli.proof.vector.listed.symmetry import (
    MOST_ELEMENTS,
    Group,
    Invariants,
    Symmetry,
    generated,
    has_room_for_symmetries,
)

HUBBARD_ODD_LEVELS = (1, 2)


def group_of(lattice: Lattice, invariants: Invariants) -> Group:
    """A guess that moves no basis state further than those before it would only add work."""
    generators: list[Symmetry] = []
    reached = {invariants.identity[:2]}
    if has_room_for_symmetries(invariants.algebra, len(invariants.sites)):
        for sites, (levels, signs) in product(_motions(lattice, invariants), _flips(invariants)):
            if (sites, levels) not in reached and invariants.is_kept_by(guess := Symmetry(sites, levels, signs)):
                members = generated(invariants.identity, [*generators, guess])
                if len(members) <= MOST_ELEMENTS:
                    generators.append(guess)
                    reached = {member[:2] for member in members}
    return Group(invariants, generators)


def _motions(lattice: Lattice, invariants: Invariants) -> Iterator[tuple[int, ...]]:
    """A graph is tried as a ring and as a chain, in the order of its sites."""
    sites, count = invariants.sites, len(invariants.sites)
    if not isinstance(lattice, Grid):
        yield from (
            tuple((shift + sign * k) % count for k in range(count)) for sign in (1, -1) for shift in range(count)
        )
        return
    place_of = {site: place for place, site in enumerate(sites)}
    for rotation in lattice.rotations():
        turned = [tuple(sign * site[axis] for axis, sign in rotation) for site in sites]
        for target in sites:
            shift, places = lattice.shifted(target, turned[0], -1), list[int]()
            for site in turned:
                if (place := place_of.get(lattice.shifted(site, shift))) is None:
                    break
                places.append(place)
            else:
                yield tuple(places)


def _flips(invariants: Invariants) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Return levels with their signs: the turns of a spin by pi, or the exchange of two kinds of fermion."""
    algebra, (_, levels, plain) = invariants.algebra, invariants.identity
    if algebra.dimension == 4 and algebra.odd_levels == HUBBARD_ODD_LEVELS:
        return [(levels, plain), ((0, 2, 1, 3), (1, 1, 1, -1))]
    orders = [levels] if algebra.odd_levels else [levels, levels[::-1]]
    return list(product(orders, [plain, tuple((-1) ** level for level in levels)]))
