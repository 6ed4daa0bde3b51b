"""What a user may choose about the solver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    name: str = "native"
    tolerance: float = 1e-7
    """The gap at which to stop, for an objective whose coefficients sum to 1 in absolute value."""
    max_iterations: int | None = None
    """None leaves each solver at a limit that suits its method."""
    deadline: float | None = None
    """A reading of `clock.now()` past which no new iteration starts."""
