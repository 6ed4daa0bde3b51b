"""The size of a relaxation, counted over sets of sites without listing a single word."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from dnpo_cli.algebra.spins import Site, move_word
from dnpo_cli.engines.moments.relaxation.monomials import Support, monomial_supports
from dnpo_cli.engines.moments.relaxation.patch import Patch
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.symmetry import NEUTRAL, Charge, Symmetries
from dnpo_cli.solvers.footprint import GroupShape, Shape

PAIRED_SUPPORTS = 200
"""Products are counted among this many supports, and extrapolated from there."""
COUNTED_SUPPORTS = 5_000
"""Beyond this many the estimate is too low, but far too large for any machine already."""
DISTINCT_CHARGES = 4096
MOMENTS_PER_PAIR = 0.15
MONOMIALS_PER_PROBE = 2
"""For words that were chosen from an evolved observable, as measured on Ising chains."""


def estimate_shape(patch: Patch, tau: Fraction) -> Shape | None:
    """None means that time has too many pieces."""
    level, groups, timeline = patch.level, [], patch.timeline
    if (pieces := timeline.pieces(tau)) is None:
        return None
    if pieces:
        moments, sizes = count_moments(patch, patch.window, level.k_sigma)
        moments, sizes = _with_chosen_words(moments, sizes, len(patch.choice.monomials) if patch.choice else 0)
        for order in map(timeline.order, pieces):
            groups += [GroupShape(moments, sizes, 2 * order + 1, (order + 1, order)), GroupShape(moments, sizes)]
    if isinstance(patch.state, StateSet):
        chosen = len(patch.choice.monomials) + MONOMIALS_PER_PROBE * len(patch.choice.probes) if patch.choice else 0
        moments, sizes = _with_chosen_words(*count_state_moments(patch), chosen)
        groups.append(GroupShape(moments, (*sizes, *_finer_gibbs_sizes(patch))))
    return tuple(groups)


def _with_chosen_words(moments: float, sizes: tuple[float, ...], count: int) -> tuple[float, tuple[float, ...]]:
    """Like the observable, they are all in one sector."""
    largest, *others = sorted(sizes, reverse=True)
    return moments + MOMENTS_PER_PAIR * count * (count + largest), (largest + count, *others) if count else sizes


def _finer_gibbs_sizes(patch: Patch) -> Iterator[float]:
    """At the usual level, the matrices of the Gibbs condition are no larger than the moment matrix."""
    assert isinstance(patch.state, StateSet)
    for condition in patch.state.conditions:
        if isinstance(condition, GibbsStates) and (condition.fineness or patch.choice):
            probes = count_moments(patch, patch.state_window, patch.level.k_state)[1]
            chosen = len(patch.choice.probes) if patch.choice else 0
            yield from ((1 + len(condition.rule)) * (size + chosen) / 2 for size in probes)


def count_state_moments(patch: Patch, enough: float = math.inf) -> tuple[float, tuple[float, ...]]:
    """The commutators of the probes add words one site wider than k_state, typically half of them."""
    assert isinstance(patch.state, StateSet)
    level = patch.level
    moments, sizes = count_moments(patch, patch.state_window, level.k_sigma, 2 * enough)
    if level.k_state < level.k_sigma or not any(condition.uses_probes for condition in patch.state.conditions):
        return moments, sizes
    wider_moments, wider_sizes = count_moments(patch, patch.state_window, level.k_state + 1, 2 * enough)
    return (moments + wider_moments) / 2, tuple(0.6 * size for size in wider_sizes)


def count_moments(
    patch: Patch, sites: Sequence[Site], k: int, enough: float = math.inf
) -> tuple[float, tuple[float, ...]]:
    """Return about how many moments the monomials of level k on `sites` give, and the size of each sector.

    The count stops once it is above `enough`.
    """
    symmetries = patch.symmetries
    supports = list(islice(monomial_supports(sites, patch.interactions(), k), COUNTED_SUPPORTS))
    letters = len(symmetries.algebra.letters)
    paired = supports[:PAIRED_SUPPORTS]
    ratio = sum(letters ** len(support) for support in supports) / sum(letters ** len(support) for support in paired)
    sectors: Counter[Charge] = Counter()
    charges = {site: _letter_charges(symmetries, site) for site in sites}
    for support in paired:
        sectors.update(_words_by_charge(tuple(map(charges.__getitem__, support))))
    unions = {tuple(sorted({*first, *second})) for k, first in enumerate(paired) for second in paired[: k + 1]}
    moments = ratio**2 * _orbit_count(symmetries, unions, charges, enough / ratio**2)
    return moments, tuple(size * ratio for size in sectors.values())


def _orbit_count(
    symmetries: Symmetries, supports: Iterable[Support], charges: dict[Site, tuple[Charge, ...]], enough: float
) -> float:
    seen, total, ladder = set(), 0.0, symmetries.algebra.ladder
    for support in supports:
        if total > 2 * enough:
            break
        marked = symmetries.canonical(tuple((site, 0) for site in support))
        if marked not in seen:
            images = [image for image, _ in symmetries.images(marked)]
            seen.update(images)
            # The maps that keep the support identify its words, as far as they move or swap any letters.
            numbered = tuple((site, place) for place, site in enumerate(support))
            actions = {
                (symmetries.canonical(move_word(numbered, site_map.move)), ladder and site_map.flip in ("x", "y"))
                for site_map, image in zip(symmetries.maps, images, strict=True)
                if image == marked
            }
            total += _words_by_charge(tuple(map(charges.__getitem__, support)))[NEUTRAL] / len(actions)
    return total if symmetries.conjugation is None else total / 2


def _letter_charges(symmetries: Symmetries, site: Site) -> tuple[Charge, ...]:
    return tuple(symmetries.charge(((site, letter),)) for letter in symmetries.algebra.letters)


@lru_cache(maxsize=256)
def _words_by_charge(charges_by_site: tuple[tuple[Charge, ...], ...]) -> Counter[Charge]:
    counts = Counter({NEUTRAL: 1})
    for steps in map(Counter, charges_by_site):
        previous, counts = counts, Counter()
        for (sz, parity), count in previous.most_common(DISTINCT_CHARGES):
            for (sz_step, parity_step), ways in steps.items():
                counts[sz + sz_step, parity ^ parity_step] += count * ways
    return counts
