"""The blocks of a light cone as steps of a tensor train, with one qubit in each cell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd

import numpy as np

from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.gates.fusion import Block, inverse_of
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import Charges, GateSweep, Start
from dnpo_cli.proof.train.core.numbers import modulus_for
from dnpo_cli.proof.train.routing import sweeps_of


class QubitLine:
    """The qubits in their order, with the state in which they start and the sweeps of each pass."""

    def __init__(
        self, quench: Quench, qubits: Sequence[int], passes: Sequence[list[Block]], quantities: Iterable[Quantity]
    ) -> None:
        state, self._passes = quench.state, passes
        assert isinstance(state, ProductState)
        require(len(qubits) > 0, "its line is empty")
        sites = [(qubit,) for qubit in qubits]
        sites *= 2 if len(sites) == 1 else 1  # a train needs two cells, so a lone qubit gets a twin that nothing reads
        self.places = {qubit: place for place, qubit in enumerate(qubits)} | ({-1: 1} if len(qubits) == 1 else {})
        self.cells = Cells(quench.algebra, [[(qubit,)] for qubit in self.places])
        self.is_pure = all(map(state.pure_column, sites))
        factors = [(site_vector if self.is_pure else site_root)(state, site, 2) for site in sites]
        self._modulus = gcd(_modulus_of(passes, quantities), *map(_modulus_of_site, factors))
        ones = np.array([0, 1] if self.is_pure else [0, -1, 1, 0])[:, None]
        self.start = Start(
            [factor.reshape(1, -1, 1) for factor in factors],
            [4 * ROUNDOFF] * len(sites),
            [1 if self.is_pure else 2] * len(sites),
            Charges([ones] * len(sites), [self._modulus]),
        )
        self._sweeps: dict[tuple[int, bool], list[GateSweep]] = {}

    def leg_count(self, tau: Fraction) -> int:
        return int(tau)

    def leg_error(self, leg: int) -> float:
        return 0.0

    def sweeps(self, leg: int, conjugates: bool, backwards: bool = False) -> list[GateSweep]:
        blocks = self._passes[leg]
        if (key := (id(blocks), backwards)) not in self._sweeps:
            sweeps = sweeps_of(inverse_of(blocks) if backwards else blocks, self.places, self._modulus)
            self._sweeps[key] = [sweep._replace(conjugates=conjugates) for sweep in sweeps]
        return self._sweeps[key]

    def sweeps_back(self, leg: int, conjugates: bool) -> list[GateSweep]:
        return self.sweeps(leg, conjugates, backwards=True)


def _modulus_of(passes: Sequence[list[Block]], quantities: Iterable[Quantity]) -> int:
    """The trains pay for whatever breaks their charges, so this only has to be a good guess."""
    factors = {factor for quantity in quantities for side in functional(quantity).sides for factor in side}
    distinct = {id(blocks): blocks for blocks in passes}.values()
    return gcd(modulus_for(factors), *{block.operation.modulus for blocks in distinct for block in blocks})


def _modulus_of_site(factor: np.ndarray) -> int:
    density = np.outer(factor, factor) if factor.ndim == 1 else factor
    return 1 if density[0, 1] else 0
