"""What every replay of a circuit needs: whole numbers of passes, and a light cone that covers its questions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field

from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Question, Record, by_family, by_time
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.light_cone import LightCone, Tip

Qubits = Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=100_000)]


class TipRecord(Record):
    inside: Qubits
    turned: Qubits

    @classmethod
    def of(cls, tip: Tip) -> TipRecord:
        return cls(inside=sorted(tip.inside), turned=sorted(tip.turned))

    def cone(self, quench: Quench) -> LightCone:
        require(all(own < quench.circuit.qubits for own in (*self.inside, *self.turned)), "a qubit does not exist")
        return LightCone(quench.circuit, Tip(frozenset(self.inside), frozenset(self.turned)))


def passes_at(quench: Quench, tau: Fraction | int) -> int:
    require(tau == int(tau), "its time is no whole number of passes")
    require(0 <= tau <= quench.circuit.most_passes, "it has too many passes")
    return int(tau)


def evolutions(quench: Quench, questions: Sequence[Question], passes: int) -> Iterator[dict[int, list[Any]]]:
    """Yield what is asked of each, by the number of passes. The recipe goes up to `passes`."""
    require(max(tau for _, tau in questions) <= passes_at(quench, passes), "its light cone ends too early")
    correlators = [own for own in questions if isinstance(own.observable, Correlator)]
    others = [own for own in questions if not isinstance(own.observable, Correlator)]
    for family in filter(None, [others, *by_family(correlators)]):
        yield {passes_at(quench, tau): found for tau, found in by_time(family).items()}
