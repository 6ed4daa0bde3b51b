"""Each argument of a proof gives an interval. The claim holds if their intersection lies inside it."""

from collections.abc import Sequence
from fractions import Fraction

from flint import ctx

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Argument, ClusterArgument, PropagationArgument
from dnpo_cli.proof.checker.cluster import cluster_interval
from dnpo_cli.proof.checker.identity import sdp_interval
from dnpo_cli.proof.checker.propagation import propagation_interval
from dnpo_cli.proof.exact_numbers import PRECISION, Interval, require


def check_claim(
    quench: Quench,
    observable: Polynomial,
    scale: Fraction,
    tau: Fraction,
    claimed: Interval | None,
    arguments: Sequence[Argument],
) -> None:
    """Raise a `ProofError` unless the claim follows. None claims that no initial state exists."""
    require(tau >= 0, "tau is negative")
    require(scale > 0, "its scale is not positive")
    constant, unit = Fraction(observable.constant().real), observable.without_constant().scaled(Exact(1 / scale))
    intervals = [(-unit.one_norm(), unit.one_norm())]
    if not tau and isinstance(quench.state, ProductState):
        intervals.append((Fraction(quench.state.expectation(unit).real),) * 2)
    with ctx.workprec(PRECISION):
        intervals += [_interval(quench, unit, tau, argument) for argument in arguments]
    lower = constant + scale * max(low for low, _ in intervals)
    upper = constant + scale * min(high for _, high in intervals)
    if lower <= upper:
        shown = f"its arguments prove only [{float(lower):.15g}, {float(upper):.15g}]"
        require(claimed is not None and claimed[0] <= lower and upper <= claimed[1], shown)
    else:
        require(claimed is None, "its arguments prove that there is no initial state, and it claims bounds")


def _interval(quench: Quench, observable: Polynomial, tau: Fraction, argument: Argument) -> Interval:
    if isinstance(argument, PropagationArgument):
        return propagation_interval(quench, observable, tau, argument)
    if isinstance(argument, ClusterArgument):
        return cluster_interval(quench, observable, tau, argument)
    return sdp_interval(quench, observable, tau, argument)
