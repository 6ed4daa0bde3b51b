"""A quantum circuit, as gates on one or two qubits. Its time counts passes through them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from dnpo_cli.model.gates.channels import PlacedChannel
from dnpo_cli.model.lattice import Graph

MAX_PASSES, MAX_GATES_RUN = 10_000, 20_000_000
"""The second counts gates times passes."""


class Rotation(NamedTuple):
    """The matrix cos(a) + i sin(a) P. Each of the two numbers is within 2^-52 of its true value."""

    letters: str
    """Those of P: one of IXYZ for each qubit of the gate."""
    cosine: float
    sine: float


class Gate(NamedTuple):
    rotations: tuple[Rotation, ...]
    """In the order in which they act. A global phase is left out."""
    qubits: tuple[int, ...]
    """One or two. The first is the slower index of a matrix."""


@dataclass(frozen=True)
class GateCircuit:
    digest: str
    """Of the statements of its file, so that stored tables do not depend on how gates are taken apart."""
    qubits: int = field(compare=False)
    gates: tuple[Gate, ...] = field(compare=False, repr=False)
    written_gates: int = field(compare=False)
    written_depth: int = field(compare=False)
    """Like `written_gates`, it takes each gate that the file applies for one, however that is defined."""
    reset_qubits: frozenset[int] = field(default=frozenset(), compare=False)
    """Those that the file resets before its gates. They have to start up."""
    why_one_pass: str | None = field(default=None, compare=False)
    """If the file is no unitary, the statement that keeps it from being repeated."""
    measured: tuple[int | None, ...] = field(default=(), compare=False)
    """For each classical bit, the qubit that was last measured into it. It is empty if none was."""
    channels: tuple[PlacedChannel, ...] = field(default=(), compare=False, repr=False)
    """In order. The digest covers them."""

    has_pairs, period = False, None
    """As for a generator."""

    @property
    def most_passes(self) -> int:
        return (
            1 if self.why_one_pass else min(MAX_PASSES, MAX_GATES_RUN // max(1, len(self.gates) + len(self.channels)))
        )

    def graph(self) -> Graph:
        """Qubits that share a gate are neighbours."""
        edges = {(min(qubits), max(qubits)) for _, qubits in self.gates if len(qubits) == 2}
        return Graph(self.qubits, tuple(sorted(edges)))
