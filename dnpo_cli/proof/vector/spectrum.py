"""Bounds on the spectrum of a Hamiltonian, from small patches.

Share each term equally among the patches that hold its sites. The Hamiltonian is then the sum of the patches and of the
terms that none holds. By Weyl's inequality, its least level is at least the sum of theirs, and likewise its largest.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import lru_cache

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix

PATCH_STATES = 64
ENTRIES_PER_PATCH = 40_000
"""A product with fewer entries for each site does not repay the work."""
MARGIN = 1e-9
"""Covers the rounding of the sums, whose terms add up to at most 1 in magnitude."""

Support = tuple[Site, ...]


def spectrum_of(hamiltonian: Polynomial, sites: int, entries: float) -> tuple[float, float]:
    """Return bounds over the one-norm. `entries` is about how many a product with it has."""
    return _from_patches(hamiltonian) if entries > ENTRIES_PER_PATCH * sites else (-1.0, 1.0)


@lru_cache(maxsize=4)
def _from_patches(hamiltonian: Polynomial) -> tuple[float, float]:
    algebra, unit = hamiltonian.algebra, hamiltonian.one_norm() or Fraction(1)
    assert isinstance(algebra, SpinAlgebra)
    terms: dict[Support, dict[Word, Exact]] = {}
    for word, value in hamiltonian.terms.items():
        terms.setdefault(sites_of([word]), {})[word] = value
    sizes = {support: float(Polynomial(algebra, words).one_norm() / unit) for support, words in terms.items()}
    touching: dict[Site, list[Support]] = {}
    for support in sorted(sizes, key=lambda support: -sizes[support]):
        for site in support:
            touching.setdefault(site, []).append(support)
    most_sites = int(math.log(PATCH_STATES + 0.5, algebra.dimension))
    patches = dict.fromkeys(_patch_around(site, touching, most_sites) for site in touching)
    held = {patch: {term for site in patch for term in touching[site] if set(term) <= set(patch)} for patch in patches}
    counts = Counter(support for supports in held.values() for support in supports)
    largest = MARGIN + math.fsum(size for support, size in sizes.items() if support not in counts)
    least = -largest
    for patch, supports in held.items():
        shares = (
            Polynomial(algebra, terms[term]).scaled(Exact(Fraction(1, counts[term]))) for term in sorted(supports)
        )
        if (share := Polynomial.total(algebra, shares)).terms:
            levels, size = Eigenbasis(unit_matrix(share, patch)), float(share.one_norm() / unit)
            least += size * (levels.energies[0] - levels.error)
            largest += size * (levels.energies[-1] + levels.error)
    return max(-1.0, float(least)), min(1.0, float(largest))


def _patch_around(centre: Site, touching: dict[Site, list[Support]], most_sites: int) -> Support:
    """Take in the strongest terms of the nearest sites first."""
    patch = [centre]
    for site in patch:
        for support in touching[site]:
            added = [other for other in support if other not in patch]
            if len(patch) + len(added) <= most_sites:
                patch += added
    return tuple(sorted(patch))
