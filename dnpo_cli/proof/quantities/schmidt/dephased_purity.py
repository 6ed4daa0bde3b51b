"""The purity of some sites, once their entries between different totals of a count are dropped.

Noting the total down beside the state is an isometry, and leaves the sites in just that state. So all that holds for
a purity holds for this one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.probability import weight_of_total
from dnpo_cli.proof.quantities.readings import Count
from dnpo_cli.proof.quantities.schmidt.purity import Purity


@dataclass(frozen=True)
class DephasedPurity(Purity):
    name = "asymmetries"
    is_read_on_orbits = is_same_in_pure_products = False
    count: Count

    @property
    def dephased_by(self) -> Count:
        return self.count

    def largest_rank(self, quench: Quench) -> int:
        return quench.algebra.dimension ** len(self.sites)

    def in_product_state(self, state: ProductState) -> Interval:
        """It is the sum of the squared entries whose rows and columns have the same total."""

        def weights(site: Site, table: tuple[int, ...]) -> Iterator[tuple[int, Fraction]]:
            for (row, column), value in state.density(site).items():
                yield max(table) + table[row] - table[column], Fraction((value * value.conjugate()).real)

        middle = sum(max(table) for _, table in self.count)
        return weight_of_total((weights(site, table) for site, table in self.count), middle)

    def canonical_text(self) -> str:
        return f"DephasedPurity({self.count})"
