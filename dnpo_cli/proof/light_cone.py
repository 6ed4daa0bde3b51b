"""How much an expectation value can change when the system is cut down to a cluster of sites.

Let O(t) evolve under the terms inside the cluster, and c_a(t) = |[h_a, O(t)]| in
operator norm. The change is at most the integral of c_b over the terms b that
cross the boundary. By the argument of Lieb and Robinson,

    c_a' <= spread(h_a) * sum of c_b over the inside terms b that are linked to a,

where the spread is the largest eigenvalue less the smallest. Two kinds of link
are valid, and the smaller result is used:

- b does not commute with a;
- b overlaps a (or is a), and neither acts on one site alone. This is the interaction
  picture of the one-site terms, and so does not suffer from strong fields.
"""

from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.exact_numbers import PRECISION, above, ball, real_ball

Support = tuple[Site, ...]
MAX_DENSE_TERM = 32
SQUARINGS = 10
MAX_GROWTH = 1_000
"""Beyond this exponent the bound is useless, and is not computed."""
USELESS = Fraction(10) ** 200
"""Times the norm of the observable, this stands for any larger error. No expectation can change by that much."""


def boundary_errors(generator: LocalGenerator, observable: Polynomial, tau: Fraction) -> dict[Support, Fraction]:
    """Return the error from each term that crosses the boundary of the cluster `generator.region`."""
    terms, cluster = generator.terms_by_support(), generator.region
    if all(cluster.issuperset(support) for support in terms):
        return {}
    with ctx.workprec(PRECISION):
        spreads = {support: spread(term) for support, term in terms.items()}
        seen, norm = set(sites_of(observable.terms)), observable.one_norm()
        plain = {support: spreads[support] * norm * (not seen.isdisjoint(support)) for support in terms}
        sharp = {a: start and min(start, _commutator(terms[a], observable).one_norm()) for a, start in plain.items()}
        overlapping = [(a, b) for a in terms for b in terms if cluster.issuperset(b) and not set(a).isdisjoint(b)]
        clashing = [(a, b) for a, b in overlapping if _commutator(terms[a], terms[b]).terms]
        coupled = [(a, b) for a, b in overlapping if len(a) > 1 and len(b) > 1]
        kinds = ((sharp, clashing), (plain, coupled))
        options = [_integrals(cluster, spreads, starts, links, tau, USELESS * norm) for starts, links in kinds]
    return min(options, key=lambda errors: sum(errors.values()))


def _integrals(
    cluster: Collection[Site],
    spreads: dict[Support, Fraction],
    starts: dict[Support, Fraction],
    links: list[tuple[Support, Support]],
    tau: Fraction,
    ceiling: Fraction,
) -> dict[Support, Fraction]:
    """Integrate c(t) = exp(t A) c(0) by its series, all of whose terms are positive."""
    places = {support: place for place, support in enumerate(spreads)}
    crossing = [support for support in spreads if not all(site in cluster for site in support)]
    rates, row_sums = arb_mat(len(places), len(places)), dict.fromkeys(spreads, Fraction(0))
    for a, b in links:
        rates[places[a], places[b]] = real_ball(spreads[a] * tau)
        row_sums[a] += spreads[a] * tau
    growth = max(row_sums.values())
    if growth > MAX_GROWTH:
        return dict.fromkeys(crossing, ceiling)
    total = term = arb_mat([[real_ball(starts[support] * tau)] for support in spreads])
    order = 1
    while order < 2 * growth + 60:
        order += 1
        term = rates * term / order
        total += term
    tail = sum(term.entries(), arb(0))  # from here on each term is under half the last
    return {support: min(ceiling, above(total[places[support], 0] + tail)) for support in crossing}


@lru_cache(maxsize=100_000)
def _commutator(first: Polynomial, second: Polynomial) -> Polynomial:
    return first * second - second * first


def spread(term: Polynomial) -> Fraction:
    """Return a bound on the largest eigenvalue less the smallest."""
    sites = sites_of(term.terms)
    return _spread(move_operator(term, lambda site: (sites.index(site),)), len(sites))


@lru_cache(maxsize=10_000)
def _spread(term: Polynomial, sites: int) -> Fraction:
    algebra = term.algebra
    assert isinstance(algebra, SpinAlgebra)
    size = algebra.dimension**sites
    if size > MAX_DENSE_TERM:
        return 2 * term.one_norm()
    matrix = acb_mat(size, size)
    for word, value in term.terms.items():
        letters = reduce(np.kron, [algebra.matrices[dict(word).get((site,), 0)] for site in range(sites)])
        matrix += acb_mat(letters.astype(complex).tolist()) * ball(value)
    # Any centre gives a bound; the norm of (h - centre) is at most the n-th root of the trace of its n-th power.
    energies = np.linalg.eigvalsh(np.array(matrix.tolist(), dtype=complex))
    power = matrix - acb_mat(np.eye(size).tolist()) * acb(float(energies[0] + energies[-1]) / 2)
    for _ in range(SQUARINGS):
        power *= power
    return min(2 * term.one_norm(), above(2 * power.trace().real.upper().root(2**SQUARINGS)))
