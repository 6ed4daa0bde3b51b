"""The monomial set B of the paper, and its split into sectors of one charge each."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.symmetry import Charge, Symmetries

Support = tuple[Site, ...]


def monomial_supports(window: Sequence[Site], interactions: Iterable[Support], k: int) -> Iterator[Support]:
    """Yield the sets of up to k sites of the window, each pair less than k apart in the interaction graph."""
    adjacent: dict[Site, set[Site]] = {}
    for support in interactions:
        for site in support:
            adjacent.setdefault(site, set()).update(support)

    @cache
    def within_reach(site: Site) -> set[Site]:
        reached = {site}
        for _ in range(min(k - 1, len(adjacent))):
            reached = reached.union(*(adjacent.get(member, ()) for member in reached))
        return reached

    layer: list[tuple[Support, list[Site]]] = [((), sorted(window))]
    yield ()
    while layer and len(layer[0][0]) < k:
        previous, layer = layer, []
        for support, candidates in previous:
            for site in candidates:
                yield (*support, site)
                layer.append(((*support, site), [c for c in candidates if c > site and c in within_reach(site)]))


def monomials(symmetries: Symmetries, supports: Sequence[Support], needed: Iterable[Word]) -> list[Word]:
    """Return every word on the supports, and what it takes to make each `needed` word a product of two."""
    words = dict.fromkeys(word for support in supports for word in symmetries.algebra.words_on(support))
    known = set(supports)
    for word in needed:
        sites = tuple(site for site, _ in word)
        if not any(
            part and tuple(site for site in sites if site not in part) in known
            for part in known
            if set(part) <= set(sites)
        ):
            # With the word itself among the monomials, its derivative is a sum of products as well.
            words.update(dict.fromkeys([word, word[: len(word) // 2], word[len(word) // 2 :]]))
    return list(words)


def sectors(symmetries: Symmetries, words: Iterable[Word]) -> list[list[Word]]:
    """Group words by charge. Of sectors that a symmetry maps onto each other, only one is kept."""
    by_charge: dict[Charge, list[Word]] = {}
    for word in words:
        by_charge.setdefault(symmetries.charge(word), []).append(word)
    kept: list[list[Word]] = []
    seen: set[frozenset[Word]] = set()
    for sector in by_charge.values():
        if _shape(symmetries, sector) not in seen:
            kept.append(sector)
            for site_map in symmetries.maps:
                seen.add(_shape(symmetries, [site_map.apply(symmetries.algebra, word)[0] for word in sector]))
    return kept


def _shape(symmetries: Symmetries, words: list[Word]) -> frozenset[Word]:
    translations = symmetries.translations
    if translations is None or translations.grid.shape is not None:
        return frozenset(words)
    return frozenset(translations.canonical(tuple(words)))
