"""The trivial bound: an interval that holds the expectation of an operator in every state."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_word, sites_of
from dnpo_cli.proof.arithmetic.exact_entries import gershgorin_range, schur_norm
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.states.dense_states import Range

MOST_STATES = 256
MOST_HOSTS = 16
MOST_PARTS = 2_000
"""An operator with more is cut in one way only."""
Parts = dict[tuple[Site, ...], Polynomial]
"""By the sites on which they may act."""


@lru_cache(maxsize=256)
def operator_norm(operator: Polynomial) -> Fraction:
    """Bound it. For a boson's operator that is far below the one-norm."""
    return sum(map(_part_norm, _relabelled(_by_sites(operator))), Fraction(0))


_part_norm = lru_cache(maxsize=64)(schur_norm)


@lru_cache(maxsize=64)
def operator_range(operator: Polynomial, room: int = 0) -> Interval:
    """Add up the spectra of its parts, for each of a few ways to cut it. It is Hermitian, and so is each part.

    `room` widens each by so many times its error, so that another machine's rounding still finds it true.
    """
    assert isinstance(operator.algebra, SpinAlgebra)
    parts, sites = _by_sites(operator), sites_of(operator.terms)
    cuts = [parts]
    if 1 < len(parts) <= MOST_PARTS:
        is_small = len(sites) <= MOST_STATES and operator.algebra.dimension ** len(sites) <= MOST_STATES
        cuts += [_shared_out(parts), *([{sites: operator}] if is_small else [])]
    lows, highs = [], []
    for cut in cuts:
        ranges = [_part_range(part, room) for part in _relabelled(cut)]
        lows.append(Fraction(sum(low for low, _ in ranges)))
        highs.append(Fraction(sum(high for _, high in ranges)))
    return max(lows), min(highs)


def _by_sites(operator: Polynomial) -> Parts:
    parts: dict[tuple[Site, ...], dict[Word, Exact]] = {}
    for word, value in operator.terms.items():
        parts.setdefault(sites_of([word]), {})[word] = value
    return {sites: Polynomial(operator.algebra, terms) for sites, terms in parts.items()}


def _shared_out(parts: Parts) -> Parts:
    """Share each part equally among the largest ones that cover its sites, as a field among the bonds at its site."""
    largest_at: dict[Site, list[tuple[Site, ...]]] = {}
    shares: dict[tuple[Site, ...], list[Polynomial]] = {}
    for sites in sorted(parts, key=len, reverse=True):
        candidates = largest_at.get(sites[0], [])[:MOST_HOSTS] if sites else []
        hosts = [host for host in candidates if len(host) > len(sites) and set(sites).issubset(host)]
        for site in () if hosts else sites:
            largest_at.setdefault(site, []).append(sites)
        for host in hosts or [sites]:
            shares.setdefault(host, []).append(parts[sites].scaled(Exact(Fraction(1, len(hosts) or 1))))
    return {host: Polynomial.total(pieces[0].algebra, pieces) for host, pieces in shares.items()}


def _relabelled(parts: Parts) -> Iterator[Polynomial]:
    """Put each on the sites 0, 1, ..., in the same order, so that translates are one."""
    for sites, part in parts.items():
        places = {site: (place,) for place, site in enumerate(sites)}
        yield Polynomial(part.algebra, {move_word(word, places.__getitem__): c for word, c in part.terms.items()})


@lru_cache(maxsize=256)
def _part_range(part: Polynomial, room: int) -> Interval:
    assert isinstance(part.algebra, SpinAlgebra)
    size, sites = part.one_norm(), sites_of(part.terms)
    if len(part.terms) == 1 and not part.algebra.ladder:
        return -size, size
    lower, upper = gershgorin_range(part) or (-size, size)
    is_diagonal = not any(part.algebra.sz_changes[letter] for word in part.terms for _, letter in word)
    if len(part.terms) > 1 and part.algebra.dimension ** len(sites) <= MOST_STATES:
        if is_diagonal and (lower, upper) != (-size, size):
            return lower, upper
        spectrum = Range.of_spectrum(unit_matrix(part, sites))
        least, most = spectrum.bounds(room * spectrum.error)
        lower, upper = max(lower, least * size), min(upper, most * size)
    return max(-size, lower), min(size, upper)
