"""Keeps more and more pairs of the levels of two halves, until they show a gap."""

from contextlib import suppress
from fractions import Fraction

from dnpo_cli import ProofError, clock
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.vector.arguments import HalvesRecord
from dnpo_cli.proof.vector.ground.halves import MOST_PAIRS, GapNotShown, Halves
from dnpo_cli.proof.vector.ground.system import WholeSystem

FEWEST_PAIRS = 200
GROWTH = 1.8
BISECTIONS = 36
CLEARANCE = 1e-9
"""A cap lies this far below a pair, so that a replay keeps the same ones."""


def cap_for(halves: Halves, pairs: float) -> float:
    """Return the highest that keeps no more than so many."""
    low, high = -1.0, 3.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if halves.pairs_below(middle) <= pairs else (low, middle)
    return low - CLEARANCE


def gap_from_halves(
    system: WholeSystem, first: list[Site], count: int, level: float, memory: float
) -> tuple[Fraction, HalvesRecord]:
    """Return a level near this one, below which at most `count` lie."""
    halves, most, pairs = Halves(system, set(first)), float(FEWEST_PAIRS), 0
    while halves.memory(int(most)) <= memory:
        if (kept := halves.pairs_below(cap := cap_for(halves, most))) > pairs:
            if clock.now() + halves.seconds(pairs := kept) / 4 > system.deadline:
                raise TimeoutError
            with suppress(GapNotShown):
                return halves.proved_level(count, level, cap), HalvesRecord(first=first, cap=cap, pairs=pairs)
        if most == MOST_PAIRS:
            break
        most = min(MOST_PAIRS, GROWTH * most)
    raise ProofError(f"its two halves show no gap with {pairs:,} pairs of their levels, and more do not fit")
