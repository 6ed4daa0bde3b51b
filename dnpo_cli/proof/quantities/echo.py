"""The Loschmidt echo |<psi(0)|psi(t)>|^2."""

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.readings import Readings


@dataclass(frozen=True)
class Echo(Functional):
    name = "echoes"
    is_same_in_pure_products = True

    sites: tuple[Site, ...]
    """All of the lattice."""

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        """It is the expectation of a projector, so the boundary counts as for any observable."""
        overlap = readings.overlap_with_start()
        magnitude = Fraction(abs(overlap.matrix.item()))
        error = Fraction(overlap.error) + magnitude * Fraction(2 * ROUNDOFF)
        return max(Fraction(0), magnitude - error) ** 2 - boundary, (magnitude + error) ** 2 + boundary

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        return Fraction(0), Fraction(1)

    def in_product_state(self, state: ProductState) -> Interval:
        return Fraction(1), Fraction(1)
