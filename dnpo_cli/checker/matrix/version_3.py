"""Files of version 3 hold the entropies and purities under jumps as a `vectors` argument.

Their claims rest on the rounding of steps on complex matrices, so those steps are followed here.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, partial

from dnpo_cli.checker.matrix.density import DensityReplay
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.matrix.arguments import DensityArgument
from dnpo_cli.proof.matrix.cluster import DensityCluster, Evolution
from dnpo_cli.proof.matrix.lindblad import lindblad_action
from dnpo_cli.proof.matrix.pairs import Pairs, hermitian_of
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import TaylorSteps


class _ComplexCluster(DensityCluster):
    def evolution(self, recipe: DensityArgument, pairs: Pairs, each: Map, deadline: float) -> Evolution:
        action_in = cache(partial(lindblad_action, self.local, sorted(self.local.region), on_states=True))
        steps, size = TaylorSteps(self.local.schedule, action_in, recipe.tail, deadline), pairs.states
        require(self.parts == 1, "its method covers no correlator under jumps")

        def evolution(start: Approximate, times: Sequence[Fraction]) -> Iterator[Approximate]:
            first = Approximate(hermitian_of(start.matrix.reshape(size, size)), ROUNDOFF * frobenius(start.matrix))
            for matrix, error in steps.through(first, read_legs(recipe.legs), times):
                error = math.sqrt(size) * (error + ROUNDOFF * frobenius(matrix))
                yield Approximate((matrix.real + matrix.imag).reshape(1, -1), start.error + error)

        return evolution


class EarlierDensityReplay(DensityReplay):
    """Its `stepping` is `series`, which lays the pairs out as a whole matrix."""

    cluster_kind = _ComplexCluster
