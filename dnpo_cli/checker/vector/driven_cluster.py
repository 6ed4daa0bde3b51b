"""Evolves a cluster again under a schedule, by `time.taylor`, and adds the bound of `boundary.driven_cone`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.vector.cluster_space import Space, add_row
from dnpo_cli.checker.vector.cluster_states import MAX_DRIFT, ClusterStates, intervals_of, unit
from dnpo_cli.checker.well_formed import observables_within
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.boundary.driven_cone import DrivenCone
from dnpo_cli.proof.time.steps import read_legs, steps_of
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, Action, Strength, advance, vectors_held
from dnpo_cli.proof.vector.arguments import DrivenClusterArgument

ORDERS = 20


class DrivenClusterReplay(DrivenClusterArgument, Replay):
    serves_many = takes_fermions = True

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables, local = observables_within(quench, self.sites, questions), quench.near(self.sites, self.reach)
        times, horizon = sorted({question.tau for question in questions}), from_rational_text(self.horizon)
        legs = read_legs(self.legs)
        ends = list(accumulate(leg.length * leg.steps for leg in legs))
        require(set(times) <= set(ends) and times[-1] <= horizon, "no leg ends at the time of the claim")
        legs, hamiltonians = legs[: ends.index(times[-1]) + 1], [part.inside() for part in local.parts]
        states, held = ClusterStates(quench, self.sites, hamiltonians, observables), vectors_held(local.schedule)
        entries = states.size * (held + max(len(found.terms) for found in hamiltonians) / 2) + 1e5
        operations = ORDERS * entries * sum(leg.steps for leg in legs) / allowance.threads
        allowance.spend(operations, states.table_bytes + 16 * states.size * held)
        boundary = DrivenCone(local, observables, horizon).errors(times)
        vector, drift, measured = states.initial_vector().astype(complex, copy=False), states.initial_drift, {}
        with kernel_threads(allowance.threads) as each:
            action_in = cache(partial(_action, local, states.space, each))
            for step in steps_of(local.schedule, legs):
                vector, _, inexact = advance(action_in(step.segment), step, vector, CHECKED_TAIL * self.tail)
                drift += inexact
                require(drift < MAX_DRIFT, "the series is too inaccurate")
                if step.stop in times:
                    measured[step.stop] = states.measure(vector, drift)
        return intervals_of(questions, observables, measured, dict(zip(times, boundary, strict=True)))


@kernel
def add_rows(
    moves: tuple, offsets: np.ndarray, needs: np.ndarray, vector: np.ndarray, out: np.ndarray, rows: tuple[int, int]
) -> None:
    for row in range(rows[0], rows[1]):
        if needs[row] >= 0:
            add_row(moves, offsets, needs, row, vector, out[offsets[row] : offsets[row + 1]])


def _action(local: LocalSchedule, space: Space, each: Callable, segment: int) -> Action:
    """An entry of -i H v passes the rounding of its coefficient, a complex product and an addition for each word."""
    drives = [(waveform, part.inside()) for waveform, part in local.drives[segment]]
    tables = [tuple(space.moves(unit(hamiltonian))) for _, hamiltonian in drives]

    def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
        image = np.zeros_like(vectors[0])
        for moves, vector in zip(tables, vectors, strict=True):
            list(each(partial(add_rows, moves, space.offsets, space.needs, vector, image), space.chunks))
        return np.multiply(image, -1j, out=image), 0.0

    strengths = [Strength(waveform, hamiltonian.one_norm()) for waveform, hamiltonian in drives]
    return Action(strengths, apply, ROUNDOFF * (sum(len(hamiltonian.terms) for _, hamiltonian in drives) + 4))
