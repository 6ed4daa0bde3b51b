"""Two-site DMRG for a few of the lowest states at once, in blocks of charges. No proof trusts it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.proof.train.core.interface import Charges
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain, ways_to_totals
from dnpo_cli.proof.train.equilibrium.residual import bond_matrix

FIRST_TOTALS = 3  # the charges on a bond of the random start, for each target
FIRST_STATES = 6  # about its states in all
MOST_KRYLOV = 12


class _Block(NamedTuple):
    """The cells from one end of the chain up to a bond, and one more cell."""

    isometry: np.ndarray
    """From the block before to that bond."""
    charges: np.ndarray
    """Of the states (bond, cell)."""
    hamiltonian: np.ndarray


class Dmrg:
    """The states share all tensors but the centre, which has the axes (state, left block, right block)."""

    def __init__(self, system: EquilibriumChain, charges: Charges, totals: Sequence[int], seed: int) -> None:
        self._charges, self._totals, self._random = charges, list(totals), np.random.default_rng(seed)
        bonds = [bond_matrix(bond).matrix.reshape(bond.states * 2) for bond in system.bonds]
        self._dtype = np.result_type(*bonds)
        # Each end sees the chain from its own side.
        self._bonds = bonds, [bond.transpose(1, 0, 3, 2) for bond in bonds[::-1]]
        self._cells = charges.of_cells, charges.of_cells[::-1]
        self._blocks = [[_Block(np.ones((1, 1)), cell[0], np.zeros((len(cell[0]),) * 2))] for cell in self._cells]
        for ways in ways_to_totals(charges, charges.of_cells)[-2:1:-1]:
            self._grow(1, *self._random_basis(ways))
        self._centre = np.zeros((len(totals), *(len(block[-1].charges) for block in self._blocks)), self._dtype)
        self.energies = np.full(len(totals), np.inf)
        self._growing = 0

    def _random_basis(self, ways_of_rest: Counter[int]) -> tuple[np.ndarray, np.ndarray]:
        """Keep the charges that the rest of the chain completes in most ways."""
        rows, chosen = self._blocks[1][-1].charges, set()
        for total in self._totals:
            ways = {charge: ways_of_rest[int(self._less(total, charge))] for charge in set(rows.tolist())}
            chosen.update(sorted(filter(ways.__getitem__, ways), key=ways.__getitem__)[-FIRST_TOTALS:])
        each = math.ceil((FIRST_STATES + len(self._totals)) / max(1, len(chosen)))
        noise = self._random.normal(size=(len(rows), each)) * np.isin(rows, list(chosen))[:, None]
        return _leading_basis(noise, rows, 0.0, 10**6)

    def _less(self, total: int | np.ndarray, part: int | np.ndarray) -> np.ndarray:
        return (total + self._charges.negated(np.asarray(part))) & self._charges.mask

    def _grow(self, side: int, isometry: np.ndarray, charges: np.ndarray) -> None:
        blocks = self._blocks[side]
        bond, cell = self._bonds[side][len(blocks) - 1], self._cells[side][len(blocks)]
        tensor = isometry.reshape(-1, len(bond), len(charges))
        coupled = np.einsum("sbuc,stuv->btcv", np.tensordot(tensor.conj(), tensor, (0, 0)), bond, optimize=True)
        inside = np.kron(isometry.conj().T @ blocks[-1].hamiltonian @ isometry, np.eye(len(cell)))
        joint = np.add.outer(charges, cell).ravel() & self._charges.mask
        blocks.append(_Block(isometry, joint, inside + coupled.reshape(inside.shape)))

    def sweep(self, cutoff: float, bond_dimension: int, deadline: float, noise: float = 0) -> float:
        """Go to the other end. Return about the residual that the states had on the way."""
        side, squared = self._growing, 0.0
        while True:
            clock.check(deadline)
            squared += self._optimize(cutoff, noise)
            if len(self._blocks[1 - side]) == 1:
                self._growing = 1 - side
                return math.sqrt(squared)
            centre = self._centre.swapaxes(1, 2) if side else self._centre
            stacked = np.concatenate(centre, axis=1)
            isometry, charges = _leading_basis(stacked, self._blocks[side][-1].charges, cutoff, bond_dimension)
            self._grow(side, isometry, charges)
            other = self._blocks[1 - side].pop().isometry
            rest = (isometry.conj().T @ centre).reshape(len(centre), len(charges), other.shape[1], -1)
            centre = rest.swapaxes(2, 3).reshape(len(centre), -1, other.shape[1]) @ other.T
            self._centre = centre.swapaxes(1, 2) if side else centre

    def _optimize(self, tolerance: float, noise: float) -> float:
        centre, squared = np.zeros(self._centre.shape, self._dtype), 0.0
        for total in set(self._totals):
            (rows, columns), apply = self._effective(total)
            vectors: list[np.ndarray] = []
            for state in np.flatnonzero(np.array(self._totals) == total):
                self.energies[state] = np.inf
                if len(vectors) < len(rows):
                    guess = self._centre[state, rows, columns]
                    size = max(noise, 1e-3 if np.linalg.norm(guess) < 0.5 else 0) / math.sqrt(len(rows))
                    guess = guess + size * self._random.normal(size=len(rows)) if size else guess
                    self.energies[state], vector, residual = _lowest(apply, guess, vectors, tolerance)
                    centre[state, rows, columns], squared = vector, squared + residual**2
                    vectors.append(vector)
        self._centre = centre
        return squared

    def _effective(self, total: int) -> tuple[tuple[np.ndarray, np.ndarray], Callable[[np.ndarray], np.ndarray]]:
        """Return the entries of the centre that have this charge, block after block, and the Hamiltonian on them."""
        left, right = (block[-1] for block in self._blocks)
        bond = self._bonds[0][len(self._blocks[0]) - 1]
        parts, places, first = [], [np.zeros((2, 0), int)], 0
        for charge in np.unique(left.charges):
            this, other = (
                np.flatnonzero(left.charges == charge),
                np.flatnonzero(right.charges == self._less(total, charge)),
            )
            if size := len(this) * len(other):
                matrices = left.hamiltonian[np.ix_(this, this)], right.hamiltonian[np.ix_(other, other)].T
                parts.append((slice(first, first + size), *matrices))
                places.append(np.array([this.repeat(len(other)), np.tile(other, len(this))]))
                first += size
        rows, columns = np.concatenate(places, axis=1)
        (first, second), matrix = bond.shape[:2], bond.reshape(bond.shape[0] * bond.shape[1], -1)
        shape = (first, second, len(left.charges) // first, len(right.charges) // second)
        flat = np.ravel_multi_index((rows % first, columns % second, rows // first, columns // second), shape)
        spread = np.zeros(math.prod(shape), self._dtype)

        def apply(vector: np.ndarray) -> np.ndarray:
            spread[flat] = vector
            image = (matrix @ spread.reshape(len(matrix), -1)).ravel()[flat]
            for diagonal, on_rows, on_columns in parts:
                block = vector[diagonal].reshape(len(on_rows), -1)
                image[diagonal] += (on_rows @ block + block @ on_columns).ravel()
            return image

        return (rows, columns), apply

    @property
    def is_at_the_right_end(self) -> bool:
        return len(self._blocks[1]) == 1 and self._growing == 1

    def train(self, states: Sequence[int]) -> list[np.ndarray]:
        """Return some of the states as the tensors of a `Start`, with an open last bond."""
        assert self.is_at_the_right_end
        matrix = self._centre[states].transpose(1, 2, 0) / math.sqrt(len(states))
        charges, tensors = np.array(self._totals)[states], []
        for block, cell in zip(self._blocks[0][::-1], self._cells[1], strict=False):
            columns, matrix = self._less(charges, cell[:, None]).ravel(), matrix.reshape(len(block.charges), -1)
            isometry, charges = _leading_basis(matrix.T, columns, 1e-15, 10**6)
            tensors.append(isometry.T.reshape(len(charges), len(cell), -1))
            matrix = block.isometry @ (matrix @ isometry.conj()).reshape(block.isometry.shape[1], -1)
        return [matrix.reshape(1, -1, len(charges)) / np.linalg.norm(matrix), *tensors[::-1]]


def _leading_basis(matrix: np.ndarray, rows: np.ndarray, cutoff: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the leading left singular vectors, each with one charge of the rows, and those charges."""
    decompositions = []
    for charge in np.unique(rows):
        members = np.flatnonzero(rows == charge)
        if (block := matrix[members][:, matrix[members].any(axis=0)]).size:
            decompositions.append((charge, members, *np.linalg.svd(block, full_matrices=False)[:2]))
    values = np.sort(np.concatenate([block_weights for *_, block_weights in decompositions]))[::-1]
    floor = min(max(cutoff, values[most] if len(values) > most else 0), values[0] / 2)
    charges = np.concatenate(
        [np.full(np.count_nonzero(block_weights > floor), charge) for charge, *_, block_weights in decompositions]
    )
    basis = np.zeros((len(rows), len(charges)), matrix.dtype)
    for charge, members, vectors, weights in decompositions:
        basis[np.ix_(members, charges == charge)] = vectors[:, weights > floor]
    return basis, charges


def _lowest(
    apply: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, avoided: list[np.ndarray], tolerance: float
) -> tuple[float, np.ndarray, float]:
    """Lanczos' method beside some vectors. Return the energy, the vector, and the residual of the guess."""
    first, steps = len(avoided), min(MOST_KRYLOV, len(guess) - len(avoided))
    basis, matrix = np.empty((first + steps, len(guess)), guess.dtype), np.zeros((steps + 1, steps + 1))
    basis[:first] = np.reshape(avoided, (first, len(guess)))
    vector = guess - (basis[:first].conj() @ guess) @ basis[:first]
    for step in range(steps):
        known = basis[: first + step + 1]
        known[-1] = vector / np.linalg.norm(vector)
        vector = apply(known[-1])
        overlaps = known.conj() @ vector
        vector -= overlaps @ known
        vector -= (known.conj() @ vector) @ known
        matrix[step, step], matrix[step + 1, step] = overlaps[-1].real, np.linalg.norm(vector)
        energies, weights = np.linalg.eigh(matrix[: step + 1, : step + 1])
        if matrix[step + 1, step] * abs(weights[-1, 0]) <= max(tolerance, 1e-15) * np.abs(matrix).max() / 30:
            break
    return float(energies[0]), weights[:, 0] @ basis[first : first + step + 1], float(matrix[1, 0])
