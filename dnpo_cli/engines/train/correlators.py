"""The runs of `mps`, with a bra and a ket in place of one state."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, cast

from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.interface import RowBounds
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.returns import Returns
from dnpo_cli.engines.train.core.train import Train
from dnpo_cli.engines.train.layouts.whole_layout import WholeLayout
from dnpo_cli.engines.train.layouts.window import Needs
from dnpo_cli.engines.train.states.engine import MpsEngine
from dnpo_cli.engines.train.states.evolution import Evolution
from dnpo_cli.engines.train.states.history import RunOption
from dnpo_cli.engines.train.states.planning import Plan
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, ProofError
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import sites_needed
from dnpo_cli.proof.train.arguments import OverlapArgument
from dnpo_cli.proof.train.core.interface import GateSweep, Start
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.overlap import Overlap, Picture, applied_factors, cone_start, pictures_for, time_share

MOST_HALVED = 4
"""In halves each operator at the time t has a bra of its own. With more, as in a profile, one ket goes all the way."""
SUMMED_WEIGHT = 12
"""About the root of the crowding of a window."""
REPLAY_SHARE = 1 / 200
"""Of the width, on each side, for the checker's last digits."""


class OverlapEngine(MpsEngine):
    @staticmethod
    def objection(quench: Quench, correlator: Correlator) -> str | None:  # type: ignore[override]
        if correlator.summed and quench.schedule.has_tail(quench.algebra):
            return "a sum over the lattice needs couplings of finite range"
        return MpsEngine.objection(quench, correlator)

    @cached_property
    def _picture(self) -> Picture:
        """It is first asked for once the initial state is prepared."""
        operators, chain = self.batch.quantities, self._layout.chain if isinstance(self._layout, WholeLayout) else None
        first, *others = pictures_for(self.batch.config.quench, chain, self._prepared, operators[0])
        return (
            others[0] if first == "halves" and len({operator.whole for operator in operators}) > MOST_HALVED else first
        )

    @property
    def _time_share(self) -> Fraction:
        return time_share(self._picture)

    def _needs(self, quantities: Sequence[Correlator]) -> Needs:
        watched, stretch = cone_start(self._picture, quantities)
        weight = SUMMED_WEIGHT if quantities[0].summed else len(quantities[0].looked_at) / float(self._time_share)
        keeps_all_bonds = self._picture == "halves" or (self._picture == "still" and self._prepared is not None)
        return Needs(sites_needed(quantities), watched, weight, stretch, keeps_all_bonds)

    def _evolution(self, plan: Plan, means: Means, quantities: Sequence[Correlator]) -> Evolution:
        setting = self._setting(plan, means, applied_factors(self._picture, quantities))
        overlap = partial(Overlap, self.batch.config.quench, picture=self._picture, prepared=self._prepared)
        returns = Returns(plan.way_back, means) if plan.way_back else None
        overlap = partial(overlap, correlators=quantities, walker=returns.walker if returns else None)
        run = _Evolution(setting, plan.window.cone, overlap, self._picture, returns)
        shared = means._replace(memory=means.memory / run.trains)
        self._history.bond_limit = shared.largest_bond(
            [*map(max, plan.window.chain.bond_states), 1], setting.start.inner
        )
        return run

    def _run(self, option: RunOption, deadline: float) -> Iterator[RowBounds]:
        try:
            yield from super()._run(option, deadline)
        except ProofError as error:
            self.batch.reasons.append(f"it cannot bound this correlator: {error}")
            self._history.give_up(option.payers)


class _Evolution(Evolution):
    """Its `state` is the ket, and after a reading the train that has lost most. The others show in the sensitivity."""

    def __init__(
        self,
        setting: TrainSetting,
        cone: Cone,
        overlap: Callable[[TrainSetting], Overlap],
        picture: Picture,
        returns: Returns | None,
    ) -> None:
        self._picture, self._trains, self._setting = picture, list[Train](), setting
        self.overlap, self.time_share = overlap(replace(setting, new_train=self._new_train)), time_share(picture)
        self._trains, self._is_exactly_split, self._is_lost = [], True, False
        self._ket = cast(Train, self.overlap.ket.train)
        super().__init__(setting, cone, self._ket)  # the overlap keeps the trails
        self.returns, self.trains = returns, 1 + len(self.overlap.branches)

    def _new_train(self, start: Start) -> Train:
        self._trains.append(cast(Train, self._setting.new_train(start)))
        return self._trains[-1]

    def _sweep(self, sweep: GateSweep) -> None:
        self.state = self._ket
        self.overlap.sweep(sweep)

    @property
    def is_lost(self) -> bool:
        return self._is_lost or super().is_lost

    def read(
        self, quantities: Sequence[Any], on_unreadable: Callable[[str], None], goes_back: bool = False
    ) -> list[Interval]:
        """Out of time order it evolves further trains, and returns nothing if those are lost or late."""
        try:
            intervals = self.overlap.bounds(quantities, self._legs_done - 1, self._trotter_error, goes_back)
        except (ProofError, TimeoutError) as error:
            if goes_back:
                raise
            self._is_lost, self._legs_done = isinstance(error, ProofError), self._legs_done - 1
            self.state = max([self.state, *self._trains], key=lambda train: train.distance)
            return []
        trains, self._trains = [*self._trains, *(cast(Train, state.train) for state in self.overlap.branches)], []
        self._is_exactly_split &= all(train.is_exactly_split for train in trains)
        self.state = max(trains, key=lambda train: train.distance)
        return [widened(interval, REPLAY_SHARE) for interval in intervals]

    def argument(self, **further: Any) -> Argument:
        return OverlapArgument(**self.recipe(self._is_exactly_split), picture=self._picture, **further)
