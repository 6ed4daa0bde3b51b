"""What a width takes with each method, from a short trial of each."""

import logging
import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import psutil

from dnpo_cli import InputError, clock
from dnpo_cli.config.methods import SINGLE_METHODS
from dnpo_cli.config.quench.sweeps import SweptConfigs
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.engines.registry import services
from dnpo_cli.errors import bytes_text, duration_text
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.proof.quantities.quantity import Quantity, unit_of
from dnpo_cli.runs.leaves import LeafBound
from dnpo_cli.runs.refinement.ledger import for_engines
from dnpo_cli.runs.rows import Outcome, Outlook, Row, Status
from dnpo_cli.runs.sides import known_value
from dnpo_cli.runs.sweep import Sweep
from dnpo_cli.runs.workers.resources import usable_bytes

TRIAL_SECONDS = 17.0
"""For all methods together."""
RUNNING_SHARE = 0.8
"""Of a method's trial. The rest is for an engine that is late, and for its forecast."""
STARTUP_SECONDS = 1.0
LEAD_UP = 1.3
"""A forecast leaves out the runs that lead up to the last."""
MEMORY_POWER = 2 / 3
"""Where an engine does not know its memory, that is taken to grow as this power of the time, as for a tensor train."""
LEAST_TOLD_SHARE = 0.5
"""Of the rows that miss the width, so many need a forecast for an estimate of all."""


class MethodTrial(NamedTuple):
    seconds: float
    base_memory: float
    peak_memory: float
    widest: float
    outlooks: list[Outlook]
    """Of the rows that missed the width."""


def estimates(config: QuenchConfig, width: float) -> Iterator[tuple[str, str]]:
    """Yield each method with a sentence. The time that one leaves goes to the later ones."""
    reasons = {method: _refusal(config, method, width) for method in SINGLE_METHODS}
    waiting, deadline = [method for method in SINGLE_METHODS if not reasons[method]], clock.now() + TRIAL_SECONDS
    sentences = {method: f"does not apply {reason}" for method, reason in reasons.items() if reason}
    while waiting:
        seconds = (deadline - clock.now()) / len(waiting)
        method = waiting.pop()
        try:
            (trial,) = finished_by(
                clock.now() + seconds, [partial(_trial, config, method, width, RUNNING_SHARE * seconds)]
            )
            sentences[method] = _sentence(trial, seconds)
        except InputError as error:
            sentences[method] = f"does not apply: {str(error).removeprefix(f'{config.name}: ')}"
    yield from ((method, sentences[method]) for method in SINGLE_METHODS)


def _refusal(config: QuenchConfig, method: str, width: float) -> str | None:
    goal, latest = Goal(method, width), config.times[-1]
    labels: dict[Quantity, str] = {
        row.unit: row.label for row in config.observables if known_value(config.quench, latest, row) is None
    }
    for row in config.compounds:
        leaves = (leaf for leaf in row.typical_leaves(latest) if not LeafBound.first(config.quench, leaf).is_final)
        labels |= {unit_of(leaf.quantity).unit: row.label for leaf in leaves}
    for quantity, label in labels.items():
        service = services(config.quench, for_engines(config.quench, goal, quantity), method)[method]
        if not service.engines:
            return f"to {label[:40]}: {service.reason}"
    return None


def _trial(config: QuenchConfig, method: str, width: float, seconds: float) -> MethodTrial:
    import resource  # Windows has none

    started, base_memory, outcomes = clock.now(), psutil.Process().memory_info().rss, list[Outcome]()
    logging.getLogger("dnpo").disabled = sys.platform == "linux"  # there it has a process of its own
    goal = Goal(method, width, seconds / (len(config.times) * len(config.rows)))
    Sweep(SweptConfigs.single(config), goal).run(lambda _, rows: outcomes.extend(rows))
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    rows = [row for row in outcomes if isinstance(row, Row)]
    outlooks = [row.outlook for row in rows if row.status is Status.LOOSE] + [Outlook(math.inf)] * (
        len(outcomes) - len(rows)
    )
    widest = max((row.width or 0.0 for row in rows), default=math.inf)
    return MethodTrial(
        clock.now() - started, base_memory, peak * (1 if sys.platform == "darwin" else 1024), widest, outlooks
    )


def _sentence(trial: MethodTrial | None, seconds: float) -> str:
    if trial is None:
        return f"no estimate: it got nowhere in a trial of {duration_text(seconds)}"
    told = [outlook for outlook in trial.outlooks if outlook.seconds < math.inf]
    if len(told) < LEAST_TOLD_SHARE * len(trial.outlooks):
        return (
            f"does not expect to reach it; a trial of {duration_text(trial.seconds)} left a width of {trial.widest:.2g}"
        )
    further = LEAD_UP * sum(outlook.seconds for outlook in told) * len(trial.outlooks) / max(1, len(told))
    grown = (trial.peak_memory - trial.base_memory) * (1 + further / trial.seconds) ** MEMORY_POWER
    stated = max((outlook.memory for outlook in told), default=0.0)
    memory = min(usable_bytes(), trial.peak_memory + stated if stated else trial.base_memory + grown)
    return f"about {duration_text(STARTUP_SECONDS + trial.seconds + further)} and {bytes_text(memory)}"
