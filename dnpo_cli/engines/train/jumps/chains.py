"""Chooses the cells along which an operator may spread. Only those that it reaches cost anything."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.train.layouts.layout import Cells, Layout
from dnpo_cli.engines.train.layouts.window import has_thin_slices
from dnpo_cli.model.pairs import FEW_PARTNERS
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.train.jumps.chain import MAX_CELL_STATES, MAX_CELLS

FIRST_RADIUS = 2
RADII = (40, 160, 640)
REACH = 8
"""Couplings that reach further would need larger cells."""


def reach_of(quench: Quench) -> int | None:
    return REACH if quench.has_pairs else None


def _with_all_terms(quench: Quench) -> Quench:
    """The generator of a steady state has to fit the cells too."""
    condition, segments = only_condition(quench), quench.schedule.segments
    if isinstance(condition, SteadyStates):
        segments += Schedule.of(condition.generator).segments
    return replace(quench, generator=Schedule(segments)).with_reach(reach_of(quench))


def _fitting(quench: Quench, cells: Cells | None) -> bool:
    return (
        cells is not None
        and len(cells) <= MAX_CELLS
        and quench.algebra.dimension ** max(map(len, cells)) <= MAX_CELL_STATES
    )


def why_no_chain(quench: Quench, sites: Sequence[Site]) -> str | None:
    whole = _with_all_terms(quench)
    families = [family for part in whole.schedule.parts for family in part.hamiltonian.pairs + part.jumps.pairs]
    if any(family.most_partners > FEW_PARTNERS for family in families) or whole.schedule.has_tail(quench.algebra):
        return "with jumps or steady states it covers only couplings of short range"
    if not has_thin_slices(quench) or not _fitting(quench, Layout(whole).cells(sites, FIRST_RADIUS)):
        return f"with jumps or steady states it covers chains of cells of up to {MAX_CELL_STATES} states"
    return None


def ever_wider_cells(quench: Quench, sites: Sequence[Site]) -> Iterator[Cells]:
    """A ring is first taken as a line, and is folded only if the operator gets around it."""
    layout, radius, count = Layout(_with_all_terms(quench)), FIRST_RADIUS, 0
    for wider in RADII:
        smallest = max(map(len, layout.cells(sites, radius) or [list(sites)]))
        if (cells := layout.cells(sites, wider)) is None or max(map(len, cells)) > smallest:
            line = _widest_line(layout, sites, range(radius, wider), smallest)
            if line and _fitting(quench, line) and sum(map(len, line)) > count:
                yield line
        if cells is None or not _fitting(quench, cells):
            return
        yield cells
        radius, count = wider, sum(map(len, cells))
        if count >= (quench.lattice.site_count or math.inf):
            return


def _widest_line(layout: Layout, sites: Sequence[Site], radii: range, most: int) -> Cells | None:
    widest = None
    for radius in radii:
        if (cells := layout.cells(sites, radius)) is None or max(map(len, cells)) > most:
            break
        widest = cells
    return widest
