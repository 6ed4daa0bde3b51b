"""The generator as a sparse matrix on a list of Pauli words, in doubles.

The generator is a sum of maps o -> c (u o v - {u v, o} / 2) for Pauli words
u and v; a term h of the Hamiltonian is u = h, v = 1 and c = 2 i. If u o = s_u o u and v o = s_v o v, such a map gives
c (s_v - 1/2 - s_u s_v / 2) u v o.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, Exact, from_binary
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.compiled import kernel
from dnpo_cli.model.generator import LocalGenerator, dissipator_invariant
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.pauli.rows import Matrix, rows_of


@kernel
def ones(bits: np.uint64) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - np.uint64(1)), count + 1
    return count


@kernel
def anticommutes(terms: np.ndarray, term: int, rows: np.ndarray, word: int) -> int:
    clashes = np.uint64(0)
    for k in range(0, rows.shape[1], 2):
        clashes ^= (terms[term, k] & rows[word, k + 1]) ^ (terms[term, k + 1] & rows[word, k])
    return ones(clashes) % 2


@kernel
def count_entries(left: np.ndarray, right: np.ndarray, rows: np.ndarray) -> np.ndarray:
    starts = np.zeros(len(rows) + 1, np.int64)
    for word in range(len(rows)):
        starts[word + 1] = starts[word]
        for term in range(len(left)):
            starts[word + 1] += anticommutes(left, term, rows, word) | anticommutes(right, term, rows, word)
    return starts


@kernel
def number_of(rows: np.ndarray, fresh: int, table: np.ndarray) -> int:
    """Return the number of the earlier row that equals rows[fresh], or else enter it and return `fresh`."""
    digest = np.uint64(1)
    for k in range(rows.shape[1]):
        digest = (digest ^ rows[fresh, k]) * np.uint64(0xD6E8FEB86659FD93)
        digest ^= digest >> np.uint64(32)
    slot = int(np.int64(digest % np.uint64(len(table))))
    while table[slot]:
        known, k = table[slot] - 1, 0
        while k < rows.shape[1] and rows[known, k] == rows[fresh, k]:
            k += 1
        if k == rows.shape[1]:
            return known
        slot = slot + 1 if slot + 1 < len(table) else 0
    table[slot] = fresh + 1
    return fresh


@kernel
def multiply(terms: np.ndarray, term: int, rows: np.ndarray, word: int, target: int) -> int:
    """Write the product of a term and a word to the row `target`, and return the power of i that goes with it."""
    power = 0
    for k in range(0, rows.shape[1], 2):
        x, z = terms[term, k], terms[term, k + 1]
        # Moving Z past X gives -1.
        power += ones(x & z) + ones(rows[word, k] & rows[word, k + 1]) + 2 * ones(z & rows[word, k])
        rows[target, k], rows[target, k + 1] = x ^ rows[word, k], z ^ rows[word, k + 1]
        power += 3 * ones(rows[target, k] & rows[target, k + 1])
    return power % 4


@kernel
def fill_entries(left: np.ndarray, right: np.ndarray, rows: np.ndarray, listed: int, matrix: tuple) -> bool:
    """`rows` has room for all words that may come up. Return False if one is listed twice."""
    _, targets, kinds, _, _ = matrix
    table, count, entry = np.zeros(len(rows) * 5 // 4 + 1, np.int32), listed, 0
    products = left ^ right
    for word in range(listed):
        if number_of(rows, word, table) != word:
            return False
    for word in range(listed):
        for term in range(len(left)):
            signs = 2 * anticommutes(left, term, rows, word) + anticommutes(right, term, rows, word)
            if signs:
                power = multiply(products, term, rows, word, count)
                targets[entry], kinds[entry] = number_of(rows, count, table), 16 * term + 4 * signs + power
                count += targets[entry] == count
                entry += 1
    return True


def generator_matrix(
    generators: Sequence[LocalGenerator],
    sites: Sequence[Site],
    rows: np.ndarray,
    length: Fraction,
    passes: float,
    allowance: Allowance,
) -> Matrix:
    """Return `length` times the generators on the words `rows`. It will be multiplied with `passes` vectors."""
    maps: list[tuple[Word, Word, Exact]] = []
    parts: list[int] = []
    for part, generator in enumerate(generators):
        maps += [(word, (), value * Exact(0, 2)) for word, value in generator.hamiltonian.terms.items()]
        maps += [(u, v, value) for (u, v), value in dissipator_invariant(generator.jumps).items()]
        parts += [part] * (16 * len(maps) - len(parts))
    sites = list(dict.fromkeys([*sites, *sites_of(word for u, v, _ in maps for word in (u, v))]))
    left, right = rows_of([u for u, _, _ in maps], sites), rows_of([v for _, v, _ in maps], sites)
    allowance.spend(2.0 * len(rows) * left.size, 8.0 * len(rows) * left.shape[1])
    rows = np.pad(rows, ((0, 0), (0, left.shape[1] - rows.shape[1])))
    starts = count_entries(left, right, rows)
    entries = int(starts[-1])
    require(entries + len(rows) < 2**31 - 1, "its recipe is too large")
    allowance.spend((entries + len(rows) + 1e3) * (passes + 50), 13.0 * entries)

    values = []
    for u, v, coefficient in maps:
        ((_, phase),) = generators[0].hamiltonian.algebra.multiply(u, v)
        for s_u, s_v in product((1, -1), repeat=2):
            value = coefficient * from_binary(phase) * Exact(length * (s_v - Fraction(1 + s_u * s_v, 2)))
            for _ in range(4):  # the whole generator keeps an operator Hermitian, so imaginary parts cancel
                values.append(float(value.real))
                value = value * IMAGINARY_UNIT
    matrix = Matrix(
        starts, np.empty(entries, np.uint32), np.empty(entries, np.uint32), np.array(values), np.array(parts, np.uint32)
    )
    room = np.empty((len(rows) + entries + 1, rows.shape[1]), np.uint64)  # most of it is never touched
    room[: len(rows)] = rows
    require(fill_entries(left, right, room, len(rows), tuple(matrix)), "a word is listed twice")
    return matrix


def check_rows(rows: np.ndarray, sites: int) -> None:
    require(not (rows[:, -2:] >> np.uint64(sites % 64)).any(), "a word acts on a site that is not listed")
