"""The memory and the work of a listed basis, for a plan and for the checker's allowance. Work is in `prices.ENTRY`."""

from dataclasses import dataclass
from functools import cached_property

from dnpo_cli import prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.quantities.functional import Functional, Product
from dnpo_cli.proof.vector.listed.moves import moving_words
from dnpo_cli.proof.vector.listed.schmidt import BYTES_PER_UNFOLDED
from dnpo_cli.proof.vector.listed.symmetry import Group

BYTES_PER_ENTRY = 6
BYTES_PER_LIMB = 16
BYTES_PER_STATE = 44
"""Its slots, its orbit's size, and the image under an observable."""
BYTES_PER_ROW = 12
WORKING_BYTES = 1e8
CACHED_STATES = 2**19
"""Beyond so many, each entry of a product waits for main memory."""
WORK_PER_ENTRY = 1.3
WORK_PER_LOOKUP = 25
UNCACHED_FACTOR = 2.5
WORK_PER_IMAGE = 0.3
WORK_PER_WORD = 3
WORK_PER_UNFOLDED = 200


@dataclass(frozen=True)
class ListedNeeds:
    group: Group
    hamiltonians: list[Polynomial]
    quantities: list[Functional]
    states: float
    entries: float

    @cached_property
    def read_operators(self) -> list[Polynomial]:
        products = (asked for asked in self.quantities if isinstance(asked, Product))
        return list(dict.fromkeys(product.factors[len(product.looked_at)] for product in products))

    @cached_property
    def _read_entries(self) -> list[float]:
        """For each operator that is read, those of its mean over the group. It is taken to be as sparse as H."""
        moves = (len(moving_words(operator).keys() - {()}) for operator in self.read_operators)
        images = min(len(self.group.members), 2 * len(self.group.invariants.sites))
        return [min(self.states * count * images, self.states * count + self.entries) for count in moves]

    @property
    def unfolded(self) -> float:
        invariants = self.group.invariants
        if any(asked.needs_every_state for asked in self.quantities):
            return float(invariants.algebra.dimension) ** min(99, len(invariants.sites))
        return self.states * len(self.group.members) * any(asked.needs_schmidt_values for asked in self.quantities)

    @property
    def _slowdown(self) -> float:
        return UNCACHED_FACTOR if self.states > CACHED_STATES else 1

    def memory(self, vectors: float) -> float:
        each: float = BYTES_PER_STATE + BYTES_PER_LIMB * self.group.invariants.packing.limb_count
        each += BYTES_PER_ROW * (len(self.hamiltonians) + 1) + prices.COMPLEX_BYTES * vectors
        read = min(sum(self._read_entries), self.entries + max(self._read_entries, default=0))
        tables = BYTES_PER_ENTRY * (self.entries + read) + BYTES_PER_UNFOLDED * self.unfolded
        return WORKING_BYTES + each * self.states + tables

    @property
    def listing_work(self) -> float:
        entries, members = self.entries + sum(self._read_entries), len(self.group.members)
        words = sum(len(hamiltonian.terms) for hamiltonian in self.hamiltonians)
        images = WORK_PER_IMAGE * members * (entries + self.states * len(self.group.invariants.sites))
        return images + WORK_PER_LOOKUP * self._slowdown * entries + WORK_PER_WORD * words * self.states

    @property
    def product_work(self) -> float:
        """For a real vector."""
        return WORK_PER_ENTRY * self._slowdown * self.entries + 3 * len(self.hamiltonians) * self.states

    @property
    def reading_work(self) -> float:
        """For one row."""
        entries = sum(self._read_entries) / max(1, len(self._read_entries))
        return 10 * self.states + 2 * WORK_PER_ENTRY * self._slowdown * entries + WORK_PER_UNFOLDED * self.unfolded
