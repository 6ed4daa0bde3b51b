"""What every replay of a circuit needs: whole numbers of passes, and a light cone that covers its questions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from dnpo_cli.checker.replay import Question, by_family, by_time
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.light_cone import passes_at


def evolutions(quench: Quench, questions: Sequence[Question], passes: int) -> Iterator[dict[int, list[Any]]]:
    """Yield what is asked of each, by the number of passes. The recipe goes up to `passes`."""
    require(max(tau for _, tau in questions) <= passes_at(quench, passes), "its light cone ends too early")
    correlators = [own for own in questions if isinstance(own.observable, Correlator)]
    others = [own for own in questions if not isinstance(own.observable, Correlator)]
    for family in filter(None, [others, *by_family(correlators)]):
        yield {passes_at(quench, tau): found for tau, found in by_time(family).items()}
