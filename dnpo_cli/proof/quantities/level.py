"""An energy level of the Hamiltonian of the ground states. It takes no evolution, and has arguments of its own."""

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.readings import Readings, Unreadable
from dnpo_cli.proof.states.dense_states import only_condition, relative_rounding, whole_generator


@dataclass(frozen=True)
class EnergyLevel(Functional):
    """That of the true Hamiltonian without its constant, over the one-norm of the held one."""

    name = "energy levels"
    sites = ()
    index: int
    """Within the sector, from 0 and with multiplicity."""

    @property
    def family(self) -> str:
        return self.name

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        raise Unreadable("a level is no reading of a state")

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        condition = only_condition(quench)
        assert isinstance(condition, GroundStates)
        size = 1 + Fraction(
            relative_rounding(quench, condition, whole_generator(quench, condition).hamiltonian.one_norm())
        )
        return -size, size

    def drift(self, quench: Quench, tau: Fraction) -> Fraction:
        return Fraction(0)

    def canonical_text(self) -> str:
        return f"EnergyLevel({self.index})"
