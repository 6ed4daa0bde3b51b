"""A quick look at the lowest levels of a chain: how many lie together, their charges, and the gap above them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnpo_cli.engines.train.equilibrium.dmrg import Dmrg
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.imaginary_time import spread_of

TARGETS = (2, 4, 9)
LEAST_GAP = 0.015  # a clear gap is this share of the spread of a bond
GAP_PER_SPREAD = 4  # and so many times the spread of the levels below it
CUTOFF = 1e-4
BOND_PER_TARGET = 4
LEAST_BOND = 12
NOISE = 1e-3
SETTLED_SHARE = 0.1  # sweeps go on until no energy moves by this share of a clear gap
MOST_ROUNDS = 8
DEGENERATE = "the lowest level looks degenerate, and a sector may split it"


class Levels(NamedTuple):
    totals: list[int]
    """The packed charge of each of the lowest states."""
    gap: float


def energy_scale(system: EquilibriumChain) -> float:
    spreads = [float(spread_of(bond)) for bond in system.bonds if bond.drives]
    return float(np.mean(spreads)) if spreads else 1.0


def lowest_levels(
    system: EquilibriumChain, attempt: int, deadline: float, least: int = 1, least_gap: float = LEAST_GAP
) -> Levels:
    """Only the charges of the sector are kept, so that the search is free in all others. Later attempts look harder.

    The gap lies above at least so many levels.
    """
    sector, least_gap = system.condition.sector, least_gap * energy_scale(system)
    charges, values = system.charges(sector), [rule.value for rule in sector]
    total = int(charges.packed(np.array(values, np.int64)))
    without_gap = 0
    for targets in (least - 1 + more for more in TARGETS[attempt:]):
        search = Dmrg(system, charges, [total] * targets, seed=attempt)
        try:
            _settle(search, LEAST_BOND + BOND_PER_TARGET * targets, least_gap, deadline)
        except TimeoutError:
            if not without_gap:
                raise
            break
        order = np.argsort(search.energies)
        energies = search.energies[order]
        for count in range(least, targets):
            gap = min(energies[count] - energies[count - 1], 1e3 * least_gap)
            if gap >= max(least_gap, GAP_PER_SPREAD * (energies[count - 1] - energies[least - 1])):
                sums = _level_sums(system, search.train(order[:count].tolist()))
                tuples = np.array([[*values, level_sum] for level_sum in sums], np.int64)
                return Levels(system.charges([*sector, system.levels]).packed(tuples).tolist(), float(gap))
        without_gap = targets
    raise ProofError(f"no clear gap lies among its lowest {without_gap} levels; {DEGENERATE}")


def rough_energies(system: EquilibriumChain, count: int, deadline: float) -> np.ndarray:
    """Return about the lowest so many, in order."""
    charges = system.charges(sector := system.condition.sector)
    search = Dmrg(
        system, charges, [int(charges.packed(np.array([rule.value for rule in sector], np.int64)))] * count, 0
    )
    _settle(search, LEAST_BOND + BOND_PER_TARGET * count, LEAST_GAP * energy_scale(system), deadline)
    return np.sort(search.energies)


def _settle(search: Dmrg, bond: int, least_gap: float, deadline: float) -> None:
    for _ in range(MOST_ROUNDS):
        before = np.sort(search.energies)
        search.sweep(CUTOFF, bond, deadline, NOISE)
        if search.is_at_the_right_end and _has_settled(before, np.sort(search.energies), least_gap):
            return
    if not search.is_at_the_right_end:
        search.sweep(CUTOFF, bond, deadline)


def _has_settled(before: np.ndarray, after: np.ndarray, least_gap: float) -> bool:
    is_reached = np.isfinite(after)
    gap = np.diff(after[is_reached]).max(initial=least_gap)
    return bool((before[is_reached] - after[is_reached] < SETTLED_SHARE * gap).all())


def _level_sums(system: EquilibriumChain, tensors: list[np.ndarray]) -> list[int]:
    """Return the eigenvalues of the sum of all levels in the span of the states, or their parities."""
    modulus, (plain, charged) = system.levels.modulus, np.array([[[1.0]], [[0.0]]])
    if modulus == 2:
        charged = plain
    for tensor, cell in zip(tensors, system.charges([replace(system.levels, modulus=0)]).of_cells, strict=True):
        if modulus == 2:
            charged = _carried(charged, tensor, (-1.0) ** cell)
        else:
            charged = _carried(charged, tensor, 1.0) + _carried(plain, tensor, cell)
            plain = _carried(plain, tensor, 1.0)
    values = np.linalg.eigvalsh(len(charged) * charged)
    return np.rint((1 - values) / 2 if modulus == 2 else values).astype(int).tolist()


def _carried(matrix: np.ndarray, tensor: np.ndarray, diagonal: np.ndarray | float) -> np.ndarray:
    return np.tensordot(
        tensor.conj(), np.tensordot(matrix, tensor, 1) * np.reshape(diagonal, (-1, 1)), ((0, 1), (0, 1))
    )
