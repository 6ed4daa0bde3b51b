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
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.states.base import Equilibrium, OperatorMatrix, Probe, energy_cost

FREE_NODES = 3
_GRID = 2**100
SLACK = Fraction(1, 2**80)
"""Rounding the rule to `_GRID` moves it by less than SLACK (1 + x), so SLACK (A + B) is added back."""


@cache
def radau_rule() -> list[tuple[Fraction, Fraction]]:
    """Return (t, w) for the free nodes. The node at 0 has the weight that is left."""
    import mpmath

    context = mpmath.mp.clone()
    context.prec = 200
    # The free nodes are those of Gauss quadrature for the weight t.
    points, weights = context.gauss_quadrature(FREE_NODES, "jacobi", alpha=0, beta=1)
    rule = [((1 + x) / 2, weight / (2 + 2 * x)) for x, weight in zip(points, weights, strict=True)]
    return [(Fraction(int(t * _GRID), _GRID), Fraction(int(w * _GRID), _GRID)) for t, w in rule]


@dataclass(frozen=True)
class GibbsStates(Equilibrium):
    beta: Fraction

    def describe(self) -> str:
        return f"Gibbs state at beta = {float(self.beta):g}"

    def positive_matrix(self, probes: Sequence[Probe]) -> OperatorMatrix:
        arrows = [[self._arrow(left, right) for right in probes] for left in probes]
        blocks = range(1 + FREE_NODES)
        return [[arrow[j][k] for k in blocks for arrow in row] for j in blocks for row in arrows]

    def _arrow(self, left: Probe, right: Probe) -> OperatorMatrix:
        """Return the entry for one pair of probes in each block of the inequality."""
        forward, backward = left.operator.adjoint() * right.operator, right.operator * left.operator.adjoint()
        excess = backward - forward
        arrow = [[Polynomial(forward.algebra, {})] * (1 + FREE_NODES) for _ in range(1 + FREE_NODES)]
        slack = (forward + backward).scaled(Exact(SLACK))
        arrow[0][0] = energy_cost(left, right).scaled(Exact(self.beta)) + excess + slack
        for j, (node, weight) in enumerate(radau_rule(), start=1):
            arrow[0][j] = arrow[j][0] = excess.scaled(Exact(weight))
            arrow[j][j] = forward.scaled(Exact(weight / node)) + arrow[0][j]
        return arrow
