"""The choice among steps whose widths are known before they are taken."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dnpo_cli.engines.interface import Batch, Outlook, Standing, Step

USED_SHARE = 0.85
"""Of the time at hand, as a step that is cut short may give nothing."""
QUICK_SECONDS, QUICK_SHARE, GROWTH = 1.5, 0.05, 12
"""A step that takes longer, or a larger share of the time, is preceded by one this many times cheaper. That times the
machine, settles the easy rows, and leaves something if the long step is cut short."""


@dataclass(frozen=True)
class Offer:
    step: Step
    widths: np.ndarray
    """For the rows of the step."""
    gain: float
    """The e-folds by which it narrows its rows, and one more for each that it finishes."""


def rows_helped(batch: Batch, standing: Standing, widths: np.ndarray) -> np.ndarray:
    return np.flatnonzero((standing.seconds > 0) & ((widths < 0.9 * standing.widths) | (widths <= batch.targets)))


def offer(batch: Batch, standing: Standing, widths: np.ndarray, step: Step) -> Iterator[Offer]:
    """Yield it if it fits the time. `widths` has an entry for each row of the batch."""
    rows = step.rows
    if step.seconds <= USED_SHARE * standing.seconds[rows].sum():
        reached = np.maximum(widths[rows], batch.targets[rows])
        finished = np.count_nonzero(widths[rows] <= batch.targets[rows])
        yield Offer(step, reached, float(np.log(np.maximum(1, standing.widths[rows] / reached)).sum() + finished))


def outlook_of(offers: Iterable[Offer], standing: Standing) -> Outlook:
    widths, seconds = np.full(len(standing.widths), np.inf), standing.seconds.copy()
    for found in sorted(offers, key=lambda found: found.step.seconds):
        rows = found.step.rows
        better = found.widths < widths[rows]
        widths[rows[better]], seconds[rows[better]] = found.widths[better], found.step.seconds / len(rows)
    return Outlook(widths, seconds)


def next_step(offers: Iterable[Offer], standing: Standing) -> Step | None:
    left, chosen = list(offers), None
    quick = min(QUICK_SECONDS, QUICK_SHARE * standing.seconds.sum())
    while left and (chosen is None or chosen.seconds > quick):
        chosen = max(left, key=lambda found: (found.gain, -found.step.seconds)).step
        left = [found for found in left if found.step.seconds <= chosen.seconds / GROWTH]
    return chosen
