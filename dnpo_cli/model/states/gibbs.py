"""Gibbs states, through the matrix energy-entropy balance.

With A = <dag(a) b>, B = <b dag(a)> and C the energy cost over the probes a, b,

    beta C + A^(1/2) log(A^(-1/2) B A^(-1/2)) A^(1/2) >= 0.

The logarithm is the integral of (x - 1) / (1 + t (x - 1)) over t in [0, 1].
Gauss-Radau quadrature with a node at t = 0 lies *above* it for all x > 0, so
the inequality stays true with the quadrature in its place; plain Gauss
quadrature would cross it. Each free node t, of weight w, is then a Schur
complement, and one linear matrix inequality holds them all:

    [ beta C + B - A    w (B - A)                 ... ]
    [ w (B - A)         (w / t) (A + t (B - A))       ]  >= 0
    [ ...                                         ... ]

With m free nodes the rule is good for Boltzmann factors x up to about m^2, so low temperatures need more.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.states.base import Equilibrium, OperatorMatrix, Probe, StateCondition, energy_cost

FREE_NODES = (3, 5, 8, 12, 17, 24)
"""By fineness."""
_GRID = 2**100
SLACK = Fraction(1, 2**80)
"""Rounding the rule to `_GRID` moves it by less than SLACK (1 + x), so SLACK (A + B) is added back."""


@cache
def radau_rule(free_nodes: int) -> list[tuple[Fraction, Fraction]]:
    """Return (t, w) for the free nodes. The node at 0 has the weight that is left."""
    import mpmath

    context = mpmath.mp.clone()
    context.prec = 200
    # The free nodes are those of Gauss quadrature for the weight t.
    points, weights = context.gauss_quadrature(free_nodes, "jacobi", alpha=0, beta=1)
    rule = [((1 + x) / 2, weight / (2 + 2 * x)) for x, weight in zip(points, weights, strict=True)]
    return [(Fraction(int(t * _GRID), _GRID), Fraction(int(w * _GRID), _GRID)) for t, w in rule]


@dataclass(frozen=True)
class GibbsStates(Equilibrium):
    beta: Fraction
    fineness: int = field(default=0, compare=False)
    """Of the rule for the logarithm. The set is the same for each."""

    @property
    def rule(self) -> list[tuple[Fraction, Fraction]]:
        return radau_rule(FREE_NODES[self.fineness])

    def with_fineness(self, fineness: int) -> StateCondition:
        return replace(self, fineness=fineness)

    def slack_per_probe(self, sites: Collection[Site]) -> Fraction:
        return self.beta * super().slack_per_probe(sites)

    def describe(self) -> str:
        return f"Gibbs state at beta = {float(self.beta):g}{self.describe_sector()}"

    def positive_matrix(self, probes: Sequence[Probe]) -> OperatorMatrix:
        arrows = [[self._arrow(left, right) for right in probes] for left in probes]
        blocks = range(1 + len(self.rule))
        return [[arrow[j][k] for k in blocks for arrow in row] for j in blocks for row in arrows]

    def _arrow(self, left: Probe, right: Probe) -> OperatorMatrix:
        """Return the entry for one pair of probes in each block of the inequality."""
        forward, backward = left.operator.adjoint() * right.operator, right.operator * left.operator.adjoint()
        excess = backward - forward
        arrow = [[Polynomial(forward.algebra, {})] * (1 + len(self.rule)) for _ in range(1 + len(self.rule))]
        slack = (forward + backward).scaled(Exact(SLACK))
        arrow[0][0] = energy_cost(left, right).scaled(Exact(self.beta)) + excess + slack
        for j, (node, weight) in enumerate(self.rule, start=1):
            arrow[0][j] = arrow[j][0] = excess.scaled(Exact(weight))
            arrow[j][j] = forward.scaled(Exact(weight / node)) + arrow[0][j]
        return arrow
