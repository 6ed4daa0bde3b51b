"""The lowest levels of a chain: trial states for all of them, and a gap above the last."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dnpo_cli import ProofError
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.equilibrium.ground import GroundSource, Wish
from dnpo_cli.engines.train.equilibrium.levels import energy_scale, rough_energies
from dnpo_cli.engines.train.layouts.whole_layout import whole_layout, why_no_whole_layout
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.train.arguments import TrainLevelsArgument
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.equilibrium.parities import in_each_parity, level_in

MOST_LEVELS = 8
NARROW_GAP = 0.002
"""Of the spread of a bond. The levels of a band lie closer than a ground state does to the next."""
HOPED_SECONDS_PER_SITE = 1.0
RESIDUAL_SHARE = 0.1
"""Of the width."""
REPLAY_SHARE = 0.1
CLEARANCE = 0.001
"""Of the spread of a bond: how far the other parity has to lie above the last level."""


class TrainLevelsEngine:
    @staticmethod
    def objection(quench: Quench, level: EnergyLevel) -> str | None:
        return why_no_whole_layout(quench) or (
            f"it covers the lowest {MOST_LEVELS} levels" if level.index >= MOST_LEVELS else None
        )

    def __init__(self, batch: Batch) -> None:
        self._batch, self._quench = batch, batch.config.quench
        self._is_open = np.array([not self.objection(self._quench, level) for level in batch.quantities])[
            batch.quantity_of
        ]
        self._seconds = HOPED_SECONDS_PER_SITE * (self._quench.lattice.site_count or 0)

    def forecast(self, budget: Budget) -> Forecast:
        widths = np.where(self._is_open, self._batch.targets, np.inf)
        return Forecast(widths, np.minimum(budget.seconds, self._seconds / len(widths)))

    def propose(self, budget: Budget) -> Run | None:
        rows = np.flatnonzero(self._is_open & (budget.seconds > 0))
        return Run(rows, 0.0, partial(self._run, rows)) if len(rows) else None

    def _run(self, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, system = self._batch, whole_layout(self._quench).system
        self._is_open[rows] = False
        indices = [batch.quantity(row).index for row in rows]
        residual = RESIDUAL_SHARE * batch.targets[rows].min() * float(system.hamiltonian.one_norm())
        with kernel_threads(batch.threads) as each:
            means = Means(each, batch.threads, batch.memory, deadline)
            try:
                sources = self._sources(system, 1 + max(indices), means)
                parts, fields = zip(*(source.with_residual(residual, means) for source in sources), strict=True)
            except (ProofError, TimeoutError) as error:
                batch.reasons.append(f"it could not prove a gap above the levels: {str(error) or 'its time ran out'}")
                return
        argument = TrainLevelsArgument(
            cells=list(map(list, system.cells)), parts=[recipe["ground"] for recipe in fields]
        )
        intervals = (widened(level_in(parts, index), REPLAY_SHARE) for index in indices)
        yield batch.bounds(rows.tolist(), intervals, "mps", argument)

    def _sources(self, system: EquilibriumChain, count: int, means: Means) -> list[GroundSource]:
        """Two parities are proved apart if each has some of the levels."""
        whole = [GroundSource(system, self._quench, Wish(count, NARROW_GAP))]
        if count == 1 or system.levels.modulus != 2 or system.condition.sector:
            return whole
        sectors = [(EquilibriumChain(quench, system.cells), quench) for quench in in_each_parity(self._quench)]
        energies = [rough_energies(chain, count, means.deadline) for chain, _ in sectors]
        height = np.sort(np.concatenate(energies))[count - 1] + CLEARANCE * energy_scale(system)
        counts = [int((in_sector < height).sum()) for in_sector in energies]
        if not all(counts):
            return whole
        last = height - CLEARANCE * energy_scale(system)
        wishes = (
            Wish(states, NARROW_GAP, height if in_sector[states - 1] < last else -math.inf)
            for states, in_sector in zip(counts, energies, strict=True)
        )
        return [GroundSource(*sector, wish) for sector, wish in zip(sectors, wishes, strict=True)]
