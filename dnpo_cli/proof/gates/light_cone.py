"""The gates that can change an operator. Going back through the circuit, it is *inside* on ever more qubits.

A gate on none of those does nothing to it. Nor does a diagonal gate, as long as the operator commutes with Z on each
qubit of that gate; and where such a gate does act, the operator still commutes with Z wherever it did. So layers of
diagonal gates widen the cone by one step, in whatever order they are written.

A computed gate is only known to be near a diagonal unitary. In a circuit with those unitaries in place of the gates,
all of the above is exact. Making that change and, for the gates that are kept, undoing it moves an operator of norm 1
by at most twice the distance each.

A channel stays even where its gate is dropped. A `Mixture` keeps the identity on each qubit, and keeps an operator
commuting with Z there. So it acts as on the qubits inside alone, and never widens the cone. Any other counts as a gate.

The cone never shrinks. So it also serves any operator that starts within it, at its last time or an earlier one.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, NamedTuple

from pydantic import Field

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Record
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.gates.channels import Channel
from dnpo_cli.proof.gates.fusion import Block, blocks_of, fused
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.quantity import Quantity, functional, sites_needed, watched

_Z = 3


class ConeStart(NamedTuple):
    """The qubits from which a cone starts."""

    inside: frozenset[int]
    turned: frozenset[int]
    """Those of them on which the operator need not commute with Z."""

    @classmethod
    def of(cls, quantities: Iterable[Quantity]) -> ConeStart:
        inside, turned = set[int](), set[int]()
        for seen in watched(quantities):
            if isinstance(seen, Polynomial):
                letters = [(qubit, letter) for word in seen.terms for (qubit,), letter in word]
            else:
                letters = [(qubit, 0) for (qubit,) in seen]
            inside.update(qubit for qubit, _ in letters)
            turned.update(qubit for qubit, letter in letters if letter != _Z)
        return cls(frozenset(inside), frozenset(turned))

    def covers(self, other: ConeStart) -> bool:
        return other.inside <= self.inside and other.turned <= self.turned


class _Pass:
    def __init__(self, blocks: list[Block], before: ConeStart, error: float) -> None:
        self.kept, self.before, self.error, self._fused = blocks, before, error, list[Block]()

    def fused(self) -> list[Block]:
        self._fused = self._fused or fused(self.kept)
        return self._fused


class LightCone:
    def __init__(self, circuit: GateCircuit, tip: ConeStart) -> None:
        self._blocks, self.tip = _blocks_to_sift(circuit), ConeStart(tip.inside | tip.turned, tip.turned)
        self._passes: list[_Pass] = []
        """From the end. Once one leaves the cone as it was, all earlier ones are like it."""
        self._is_full = False

    def _pass(self, from_end: int) -> _Pass:
        while len(self._passes) <= from_end and not self._is_full:
            after = self._passes[-1].before if self._passes else self.tip
            self._passes.append(self._sifted(after))
            self._is_full = self._passes[-1].before == after
        return self._passes[min(from_end, len(self._passes) - 1)]

    def _sifted(self, after: ConeStart) -> _Pass:
        inside, turned, kept, error = set(after.inside), set(after.turned), [], 0.0
        for block in reversed(self._blocks):
            if inside.isdisjoint(block.qubits):
                continue
            if isinstance(channel := block.operation, Channel) and channel.mixture is not None:
                places = tuple(place for place, qubit in enumerate(block.qubits) if qubit in inside)
                kept.append(Block(channel.on(places), tuple(block.qubits[place] for place in places)))
                continue
            distance = None if isinstance(channel, Channel) else block.operation.from_diagonal
            if distance is None:
                turned.update(block.qubits)
            elif not turned.issuperset(block.qubits):
                error += 4 * distance
            if not turned.isdisjoint(block.qubits):
                inside.update(block.qubits)
                kept.append(block)
        return _Pass(kept[::-1], ConeStart(frozenset(inside), frozenset(turned)), error)

    def qubits(self, passes: int, quantities: Iterable[Quantity] = ()) -> list[int]:
        """Return those of the cone, and of the factors of the quantities at the time 0."""
        inside = (self._pass(passes - 1).before if passes else self.tip).inside
        return sorted(inside.union(qubit for (qubit,) in sites_needed(quantities)))

    def blocks(self, passes: int) -> list[list[Block]]:
        """Return those of each pass, in order. Passes that are alike share their list."""
        return [self._pass(from_end).fused() for from_end in reversed(range(passes))]

    def pair_count(self, passes: int) -> int:
        """About how many blocks those are, without fusing them."""
        return sum(len(block.qubits) - 1 for from_end in range(passes) for block in self._pass(from_end).kept)

    def error(self, passes: int) -> Fraction:
        """Bound what leaving out the other gates does to an operator of norm 1."""
        return Fraction(SAFETY * sum(self._pass(from_end).error for from_end in range(passes)))

    def boundary(self, passes: int, room: Fraction = Fraction(1)) -> Boundary:
        """Each operator that a quantity looks at adds that error."""
        error = room * self.error(passes)
        return lambda _, quantity: len(functional(quantity).looked_at) * error


@lru_cache(maxsize=4)
def _blocks_to_sift(circuit: GateCircuit) -> list[Block]:
    """Blocks that keep the number of ones stay whole, so the cone keeps it too. Smaller ones give a narrower cone."""
    if not circuit.channels and all(block.operation.modulus == 0 for block in blocks_of(circuit)):
        return blocks_of(circuit)
    return blocks_of(circuit, absorbs=False)


Qubits = Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=100_000)]


class ConeStartRecord(Record):
    inside: Qubits
    turned: Qubits

    @classmethod
    def of(cls, tip: ConeStart) -> ConeStartRecord:
        return cls(inside=sorted(tip.inside), turned=sorted(tip.turned))

    def cone(self, quench: Quench) -> LightCone:
        require(all(qubit < quench.circuit.qubits for qubit in (*self.inside, *self.turned)), "a qubit does not exist")
        return LightCone(quench.circuit, ConeStart(frozenset(self.inside), frozenset(self.turned)))


def passes_at(quench: Quench, tau: Fraction | int) -> int:
    require(tau == int(tau), "its time is no whole number of passes")
    require(0 <= tau <= quench.circuit.most_passes, "it has too many passes")
    return int(tau)


def check_passes(quench: Quench, times: Iterable[Fraction], passes: int) -> None:
    """A recipe whose light cone goes up to `passes` has to cover these times."""
    require(max(passes_at(quench, tau) for tau in times) <= passes_at(quench, passes), "its light cone ends too early")
