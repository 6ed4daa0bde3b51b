"""What all runs on Pauli words choose alike: how far couplings reach, and how a proof names the words."""

import math
from fractions import Fraction

import numpy as np

from dnpo_cli.model.distances import most_within
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.pauli.arguments import Growth

MOST_LISTED_BYTES = 2e6
SPARE_WORDS = 1.01
"""With other last digits, the checker may find a few more."""
LONGEST_REACH = 300
REACH_GROWTH = 1.25
TAIL_PER_THRESHOLD = 4


def reach_for(quench: Quench, horizon: Fraction, threshold: float) -> int | None:
    """A pair too weak ever to activate a word costs as much in the tail, and no time there."""
    if not quench.has_pairs or not isinstance(quench.lattice, Grid):
        return None
    reach = 1
    while reach < LONGEST_REACH:
        leak = max(max(part.with_reach(reach).tail(quench.algebra).leaks.values()) for part in quench.schedule.parts)
        if leak * horizon <= TAIL_PER_THRESHOLD * threshold * most_within(quench.lattice, reach):
            break
        reach = math.ceil(REACH_GROWTH * reach)
    return reach


def written_words(rows: np.ndarray, is_full: bool, threshold: float, most_bytes: float) -> Array | Growth:
    """Return the active words, or the rule that chose them if they are too many."""
    if rows.nbytes <= most_bytes:
        return Array.of(rows)
    return Growth(threshold=threshold, most_words=len(rows) if is_full else int(SPARE_WORDS * len(rows)) + 8)
