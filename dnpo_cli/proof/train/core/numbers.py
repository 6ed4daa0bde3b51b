"""The numbers that a model conserves, as the charges of a tensor train.

With one number on each site, that is the sum of all levels. Otherwise each word changes the count of each species by
whole numbers, and the conserved combinations are the null space of those changes: outright, or modulo 2.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from math import gcd

import numpy as np
from flint import fmpz_mat

from dnpo_cli.algebra.gf2 import null_space
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.site_kinds import SiteKinds
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.selection_rules import fits_ladder_basis, shared_modulus, sz_change
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.sector import Rule

MOST_NUMBERS = 3


def in_definite_words(operator: Polynomial) -> tuple[Polynomial, int]:
    """Return it in words that each change the sum of all levels by the same amount, and by which modulus that holds."""
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    if all(fits_ladder_basis(algebra, word) for word in operator.terms):
        ladder = algebra.in_ladder_basis
        rewritten = ladder.rewrite(operator)
        if len({sz_change(ladder, word) for word in rewritten.terms}) <= 1:
            return rewritten, 0
    return operator, 2 if len({sz_change(algebra, word) % 2 for word in operator.terms}) == 1 else 1


def modulus_for(factors: Iterable[Polynomial]) -> int:
    """Return that of a sum of all levels which still has one value after any of these has acted."""
    return gcd(*(in_definite_words(factor)[1] for factor in factors))


def _changes(
    counts_at: Callable[[Site], np.ndarray], hamiltonians: Iterable[Polynomial], factors: Iterable[Polynomial]
) -> Iterator[np.ndarray | int]:
    """Yield what has to be 0: the change under each term, and the difference between those under a factor's words."""

    def by_word(operator: Polynomial) -> list[np.ndarray | int]:
        algebra = operator.algebra
        assert isinstance(algebra, SpinAlgebra) and algebra.ladder
        moves = {
            letter: np.argwhere(algebra.matrices[letter])[0]
            for letter in {k for word in operator.terms for _, k in word}
        }
        return [
            sum(counts_at(site)[moves[letter][0]] - counts_at(site)[moves[letter][1]] for site, letter in word)
            for word in operator.terms
        ]

    for hamiltonian in hamiltonians:
        yield from by_word(hamiltonian)
    for changes in map(by_word, factors):
        yield from (change - changes[0] for change in changes)


def is_kept(rule: Rule, hamiltonians: Iterable[Polynomial], factors: Iterable[Polynomial]) -> bool:
    """The rule is on single sites, and the operators are in the ladder basis."""
    tables, zeros = {site: np.array(table) for (site,), table in rule.parts}, np.zeros(len(rule.parts[0][1]), int)
    changes = _changes(lambda site: tables.get(site, zeros), hamiltonians, factors)
    return not rule.reduced(np.array(list(changes), int)).any()


def conserved_numbers(
    kinds: SiteKinds,
    state: ProductState,
    sites: Collection[Site],
    hamiltonians: Sequence[Polynomial],
    factors: Collection[Polynomial],
) -> list[Rule]:
    """Return some that have one value in the state, under the Hamiltonians and after any of the factors."""
    species, dimension = (
        list(dict.fromkeys(name for kind in kinds.distinct for name in kind.numbers)),
        kinds.algebra.dimension,
    )
    if len(species) == 1 or not kinds.algebra.ladder:
        modulus = gcd(modulus_for(factors), shared_modulus(hamiltonians, state, sites))
        return [Rule.of_levels(list(sites), dimension, 0, modulus)]
    counts = {kind: np.zeros((dimension, len(species)), int) for kind in kinds.distinct}
    for kind, table in counts.items():
        for name, numbers in kind.numbers.items():
            table[list(kinds.levels(kind)), species.index(name)] = numbers
    changes = list(_changes(lambda site: counts[kinds.at(site)], hamiltonians, factors))
    for site in sites:
        changes += [counts[kinds.at(site)][row] - counts[kinds.at(site)][column] for row, column in state.density(site)]
    rows = sorted({tuple((change + np.zeros(len(species), int)).tolist()) for change in changes})
    rules = []
    for weights, modulus in _combinations(rows, len(species))[:MOST_NUMBERS]:
        tables = {kind: tuple((table @ weights - (table @ weights).min()).tolist()) for kind, table in counts.items()}
        rules.append(Rule(tuple(((site,), tables[kinds.at(site)]) for site in sites), 0, modulus))
    return rules or [Rule.of_levels(list(sites), dimension, 0, 1)]


def _combinations(changes: Sequence[tuple[int, ...]], species: int) -> list[tuple[np.ndarray, int]]:
    """Return the weights of the species in each, and its modulus. Parities come only if they say more."""
    basis, count = fmpz_mat(changes).nullspace()
    columns = np.array(basis.tolist(), int).T[:count]
    combinations = [(column // gcd(*column.tolist()), 0) for column in columns]
    masks = (sum(change % 2 << place for place, change in enumerate(row)) for row in changes)
    parities = [(mask >> np.arange(species) & 1, 2) for mask in null_space(masks, species)]
    return combinations + parities if len(parities) > count else combinations
