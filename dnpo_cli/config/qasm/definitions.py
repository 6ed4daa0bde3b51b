"""Gates that a file defines or modifies, and what they expand to."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from flint import arb

from dnpo_cli.config.qasm.angles import Formula, Number, Parameter, value_of
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.circuit import Gate
from dnpo_cli.model.gates.standard import PHASE_IN_DISPUTE, StandardGate
from dnpo_cli.model.gates.turns import Turns, controlled, gates_of, inverse

MAX_DEPTH, MAX_SIZE = 100, 2_000_000
GROWTH_PER_CONTROL, STEPS_PER_GATE = 3, 10
"""About how many gates on pairs a control makes of one, and how many steps of a formula take as long as a gate."""
TOO_LARGE = f"with its definitions expanded, the circuit has more than {MAX_SIZE:,} gates, which is the limit"


class Call(NamedTuple):
    """A gate with its modifiers and its angles."""

    gate: StandardGate | Definition
    angles: list[Formula]
    controls: tuple[int, ...]
    """The value that each must have. They are its first qubits."""
    power: int
    root: Number | None
    """A power that is no whole number, which is taken first."""
    name: str = ""
    has_modifier: bool = False

    @property
    def names(self) -> frozenset[str]:
        """Its own, and those of all calls within it."""
        return (self.gate.names if isinstance(self.gate, Definition) else frozenset()) | {self.name}

    @property
    def qubits(self) -> int:
        return len(self.controls) + self.gate.qubits

    @property
    def size(self) -> int:
        """The work of expanding it, in gates. It is known before any of that is done."""
        own = self.gate.size if isinstance(self.gate, Definition) else _standard_size(self.gate)
        formulas = sum(map(len, self.angles)) // STEPS_PER_GATE
        return min(MAX_SIZE + 1, formulas + own * GROWTH_PER_CONTROL ** len(self.controls) * max(1, abs(self.power)))

    @property
    def has_disputed_phase(self) -> bool:
        return self.gate.has_disputed_phase if isinstance(self.gate, Definition) else self.gate in PHASE_IN_DISPUTE

    def expanded(
        self, parameters: Sequence[arb], qubits: tuple[int, ...], controls: tuple[int, ...], is_inverse: bool
    ) -> list[Gate]:
        """`controls` are those of the calls around it, whose qubits come first."""
        angles = [arb(value_of(formula, parameters)) for formula in self.angles]
        controls, is_inverse = controls + self.controls, is_inverse != (self.power < 0)
        if isinstance(self.gate, Definition):
            return self.gate.expanded(angles, qubits, controls, is_inverse) * abs(self.power)
        turns = self.gate.turns(*angles)
        if self.root is not None:
            turns = _principal_power(turns, self.root, is_fixed=not angles)
        for value in reversed(controls):
            turns = controlled(turns, value)
        return gates_of(inverse(turns) if is_inverse else turns, qubits) * abs(self.power)


def _standard_size(gate: StandardGate) -> int:
    return int(GROWTH_PER_CONTROL ** (gate.qubits - 1)) if gate.qubits > 2 else 1


def _principal_power(turns: Turns, exponent: Number, is_fixed: bool) -> Turns:
    """The turns commute. Their sum is the principal logarithm if its eigenvalues lie in (-pi, pi]."""
    if not is_fixed and not sum(abs(angle) for _, angle in turns) < arb.pi():
        raise InputError("this power lies near or beyond a branch cut; multiply the angle instead")
    return [(word, angle * exponent) for word, angle in turns]


class Definition:
    def __init__(self, angles: int, qubits: int, body: Sequence[tuple[Call, tuple[int, ...]]]) -> None:
        """Each call of the body comes with the places of its qubits."""
        self.angles, self.qubits, self.body = angles, qubits, body
        self.size = min(MAX_SIZE + 1, 1 + qubits // STEPS_PER_GATE + sum(call.size for call, _ in body))
        inner = [call.gate for call, _ in body if isinstance(call.gate, Definition)]
        self.depth: int = 1 + max((gate.depth for gate in inner), default=0)
        self.has_disputed_phase: bool = any(call.has_disputed_phase for call, _ in body)
        steps = (step for call, _ in body for formula in call.angles for step in formula)
        self.used_angles = {step.place for step in steps if isinstance(step, Parameter)}
        if self.depth > MAX_DEPTH:
            raise InputError(f"definitions of gates are nested more than {MAX_DEPTH} deep, which is the limit")

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(call.names for call, _ in self.body))

    def expanded(
        self, angles: Sequence[arb], qubits: tuple[int, ...], controls: tuple[int, ...], is_inverse: bool
    ) -> list[Gate]:
        outer, own, gates = qubits[: len(controls)], qubits[len(controls) :], []
        for call, places in self.body[::-1] if is_inverse else self.body:
            gates += call.expanded(angles, (*outer, *(own[place] for place in places)), controls, is_inverse)
        return gates
