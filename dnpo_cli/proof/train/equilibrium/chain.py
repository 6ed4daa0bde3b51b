"""The Hamiltonian H_0 of a ground or Gibbs state on a whole finite chain, and the trains that start on it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.sector import Rule
from dnpo_cli.proof.arithmetic.eigenbasis import gram_defect
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.train.core.interface import Charges, Start
from dnpo_cli.proof.train.core.numbers import is_kept, modulus_for
from dnpo_cli.proof.train.trotter.chain import Chain

MAX_SITES = 200
MAX_TOTALS = 2_000
MAX_DEFECT = 1e-6


class EquilibriumChain:
    def __init__(self, quench: Quench, cells: Sequence[Sequence[Site]]) -> None:
        condition, sites = only_condition(quench), [site for cell in cells for site in cell]
        require(isinstance(condition, Equilibrium), "its state is no ground or Gibbs state")
        assert isinstance(condition, Equilibrium)
        require(
            len(sites) == quench.lattice.site_count and len(sites) <= MAX_SITES, "its chain is not the whole system"
        )
        require(all(rule.is_on_single_sites for rule in condition.sector), "its sector has terms on several sites")
        generator = condition.generator.with_reach(quench.reach_across(sites) or 1)
        chain = Chain(replace(quench, generator=generator), cells)
        require(not (chain.has_far_terms or generator.tail(quench.algebra)), "a term of its state reaches too far")
        self.condition, self.cells, self.bonds = condition, chain.cells, chain.segments[0].bonds
        self.hamiltonian, self._dimension = chain.local.parts[0].hamiltonian, quench.algebra.dimension
        self.rounding = float_above(min(generator.rounding(sites), Fraction(10**100)))
        """The true H_0 is this near the one that is held."""
        self.states = [self._dimension ** len(cell) for cell in cells]
        self.levels = Rule.of_levels(sites, self._dimension, 0, modulus_of(self.hamiltonian))

    def charges(self, rules: Sequence[Rule]) -> Charges:
        """Those of a state."""
        return Charges([self._columns(rules, cell) for cell in self.cells], [rule.modulus for rule in rules])

    def _columns(self, rules: Sequence[Rule], cell: Sequence[Site]) -> np.ndarray:
        columns = np.array([rule.on(cell, self._dimension) for rule in rules], np.int64)
        return columns.reshape(len(rules), self._dimension ** len(cell)).T

    def operator_charges(self, rules: Sequence[Rule], modulus: int) -> Charges:
        """The rules on the rows of an operator, and the levels of its rows less those of its columns."""
        by_cell = []
        for cell, states in zip(self.cells, self.states, strict=True):
            levels = self.levels.on(cell, self._dimension)
            of_rows = self._columns(rules, cell).repeat(states, axis=0)
            by_cell.append(np.column_stack([of_rows, np.subtract.outer(levels, levels).ravel()]))
        return Charges(by_cell, [*(rule.modulus for rule in rules), modulus])

    def trial_start(self, tensors: Sequence[np.ndarray]) -> Start:
        """The trial states are made of the isometries nearest to these tensors, within blocks of charges."""
        sector = self.condition.sector
        charges = self.charges([*sector, self.levels])
        start, bonds = Start(list(tensors), [0.0] * len(tensors), [1] * len(tensors), charges).in_blocks()
        totals = charges.unpacked(bonds[-1])[:, :-1]
        require(bool((totals == [rule.value for rule in sector]).all()), "a trial state is outside the sector")
        defects = [gram_defect(tensor.reshape(len(tensor), -1).T) for tensor in start.tensors]
        require(max(defects) < MAX_DEFECT, "the tensors of its trial states are not orthonormal")
        return start._replace(errors=defects)

    @cached_property
    def projector(self) -> tuple[Start, int]:
        """Return the projector on the sector over its norm, and the number of its states.

        Its bonds count what the later cells still have to add. An entry passes a quotient and a root.
        """
        sector = self.condition.sector
        charges = self.charges(sector)
        ways = ways_to_totals(charges, reversed(charges.of_cells))[::-1]
        missing, tensors = [int(charges.packed(np.array([rule.value for rule in sector], np.int64)))], []
        require((count := ways[0][missing[0]]) > 0, "its sector is empty")
        for of_cell, before, after in zip(charges.of_cells, ways, ways[1:], strict=False):
            left_over = np.add.outer(missing, charges.negated(of_cell)) & charges.mask
            later = sorted(set(left_over.ravel().tolist()) & after.keys())
            tensor = np.zeros((len(missing), len(of_cell), len(of_cell), len(later)))
            for (row, state), rest in np.ndenumerate(left_over):
                if rest in after:
                    tensor[row, state, state, later.index(rest)] = math.sqrt(after[rest] / before[missing[row]])
            tensors.append(tensor.reshape(len(missing), -1, len(later)))
            missing = later
        errors = [2 * ROUNDOFF * math.sqrt(len(tensor)) for tensor in tensors]
        return Start(tensors, errors, self.states, self.operator_charges(sector, self.levels.modulus)), count

    def for_evolution(self, start: Start, chain: Chain, factors: Collection[Polynomial] = ()) -> Start:
        """Keep only the charges that the quench conserves too, and that still have one value after any factor."""
        hamiltonians = [part.inside() for part in chain.local.parts]
        modulus = math.gcd(modulus_for(factors), self.levels.modulus, *map(modulus_of, hamiltonians))
        if max(start.inner) > 1:
            return start._replace(charges=self.operator_charges([], modulus))
        kept = [rule for rule in self.condition.sector if chain.algebra.ladder and is_kept(rule, hamiltonians, factors)]
        return start._replace(charges=self.charges([*kept, replace(self.levels, modulus=modulus)]))


def ways_to_totals(charges: Charges, cells: Iterable[np.ndarray]) -> list[Counter[int]]:
    """Count the states of ever more of these cells by their total charge, from none on."""
    ways = [Counter({0: 1})]
    for cell in cells:
        ways.append(Counter())
        for total, count in ways[-2].items():
            for step in cell.tolist():
                ways[-1][(total + step) & charges.mask] += count
        require(len(ways[-1]) <= MAX_TOTALS, "its charges take too many values")
    return ways
