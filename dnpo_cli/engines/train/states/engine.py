"""Matrix product states of ever larger bond dimension, each with a circuit as fine as that deserves."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.pacing import Pacing
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.returns import Returns
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.core.train import ROUNDING_ROOM
from dnpo_cli.engines.train.equilibrium.origin import Origin
from dnpo_cli.engines.train.layouts.layout import Layout
from dnpo_cli.engines.train.layouts.line_layout import MOST_SITES
from dnpo_cli.engines.train.layouts.whole_layout import MOST_CELL_STATES, whole_layout, why_no_whole_layout
from dnpo_cli.engines.train.layouts.window import AnyLayout, Needs, Windows, chosen_layout, has_thin_slices
from dnpo_cli.engines.train.states.choice import Choice
from dnpo_cli.engines.train.states.evolution import Evolution
from dnpo_cli.engines.train.states.history import History, RunOption
from dnpo_cli.engines.train.states.planning import Corrections, Plan, Planner
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, ProofError
from dnpo_cli.proof.quantities.quantity import Quantity, functional, sites_needed, watched
from dnpo_cli.proof.quantities.schroedinger import NOTHING_KNOWN
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.equilibrium.prepared import Prepared, initial_train
from dnpo_cli.proof.train.trotter.chain import MAX_CELL_STATES

TWO_NUMBERS_FACTOR = 6
"""With two conserved numbers the blocks are tiny, so a much larger bond costs little more."""
FIRST_MATRIX = 64
"""The first run splits matrices of up to this size, which costs hardly more than smaller ones."""
FIRST_PHASE = 12
"""It goes no further than this time, in units of one over the one-norm of the terms at an observable."""
SITES_PER_PHASE = 5  # about how wide a window gets with that time
CALLS_PER_SITE_AND_PHASE = 100  # what even the coarsest run on it costs
LEAST_SECONDS = 0.3
"""With less, even planning a circuit does not pay."""
ENTROPY_WEIGHT = 6  # about how much more the boundary moves the entropy of one site than an observable
MOST_MIXED_STATES = 64
USELESS = 1e4
"""As a sensitivity: no distance would help."""
MISJUDGED = 10
"""If steps err this much more than their probes did, those have missed a bond or a segment. No factor mends that."""


class MpsEngine:
    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        if (reason := reading_objection(quench, quantity)) is not None:
            return reason
        if quench.has_jumps:
            return "with jumps it evolves the observable, and not the state"
        if not isinstance(quench.state, ProductState):
            return why_no_whole_layout(quench)
        if layout := chosen_layout(quench, sites_needed([quantity])[:1] or [(0,) * quench.lattice.axes]):
            is_large = not quench.stays_pure and quench.algebra.dimension ** max(map(len, layout[1])) > MOST_CELL_STATES
            return f"it covers mixed states on cells of up to {MOST_CELL_STATES} states" if is_large else None
        if not has_thin_slices(quench):
            return (
                f"it covers chains, ladders with up to {MAX_CELL_STATES} states on a rung, "
                f"and up to {MOST_SITES} sites whose couplings are diagonal and have no t"
            )
        return (
            "its couplings reach too far: only diagonal pairs without t may have any range, "
            f"and the others would need cells of over {MAX_CELL_STATES} states"
        )

    def __init__(self, batch: Batch) -> None:
        quench, site = batch.config.quench, sites_needed(batch.quantities[:1])[:1]
        self.batch, self._pacing = batch, Pacing(quench.schedule, batch.times[-1:])
        norms = [[part.hamiltonian.one_norm() for _, part in drives] for drives in quench.near(site, None).drives]
        self._phases = np.minimum(1e100, np.cumsum([0, *self._pacing.phases(norms)]))
        first_horizon = FIRST_PHASE / max(FIRST_PHASE, self._phase(batch.times[-1]))
        self._layout: AnyLayout
        self._origin: Origin | None = None
        if not isinstance(quench.state, ProductState):
            whole = whole_layout(quench)
            self._layout, cells, self._origin = whole, whole.cells(site, 0), Origin(batch, whole)
        else:
            self._layout, cells = chosen_layout(quench, site) or (Layout(quench), [[]])
        first_bond = max(4, FIRST_MATRIX // quench.algebra.dimension ** max(map(len, cells)))
        if all(len(kind.numbers) > 1 for kind in quench.kinds.distinct):
            first_bond *= TWO_NUMBERS_FACTOR
        self._history = History(batch, first_bond, first_horizon, self._layout.has_far_terms)
        self._choice = Choice(self._history)
        self._planners: dict[tuple[int, ...], Planner] = {}
        self._corrections = Corrections()

    def forecast(self, budget: Budget) -> Forecast:
        if self._origin is None:
            return self._choice.forecast(budget)
        return self._origin.hopeful(self._choice.forecast(self._origin.evolving(budget)), self._history.bond == 0)

    def propose(self, budget: Budget) -> Run | None:
        if self._origin is not None:
            if (preparing := self._origin.propose(budget)) is not None:
                return preparing
            budget = self._origin.evolving(budget)
        if budget.seconds.sum() < LEAST_SECONDS or (option := self._choice.next_option(budget)) is None:
            return None
        phase = self._phase(self.batch.times[option.rows[-1]])
        sites = min(SITES_PER_PHASE * phase, self.batch.config.quench.lattice.site_count or math.inf)
        seconds = max(option.seconds, CALLS_PER_SITE_AND_PHASE * prices.CALL * sites * phase)
        return Run(option.payers, seconds, partial(self._run, option))

    def _phase(self, tau: Fraction) -> float:
        return float(np.interp(float(tau), [0, *self._pacing.stops], self._phases))

    def _planner(self, rows: np.ndarray) -> Planner:
        """Observables that are done no longer widen the window."""
        numbers = tuple(np.unique(self.batch.quantity_of[rows]).tolist())
        if numbers not in self._planners:
            needs = self._needs([self.batch.quantities[number] for number in numbers])
            self._planners[numbers] = Planner(Windows(self.batch.config.quench, needs, self._layout), self._corrections)
        return self._planners[numbers]

    def _needs(self, quantities: Sequence[Any]) -> Needs:
        sizes = [len(quantity.sites) for quantity in map(functional, quantities) if quantity.needs_schmidt_values]
        return Needs(sites_needed(quantities), watched(quantities), ENTROPY_WEIGHT + max(sizes) / 2 if sizes else 1)

    @property
    def _time_share(self) -> Fraction:
        return Fraction(1)

    @property
    def _prepared(self) -> Prepared | None:
        return self._origin.prepared if self._origin else None

    def _setting(self, plan: Plan, means: Means, factors: Collection[Polynomial] = ()) -> TrainSetting:
        chain, distance = plan.window.chain, self._prepared.distance if self._prepared else 0.0
        start = initial_train(self.batch.config.quench, chain, self._prepared, factors)
        return TrainSetting(chain, plan.trotter, start, plan.truncation, means.train, distance, ROUNDING_ROOM)

    def _evolution(self, plan: Plan, means: Means, quantities: Sequence[Any]) -> Evolution:
        setting = self._setting(plan, means)
        self._history.bond_limit = means.largest_bond(
            [*map(max, plan.window.chain.bond_states), 1], setting.start.inner
        )
        returns = Returns(plan.way_back, means) if plan.way_back else None
        return Evolution(setting, plan.window.cone, means.train(setting.start), returns)

    def _run(self, option: RunOption, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, rows_at, share = self.batch, self.batch.rows_by_time(option.rows), self._time_share
        times, fields = list(rows_at), self._origin.fields if self._origin else {}
        plan = self._planner(option.rows).plan([share * tau for tau in times], option.aim, option.gate_seconds)
        if plan is None:
            self._history.give_up(option.rows[len(option.rows) // 2 :])
            return
        with kernel_threads(batch.threads) as each:
            quantities = [batch.quantities[number] for number in np.unique(batch.quantity_of[option.rows])]
            run = self._evolution(plan, Means(each, batch.threads, batch.memory, deadline), quantities)
            started, reached = clock.now(), 0
            for leg in run.legs(deadline):
                if (rows := rows_at.get(plan.trotter.times[leg] / share)) is None:
                    continue
                quantities = list(map(batch.quantity, rows))
                if not (intervals := run.read(quantities, batch.reasons.append)):
                    break
                reached += 1
                bounds = batch.bounds(rows, intervals, "mps", run.argument(**fields) if batch.keep_proofs else None)
                widths, distance = [bound.width for _, bound in bounds], run.errors().distance
                sensitivities = list(map(partial(_sensitivity, distance), quantities, intervals))
                self._history.record(rows, option.aim, sensitivities, widths, run, clock.now() - started)
                self._history.give_up(np.array(rows)[np.array(sensitivities) >= USELESS])
                yield bounds
                if run.returns and (missed := self._history.worth_going_back(rows, widths, run)):
                    left, forward_seconds = clock.now(), clock.now() - started
                    yield self._after_going_back(run, missed, fields, option, forward_seconds)
                    started += clock.now() - left
        self._history.second_order.record_run(run)
        if run.is_lost and _is_misjudged(self._corrections, plan, run):  # the same aim deserves another plan
            self._corrections.is_thorough = True
        elif unreached := [row for tau in times[reached:] for row in rows_at[tau]]:
            self._history.record_miss([*unreached, *option.beyond.tolist()], option.aim, run, clock.now() - started)
        else:
            self._history.record_beyond(option, run, clock.now() - started)
            _correct(self._corrections, plan, run)

    def _after_going_back(
        self, run: Evolution, rows: list[int], fields: dict[str, Any], option: RunOption, forward_seconds: float
    ) -> RowBounds:
        batch, returns, started = self.batch, run.returns, clock.now()
        assert returns is not None
        try:
            intervals = run.read(list(map(batch.quantity, rows)), batch.reasons.append, goes_back=True)
        except ProofError:
            self._history.second_order.refuse(rows)
            return []
        except TimeoutError:
            return []
        argument = run.argument(**fields, way_back=returns.recipe) if batch.keep_proofs else None
        bounds = batch.bounds(rows, map(returns.with_room, intervals), "mps", argument)
        cost = (clock.now() - started) / len(rows) / forward_seconds
        self._history.record_return(rows, option.aim, [bound.width for _, bound in bounds], run, cost)
        return bounds


def reading_objection(quench: Quench, quantity: Quantity) -> str | None:
    is_operator = not quench.stays_pure and not isinstance(only_condition(quench), GroundStates)
    sites = len(functional(quantity).sites) if is_operator and functional(quantity).needs_schmidt_values else 0
    if quench.algebra.dimension ** min(sites, 99) > MOST_MIXED_STATES:
        return f"in a mixed state it covers the entropy and the purity of up to {MOST_MIXED_STATES} states"
    return None


def _sensitivity(distance: float, quantity: Quantity, bounds: Interval) -> float:
    """Return how much of four times the distance goes into the width."""
    if isinstance(quantity, Polynomial):
        middle = float(sum(bounds) / (2 * quantity.one_norm() or 1))
        return min(1, math.sqrt(max(0, 1 - middle**2)) + 2 * min(distance, 0.01))
    if bounds == NOTHING_KNOWN:
        return USELESS
    return min(USELESS / 2, max(1 / USELESS, float(bounds[1] - bounds[0]) / (4 * distance + 1e-100)))


def _correct(corrections: Corrections, plan: Plan, run: Evolution) -> None:
    """A guess that was too cautious is trusted only in part, as a finer run may find more to lose."""
    state = run.state
    to_cutoff = math.sqrt(max(0.0, state.lost**2 - state.lost_to_cap**2))
    if state.lost_to_cap < to_cutoff:
        corrections.cutoff *= min(10.0, max(0.5, 1.1 * to_cutoff / plan.cutoff_loss))
    if _is_misjudged(corrections, plan, run):
        corrections.is_thorough = True
    else:
        corrections.formula *= min(10.0, max(1.0, run.errors().formula / plan.trotter_error))


def _is_misjudged(corrections: Corrections, plan: Plan, run: Evolution) -> bool:
    excess = max(1.0, run.errors().formula / plan.trotter_error)
    return corrections.formula * excess > MISJUDGED and not corrections.is_thorough
