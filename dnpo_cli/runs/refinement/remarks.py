"""What to say of a row that did not get its width."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from dnpo_cli.engines.registry import services
from dnpo_cli.errors import bytes_text
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.runs.refinement.assignment import Assignment
from dnpo_cli.runs.rows import Outlook

NO_RUN = "nothing that could narrow it fits in the time limit of {seconds:g} s, and in {memory}"
UNFINISHED = "it did not get there within its share of the time limit of {seconds:g} s"
OUT_OF_MEMORY = "it needed more than {memory}"
NO_IMAGE = "another observable of this table has no form in spins"
NO_NARROWER = "what it proved within {seconds:g} s and {memory} was no narrower"
LIMIT_MARGIN = 2
"""Over a forecast, which leaves out the runs that lead up to the last."""


@dataclass
class Setbacks:
    """Each is by method."""

    progress: dict[str, str] = field(default_factory=dict)
    """How far it got, as one of the texts above."""
    reasons: dict[str, str] = field(default_factory=dict)
    """What it said itself."""
    faults: dict[str, str] = field(default_factory=dict)
    """The errors of the program that it raised."""
    outlooks: dict[str, Outlook] = field(default_factory=dict)
    """What it expects the width to take."""

    @property
    def fault(self) -> str | None:
        return next(iter(self.faults.values()), None)

    def lines_of_faults(self) -> str:
        return "\n".join(f"  {name} failed, so please report this: {text}" for name, text in self.faults.items())


def remark_on(setbacks: Setbacks, quantity: Quantity, is_trivial: bool, assignment: Assignment, seconds: float) -> str:
    """For a trivial row it says what stopped each engine, and else only what a user can act on."""
    quench, lines = assignment.config.quench, [setbacks.lines_of_faults()]
    for name, service in services(quench, quantity, assignment.goal.engine).items() if is_trivial else ():
        if name not in setbacks.reasons:
            progress = setbacks.progress.get(
                name, NO_RUN if set(service.engines) & set(assignment.engines) else NO_IMAGE
            )
            text = progress.format(seconds=seconds, memory=bytes_text(assignment.memory))
            lines.append(f"  {name}: {text if service.engines else service.reason}")
    lines += [f"  {name}: {reason}" for name, reason in setbacks.reasons.items()]
    if setbacks.outlooks:
        name = min(setbacks.outlooks, key=setbacks.outlooks.__getitem__)
        needed = LIMIT_MARGIN * setbacks.outlooks[name].seconds * seconds / assignment.goal.seconds
        limit = _rounded_up(max(needed, LIMIT_MARGIN * seconds))
        lines.append(f"  {name} expects to reach the width with --time-limit {limit:.15g}")
    return "\n".join(filter(None, lines))


def _rounded_up(seconds: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that the rows of a table share one warning."""
    unit = 10.0 ** math.floor(math.log10(seconds))
    return next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= seconds)
