"""Product formulas. No bound trusts their order: the error of a step is computed from its gates.

The coefficients are those known as PEFRL (Omelyan, Mryglod and Folk), and as S6 and S10 (Blanes and Moan). A test
measures the order of each.
"""

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.proof.train.trotter.step_error import TrotterFormula


@dataclass(frozen=True)
class Scheme:
    order: int
    formula: TrotterFormula

    @property
    def sweeps(self) -> int:
        """For each step, as its last layer joins the first of the next."""
        return len(self.formula) - 1

    @property
    def path(self) -> float:
        """How far the bonds evolve in one step, forwards and backwards, as a multiple of its length."""
        return float(sum(map(abs, self.formula))) / 2


def _symmetric(order: int, leading: str) -> Scheme:
    """Complete the leading shares by two more, so that the even and the odd bonds each evolve for one whole step."""
    shares = [Fraction(text) for text in leading.split()]
    shares.append(Fraction(1, 2) - sum(shares[len(shares) % 2 :: 2]))
    middle = 1 - 2 * sum(shares[len(shares) % 2 :: 2])
    return Scheme(order, (*shares, Fraction(middle), *shares[::-1]))


SCHEMES = (
    _symmetric(2, ""),
    _symmetric(4, "0.1786178958448091 0.7123418310626054 -0.06626458266981849"),
    _symmetric(4, "0.0792036964311957 0.209515106613362 0.353172906049774 -0.143851773179818 -0.0420650803577195"),
    _symmetric(
        6,
        "0.0502627644003922 0.148816447901042 0.413514300428344 -0.132385865767784 0.0450798897943977 "
        "0.067307604692185 -0.188054853819569 0.432666402578175 0.541960678450780",
    ),
)
