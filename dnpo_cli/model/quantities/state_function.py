"""Quantities that are not linear in the state."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from dnpo_cli.algebra.spins import Site


@dataclass(frozen=True)
class StateFunction:
    """The entropy or the purity of some sites, or the echo |<psi(0)|psi(t)>|^2 of all."""

    kind: Literal["entropy", "purity", "echo"]
    sites: tuple[Site, ...]
    """In order."""

    family = None
    """One evolution serves them all."""

    def one_norm(self) -> Fraction:
        """The unit in which engines count its errors."""
        return Fraction(1)
