"""A window of the lattice as a chain of cells, with its generator cut into one map of operators for each bond.

Bond j holds the terms and jumps on the cells j and j + 1 together, and those on cell j alone. The last bond also holds
those on the last cell. Each takes an operator that does not touch it to 0. A cell is *inner* if the bonds hold all that
touches it. So on an operator that lies on inner cells, the bonds that touch those add up to the true generator.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.generator import LocalGenerator, dissipator_invariant
from dnpo_cli.model.lattice import box
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Drive
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.sandwiches import sandwich

MAX_CELL_STATES = 16
MAX_CELLS = 2_000


class AtEdge(ProofError):
    pass


class BondMap(NamedTuple):
    """On the coefficients of two cells."""

    matrix: sparse.csr_array
    norm: float
    """It bounds that of the true map."""
    error: float
    """A computed image is within this, times the 2-norm of what it acted on, of the true one."""


BondMaps = Callable[[int], BondMap]


class _Unweighted(NamedTuple):
    """Entry by entry, the true map is within `roundings` of `magnitudes` from `values`."""

    rows: np.ndarray
    pattern: sparse.csr_array
    values: np.ndarray
    magnitudes: np.ndarray
    roundings: int


class Part:
    """One drive of a segment, over `unit`."""

    def __init__(self, chain: OpenChain, generator: LocalGenerator) -> None:
        self._chain = chain
        self._terms: list[list[Polynomial]] = [[] for _ in chain.cells[1:]]
        self._jumps: list[list[Polynomial]] = [[] for _ in chain.cells[1:]]
        self.norms = [Fraction(0)] * len(self._terms)
        """By bond, a bound on its norm as a map of operators."""
        for support, term in generator.terms_by_support().items():
            if (bond := chain.bond_of(support)) is not None:
                self._terms[bond].append(term)
                self.norms[bond] += 2 * term.one_norm()
        for jump in generator.jumps:
            if not jump.is_scalar() and (bond := chain.bond_of(sites_of(jump.terms))) is not None:
                self._jumps[bond].append(jump)
                self.norms[bond] += 2 * jump.one_norm() ** 2
        self.unit = max(self.norms) or Fraction(1)
        self._unweighted = cache(self._unweighted_map)

    def _unweighted_map(self, bond: int) -> _Unweighted:
        sites, algebra = self._chain.cells[bond] + self._chain.cells[bond + 1], self._chain.algebra
        numbered = partial(move_operator, move=lambda site: (sites.index(site),))
        hamiltonian = numbered(Polynomial.total(algebra, self._terms[bond]))
        return _map_of(algebra, len(sites), hamiltonian, tuple(map(numbered, self._jumps[bond])), self.unit)

    def bond_map(self, basis: Basis, bond: int) -> BondMap:
        """Schur's test bounds the norm of the magnitudes. Scaling rounds 4 times, and a product once for each entry."""
        rows, pattern, values, magnitudes, roundings = self._unweighted(bond)
        scales = np.multiply.outer(basis.scales(bond), basis.scales(bond + 1)).ravel()
        ratios = scales[pattern.indices] / scales[rows]
        sums = [np.bincount(indices, magnitudes * ratios, 1).max() for indices in (rows, pattern.indices)]
        norm = SAFETY * math.sqrt(sums[0]) * math.sqrt(sums[1]) + UNDERFLOW
        roundings += 6 + int(np.diff(pattern.indptr).max())
        matrix = sparse.csr_array((values * ratios, pattern.indices, pattern.indptr), pattern.shape)
        return BondMap(matrix, norm, SAFETY * roundings * ROUNDOFF * norm + UNDERFLOW)


def _sandwiches(hamiltonian: Polynomial, jumps: Sequence[Polynomial]) -> Iterator[tuple[Word, Word, Exact]]:
    """Yield u, v and c, where L(o) is the Hermitian part of the sum of c u o v."""
    rate = Polynomial.total(hamiltonian.algebra, (jump.adjoint() * jump for jump in jumps))
    for word, value in (hamiltonian.scaled(IMAGINARY_UNIT) - rate.scaled(HALF)).terms.items():
        yield word, (), value + value
    for (left, right), value in dissipator_invariant(jumps).items():
        yield left, right, value


@lru_cache(maxsize=2_000)
def _map_of(
    algebra: SpinAlgebra, sites: int, hamiltonian: Polynomial, jumps: tuple[Polynomial, ...], unit: Fraction
) -> _Unweighted:
    """A term's entry passes a rounding and a complex product for each site and for its coefficient, and the sum."""
    size, terms = algebra.dimension ** (2 * sites), list(_sandwiches(hamiltonian, jumps))
    total = sparse.csr_array((size, size), dtype=complex)  # the values, and as imaginary parts their magnitudes
    for left, right, value in terms:
        phase, maps = sandwich(algebra, left, right, box([sites]), is_jump=True)
        term = reduce(partial(sparse.kron, format="csr"), map(sparse.csr_array, maps))
        term = term * (phase * complex(value * Exact(1 / unit)))
        total = total + term.real + 1j * abs(term)
    total = sparse.csr_array(total)
    rows = np.repeat(np.arange(size), np.diff(total.indptr))
    return _Unweighted(rows, total, total.data.real, total.data.imag, 4 * sites + len(terms) + 6)


class OperatorChain:
    def __init__(self, algebra: SpinAlgebra, cells: Sequence[Sequence[Site]]) -> None:
        self.algebra, self.cells = algebra, [tuple(cell) for cell in cells]
        require(1 < len(cells) <= MAX_CELLS, f"a chain needs 2 to {MAX_CELLS} cells, of which one may be empty")
        require(self.algebra.dimension ** min(8, max(map(len, cells))) <= MAX_CELL_STATES, "a cell is too large")
        require(all(cells[:-1]), "a cell is empty")
        self.cell_of = {site: number for number, cell in enumerate(cells) for site in cell}
        self.basis = Basis(self.algebra.dimension, [len(cell) for cell in cells])


class OpenChain(OperatorChain):
    def __init__(self, quench: Quench, cells: Sequence[Sequence[Site]], reach: int | None) -> None:
        """`reach` is as for `Quench.with_reach`."""
        super().__init__(quench.algebra, cells)
        self.reach = reach
        local = quench.near(self.cell_of, reach)
        require(not any(part.tail for part in local.parts), "its couplings cannot all be listed")
        loose = {site for support in local.supports if support and self.bond_of(support) is None for site in support}
        self.is_inner = [loose.isdisjoint(cell) for cell in cells]
        self.schedule = local.schedule
        self.drives = [[Drive(waveform, Part(self, part)) for waveform, part in drives] for drives in local.drives]
        """By segment."""

    def bond_of(self, support: Sequence[Site]) -> int | None:
        numbers = [self.cell_of.get(site, -1) for site in support]
        is_held = min(numbers) >= 0 and max(numbers) - min(numbers) <= 1
        return min(*numbers, len(self.cells) - 2) if is_held else None

    def around(self, cells: range) -> range:
        """Return the cells that hold the image of an operator on these."""
        if not all(self.is_inner[cell] for cell in cells):
            raise AtEdge("its operator reaches the edge of its chain")
        return range(max(0, cells.start - 1), min(len(self.cells), cells.stop + 1))
