"""An observable as a tensor train on its way back through a noisy circuit, with one qubit in each cell.

A *layer* is a set of blocks on pairs of neighbouring cells that share none. It is applied exactly, and then truncated.
Each true block is a contraction in operator norm, so the errors of all layers add.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, norm_bound, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.gates.fusion import Block
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.train.jumps.arguments import LayerRecord
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.chain import OperatorChain
from dnpo_cli.proof.train.jumps.flow import pieces_of, train_of
from dnpo_cli.proof.train.jumps.observable import total_of
from dnpo_cli.proof.train.jumps.operators import Error, NearOperator, Operator, Sweeps
from dnpo_cli.proof.train.jumps.readings import Estimate, Reader
from dnpo_cli.proof.train.routing import steps_of

Layer = dict[int, Approximate]
"""Transfer matrices, by the first of their two cells."""
EXCHANGE = Approximate(np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16), 0.0)
WIDE_CHANNEL = "it covers channels on one or two qubits"


def has_wide_channels(quench: Quench) -> bool:
    return any(len(placed.qubits) > 2 for placed in quench.circuit.channels)


def cells_after(operator: Operator, layer: Layer) -> range:
    return range(min(operator.first, *layer), max(operator.cells.stop, max(layer) + 2))


def after_layer(operator: Operator, layer: Layer, basis: Basis) -> NearOperator:
    """Apply the matrices as they are stored, and go over to this basis.

    Each tensor is divided by the most that it could grow. The second of a pair becomes the identity.
    """
    cells = cells_after(operator, layer)
    old, tensors, scale, rounding = operator.on(cells), list[np.ndarray](), operator.scale, 0.0
    while (place := len(tensors)) < len(cells):
        group, joined = cells[place : place + 1 + (cells[place] in layer)], old[place]
        matrix = np.eye(4)
        if len(group) == 2:
            matrix, joined = (
                layer[group[0]].matrix,
                np.tensordot(joined, old[place + 1], 1).reshape(len(joined), 16, -1),
            )
            rounding += product_rounding(len(old[place + 1])) * frobenius(old[place]) * frobenius(old[place + 1])
        before, after = (reduce(np.kron, map(own.scales, group)) for own in (operator.basis, basis))
        matrix = matrix * before / after[:, None]
        stretch = norm_bound(matrix, 8)
        rounding += product_rounding(len(matrix) + 4) * frobenius(matrix) / stretch * frobenius(joined) + ROUNDOFF
        tensors.append(((matrix / stretch) @ joined).reshape(len(joined), 4, -1))
        if len(group) == 2:
            tensors.append(np.eye(4 * joined.shape[2]).reshape(-1, 4, joined.shape[2]))
        scale *= stretch
    image = Operator(basis, cells.start, scale, tensors)
    return NearOperator(image, Error(rounding=rounding * image.size))


class GateChain(OperatorChain):
    """The light cone of one operator, on a line."""

    def __init__(self, quench: Quench, operator: Polynomial, line: Sequence[int], passes: int) -> None:
        require(not has_wide_channels(quench), WIDE_CHANNEL)
        self.cone, self.passes = LightCone(quench.circuit, ConeStart.of([operator])), passes
        self.places = {qubit: place for place, qubit in enumerate(line)}
        require(len(self.places) == len(line), "its line has a qubit twice")
        require(self.places.keys() >= set(self.cone.qubits(passes)), "its line lacks a qubit of the light cone")
        super().__init__(quench.algebra, [[(qubit,)] for qubit in line])
        self._blocks, self._layers = self.cone.blocks(passes)[::-1], dict[int, list[Layer]]()

    def layers(self, from_end: int) -> list[Layer]:
        """Return those of one pass, the last first."""
        if id(blocks := self._blocks[from_end]) not in self._layers:
            self._layers[id(blocks)] = self._layers_of(blocks)
        return self._layers[id(blocks)]

    def _layers_of(self, blocks: Sequence[Block]) -> list[Layer]:
        layers, free_from = list[Layer](), [0] * len(self.cells)
        for bond, operation in reversed(steps_of(blocks, self.places)):
            number = max(free_from[bond : bond + 2])
            free_from[bond] = free_from[bond + 1] = number + 1
            if number == len(layers):
                layers.append({})
            layers[number][bond] = EXCHANGE if operation is None else operation.transfer
        return layers


Choose = Callable[[int, int, Operator, Layer], LayerRecord]
"""It gets the numbers of a piece and of a layer, the operator before that, and the blocks that touch it."""


class GateObservable:
    def __init__(
        self, quench: Quench, chain: GateChain, operator: Polynomial, sweeps: Sweeps, choose: Choose, is_stated: bool
    ) -> None:
        """If it `is_stated`, errors leave room for a replay."""
        self._chain, self._sweeps, self._choose, self._is_stated = chain, sweeps, choose, is_stated
        self._pieces, self._reader = pieces_of(operator, chain), Reader(quench, chain, None)
        self._held = [train_of(piece.operator, chain, sweeps) for piece in self._pieces]
        self._passes = self._layers = 0

    def through(self, times: Sequence[Fraction]) -> Iterator[GateObservable]:
        """All passes are alike, so an earlier time takes the last of them."""
        for tau in times:
            while self._passes < tau:
                for layer in self._chain.layers(self._passes):
                    self._held = [self._through(number, layer) for number in range(len(self._held))]
                    self._layers += 1
                self._passes += 1
            yield self

    def _through(self, number: int, layer: Layer) -> NearOperator:
        """The true piece has a norm of at most 1, and the errors of the matrices multiply."""
        operator, error = self._held[number]
        if not (touching := {bond: layer[bond] for bond in layer if operator.first - 1 <= bond < operator.cells.stop}):
            return self._held[number]
        record = self._choose(number, self._layers, operator, touching)
        image, rounding = after_layer(operator, touching, record.weights.basis(self._chain))
        operator, lost = self._sweeps.total([image], record.tolerance)
        inexact = SAFETY * math.expm1(min(1, sum(block.error for block in touching.values()))) * (1 + error.measured)
        error += rounding + lost + Error(rounding=inexact, allowed=record.tolerance)
        require(error.measured < 100 and inexact < 1, "its operator is lost on the way")
        return NearOperator(operator, error)

    def trace(self, product: Product, later: Sequence[GateObservable]) -> Interval:
        require(product.is_in_time_order, "it covers correlators with one factor at the time t")
        require(self._chain.cell_of.keys() >= set(product.sites), "its line lacks a qubit of the quantity")
        estimates = []
        for piece, (operator, error) in zip(self._pieces, self._held, strict=True):
            matrix, of_reading = self._reader.estimate_of(operator, piece, product)
            estimates.append(Estimate(matrix, error + of_reading))
        lower, upper = total_of(self._pieces, estimates, 0.0, self._is_stated)
        outside = self._chain.cone.error(self._passes) * (1 + self._is_stated)
        return lower - outside, upper + outside
