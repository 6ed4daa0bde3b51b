"""The density matrix of a cluster, evolved as a state. So one evolution serves every observable, time and entropy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property, partial, reduce

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.arguments import DensityArgument
from dnpo_cli.proof.matrix.density import DensityMatrix
from dnpo_cli.proof.matrix.doubled import doubled_action
from dnpo_cli.proof.matrix.listed_generator import ListedGenerator, operators_of
from dnpo_cli.proof.matrix.pairs import Pairs, PartialTrace, hermitian_of, reached_pairs
from dnpo_cli.proof.matrix.steady import SteadyState
from dnpo_cli.proof.quantities.asked import Asked, Boundary, BoundsByTime
from dnpo_cli.proof.quantities.functional import Side
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES
from dnpo_cli.proof.quantities.schroedinger import read_states
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.time.periods import PeriodPowers
from dnpo_cli.proof.time.sparse_steps import SparseAction, SparseDrive, SparseSteps
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import TaylorSteps
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.keys import MISSING
from dnpo_cli.proof.vector.listed.search import Limits
from dnpo_cli.proof.vector.listed.seeds import Seeds
from dnpo_cli.proof.vector.starts import SeededStart, seeded_product

TOO_LARGE = f"more than {MAX_DENSE_SIZE:,} states can occur"
Evolution = Callable[[Approximate, Sequence[Fraction]], Iterator[Approximate]]


class DensityCluster:
    def __init__(self, quench: Quench, sites: Sequence[Site], local: LocalSchedule, sides: Sequence[Side]) -> None:
        """Raise a `ProofError` if too many states can occur."""
        require(all(len(side) <= 1 for side in sides), "it covers no correlator out of time order")
        self.quench, self.local, self._sides = quench, local, (sides[0], sides[-1])
        self._seeds, self.parts = Seeds.of(quench, sites), 1 if sides[0] == sides[-1] else 2
        self.is_steady = isinstance(only_condition(quench), SteadyStates)
        operators = list(dict.fromkeys(operator for part in local.parts for operator in operators_of(part)))
        keys, limits = self._seeds.keys(MAX_DENSE_SIZE), Limits(MAX_DENSE_SIZE, math.inf, TOO_LARGE)
        self.basis, self._seed_count = ListedBasis.around(self._seeds, keys, operators, limits, map, sides), len(keys)
        self.generators = [[ListedGenerator(self.basis, part) for _, part in drives] for drives in local.drives]

    @cached_property
    def pairs(self) -> Pairs:
        """Those that can occur."""
        start: np.ndarray = np.ones((self._seed_count,) * 2)
        if isinstance(state := self.quench.state, ProductState):
            by_site = zip(map(state.density, self._seeds.sites), self._seeds.supports, strict=True)
            patterns = [np.array([[(a, b) in density for b in used] for a in used]) for density, used in by_site]
            start = reduce(np.kron, patterns, np.ones((1, 1), bool))
        start = np.pad(np.array(start, np.float32), (0, len(self.basis.keys) - self._seed_count))
        for side in self._sides:
            start = (self.basis.sparse(side[0]).matrix != 0) @ start.T if side else start.T
        start[0, 0] += not start.any()  # a factor may annihilate the state, and no vector is empty
        generators = [generator for in_segment in self.generators for generator in in_segment]
        jumps = [jump for generator in generators for _, jump in generator.jumps]
        return Pairs.of_pattern(reached_pairs(start != 0, [generator.drift for generator in generators], jumps))

    def needs_whole_state(self, times: Sequence[Fraction] | np.ndarray) -> bool:
        """A steady state is otherwise solved only for what is read."""
        return not self.is_steady or bool(times[-1] or any(self._sides))

    def bounds(
        self,
        recipe: DensityArgument,
        equilibrium: SeededStart | None,
        asked: Asked,
        boundary: Boundary,
        each: Map,
        room: float = 1,
        deadline: float = math.inf,
    ) -> BoundsByTime:
        """`equilibrium` is the start of a ground or Gibbs state."""
        times, steady = sorted(asked), SteadyState(self.basis, room, self.quench, recipe.tolerance, deadline)
        if not self.needs_whole_state(times):
            yield times[0], read_states(steady, steady, asked[times[0]], partial(boundary, times[0]))
            return
        pairs = Pairs.plain(self.basis) if recipe.stepping == "series" else self.pairs
        start = self._hermitian_parts(self._whole(steady) if self.is_steady else self._density(equilibrium), pairs)
        for tau, value in zip(times, self.evolution(recipe, pairs, each, deadline)(start, times), strict=True):
            state = DensityMatrix(self.basis, room, pairs, value)
            yield tau, read_states(state, state, asked[tau], partial(boundary, tau))

    def _whole(self, steady: SteadyState) -> Approximate:
        size = len(self.basis.keys)
        entries, error = steady.reduced(PartialTrace(self.basis, self.basis.sites))
        return Approximate(
            hermitian_of(entries.reshape(size, size)), error + math.sqrt(size) * ROUNDOFF * frobenius(entries)
        )

    def _density(self, equilibrium: SeededStart | None) -> Approximate:
        start = equilibrium or seeded_product(self.quench, self._seeds)
        (root, distance), is_basis = start.in_basis(self.basis), isinstance(only_condition(self.quench), GroundStates)
        require(not is_basis or len(root) == 1, SEVERAL_STATES)
        rounding = product_rounding(len(root)) * frobenius(root) ** 2 * math.sqrt(root.shape[1])
        return Approximate(root.T @ root.conj(), distance * (2 + distance) + rounding)

    def _hermitian_parts(self, density: Approximate, pairs: Pairs) -> Approximate:
        """The bra's factor acts on the adjoint, and the ket's on the adjoint of that. Neither has a norm above 1."""
        (matrix, error), gain = density, math.sqrt(len(density.matrix))
        for side in self._sides:
            matrix = matrix.conj().T
            if side:
                factor, magnitude, inexact = self.basis.sparse(side[0])
                rounding = product_rounding(int(np.diff(factor.indptr).max())) * magnitude * frobenius(matrix)
                matrix, error = factor @ matrix, error * (1 + inexact) + inexact + gain * rounding
        assert not matrix[pairs.places == MISSING].any()
        parts = (matrix + matrix.conj().T) / 2, -0.5j * (matrix - matrix.conj().T)
        vectors = np.array([pairs.vector(part) for part in parts[: self.parts]])
        return Approximate(vectors, SAFETY * self.parts * (error + 3 * gain * ROUNDOFF * frobenius(matrix)))

    def evolution(self, recipe: DensityArgument, pairs: Pairs, each: Map, deadline: float) -> Evolution:
        legs, gain, schedule = read_legs(recipe.legs), math.sqrt(self.parts * pairs.states), self.local.schedule
        if recipe.stepping != "series":
            steps = SparseSteps(schedule, cache(self._sparse_action), recipe.tail, gain, deadline)
            through = PeriodPowers(steps).through if recipe.stepping == "powers" else steps.through
            return lambda start, times: through(start, legs, times)
        action_in = cache(partial(doubled_action, self.quench.algebra, self.local, each))

        def evolution(start: Approximate, times: Sequence[Fraction]) -> Iterator[Approximate]:
            series = TaylorSteps(schedule, action_in, recipe.tail, deadline)
            for vectors, error in series.through(Approximate(start.matrix, 0.0), legs, times):
                yield Approximate(vectors, start.error + gain * error)

        return evolution

    def _sparse_action(self, segment: int) -> SparseAction:
        drives = zip(self.local.drives[segment], self.generators[segment], strict=True)
        return SparseAction(
            [SparseDrive(waveform, held.scale, held.on_pairs(self.pairs), held.error) for (waveform, _), held in drives]
        )
