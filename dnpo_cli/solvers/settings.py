"""What a user may choose about the solver."""

from collections.abc import Callable
from dataclasses import dataclass

from dnpo_cli import clock


@dataclass(frozen=True)
class SolverSettings:
    name: str = "native"
    tolerance: float = 1e-7
    """The gap at which to stop, for an objective whose coefficients sum to 1 in absolute value."""
    max_iterations: int | None = None
    """None leaves each solver at a limit that suits its method."""
    deadline: float | None = None
    """A reading of `clock.now()` by which the solver should be done."""
    threads: int = 1
    """How many it may use."""
    on_bound: Callable[[float], None] | None = None
    """A solver may call it with the lower bound that it has got to, which is not yet proved."""


class Pace:
    """Times a solver's iterations, so that none is begun that would end after the deadline."""

    def __init__(self, settings: SolverSettings) -> None:
        self._deadline = settings.deadline
        self._last_asked = clock.now()

    def allows_another_iteration(self) -> bool:
        before, self._last_asked = self._last_asked, clock.now()
        iteration = self._last_asked - before
        return self._deadline is None or self._last_asked + iteration < self._deadline
