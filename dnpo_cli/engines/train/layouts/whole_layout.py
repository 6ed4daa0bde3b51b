"""A whole finite lattice as a chain of cells, for a state that is no product."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.interface import NotApplicable
from dnpo_cli.engines.train.layouts.layout import Cells, Layout
from dnpo_cli.engines.train.layouts.window import has_thin_slices
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.train.equilibrium.chain import MAX_SITES, EquilibriumChain
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.trotter.chain import Chain

MOST_CELL_STATES = 16
"""An operator has their square on each cell."""


class WholeLayout:
    def __init__(self, quench: Quench, cells: Cells) -> None:
        self.system, self._cells = EquilibriumChain(quench, cells), cells
        self.chain = Chain(quench, cells, quench.reach_across(list(quench.lattice.sites())))
        self.has_far_terms = self.chain.has_far_terms
        self.prepared: tuple[Prepared, dict[str, Any]] | None = None
        """The last state that was prepared on it, with its fields of an argument."""

    def cells(self, sites: Iterable[Site], radius: int) -> Cells:
        return self._cells


def why_no_whole_layout(quench: Quench) -> str | None:
    try:
        whole_layout(quench)
    except NotApplicable as reason:
        return str(reason)
    return None


def whole_layout(quench: Quench) -> WholeLayout:
    """It is asked for each observable, and keeps the last prepared state, so a quench has just one."""
    if WholeLayout not in quench.memo:
        quench.memo[WholeLayout] = _new_layout(quench)
    return cast(WholeLayout, quench.memo[WholeLayout])


def _new_layout(quench: Quench) -> WholeLayout:
    condition = only_condition(quench)
    if not isinstance(condition, Equilibrium):
        raise NotApplicable(
            "it covers product, ground and Gibbs states, and observables and correlators of steady states"
        )
    if (quench.lattice.site_count or math.inf) > MAX_SITES:
        raise NotApplicable(f"it covers ground and Gibbs states on finite lattices of up to {MAX_SITES} sites")
    if not all(rule.is_on_single_sites for rule in condition.sector):
        raise NotApplicable("its charges are sums over single sites, and a key of this sector is not")
    sites, before = list(quench.lattice.sites()), Schedule.of(condition.generator)
    # A quench without jumps may have far terms, but its steps are better without.
    schedules = [Schedule(before.segments + quench.schedule.segments), *([] if quench.schedule.has_jumps else [before])]
    for schedule in schedules if has_thin_slices(quench) else ():
        cells = Layout(replace(quench, generator=schedule).with_reach(quench.reach_across(sites))).cells(sites, 0)
        if cells is not None and quench.algebra.dimension ** max(map(len, cells)) <= MOST_CELL_STATES:
            with suppress(ProofError):
                return WholeLayout(quench, cells)
    raise NotApplicable(
        f"it covers ground and Gibbs states on chains of cells of up to {MOST_CELL_STATES} states, "
        "where only neighbouring cells are coupled"
    )
