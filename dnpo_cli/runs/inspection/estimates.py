"""What a width takes with each method, from the start of a real run and its forecast for the rest."""

import ctypes
import logging
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.sharedctypes import RawValue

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
from dnpo_cli.runs.rows import Outcome, Outlook, Progress, Row, Status
from dnpo_cli.runs.sides import known_value
from dnpo_cli.runs.sweep import Sweep
from dnpo_cli.runs.workers.resources import usable_bytes

TRIAL_SECONDS = 17.0
"""For all methods together."""
TRIAL_SHARES = {"mps": 3}
"""Any other has 1. A train needs several runs before it can foresee the last."""
STARTUP_SECONDS = 1.0
MEMORY_POWER = 2 / 3
"""Where an engine does not know its memory, that is taken to grow as this power of the time, as for a tensor train."""


class MethodTrial(ctypes.Structure):
    """What is known so far. It lies in shared memory, as the process of a trial is stopped wherever it is."""

    _fields_ = (
        ("seconds", ctypes.c_double),
        ("expected_seconds", ctypes.c_double),
        ("expected_memory", ctypes.c_double),
        ("is_promised", ctypes.c_bool),
        ("is_finished", ctypes.c_bool),
        ("missed_width", ctypes.c_double),
    )


class _Enough(BaseException):
    """Ends a trial from within. No handler of ordinary errors takes it."""


def estimates(config: QuenchConfig, width: float) -> Iterator[tuple[str, str]]:
    """Yield each method with a sentence. The time that one leaves goes to the later ones."""
    reasons = {method: _refusal(config, method, width) for method in SINGLE_METHODS}
    waiting, deadline = [method for method in SINGLE_METHODS if not reasons[method]], clock.now() + TRIAL_SECONDS
    sentences = {method: f"does not apply {reason}" for method, reason in reasons.items() if reason}
    while waiting:
        shares = [TRIAL_SHARES.get(method, 1) for method in waiting]
        seconds = (deadline - clock.now()) * shares[-1] / sum(shares)
        method = waiting.pop()
        trial, deadline_of_trial = RawValue(MethodTrial), clock.now() + seconds
        try:
            finished_by(deadline_of_trial, [_Watcher(config, Goal(method, width), trial, deadline_of_trial).run])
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


class _Watcher:
    def __init__(self, config: QuenchConfig, goal: Goal, trial: MethodTrial, deadline: float) -> None:
        self._config, self._goal, self._trial, self._deadline = config, goal, trial, deadline
        self._started, self._base_memory, self._peak_memory = clock.now(), 0.0, 0.0
        self._rows, self._finished = len(config.times) * len(config.rows), 0

    def run(self) -> None:
        logging.getLogger("dnpo").disabled = sys.platform == "linux"  # there it has a process of its own
        self._base_memory = self._peak_memory = _resident_bytes()
        with suppress(_Enough):
            Sweep(SweptConfigs.single(self._config), self._goal).run(self._on_rows, self._on_progress)
            self._expect(Outlook(), 1)
            self._trial.is_finished = True

    def _on_rows(self, _: object, outcomes: Sequence[Outcome]) -> None:
        self._finished += len(outcomes)
        self._peak_memory = max(self._peak_memory, _resident_bytes())
        for row in outcomes:
            if not isinstance(row, Row) or row.status is Status.LOOSE:
                self._trial.missed_width = (isinstance(row, Row) and row.width) or math.inf
                raise _Enough

    def _on_progress(self, news: Progress) -> None:
        """Rows that no worker has begun are taken to cost as much as the others."""
        if news.outlook is not None:
            self._expect(news.outlook, max(1, self._rows / (self._finished + news.open_rows)))
        if clock.now() > self._deadline:
            raise _Enough

    def _expect(self, outlook: Outlook, factor: float) -> None:
        trial, self._peak_memory = self._trial, max(self._peak_memory, _resident_bytes())
        trial.seconds, trial.is_promised = clock.now() - self._started, outlook.is_promised
        trial.expected_seconds = (trial.seconds + outlook.seconds) * factor
        grown = (self._peak_memory - self._base_memory) * (1 + outlook.seconds / trial.seconds) ** MEMORY_POWER
        trial.expected_memory = self._peak_memory + outlook.memory if outlook.memory else self._base_memory + grown


def _resident_bytes() -> float:
    total, process = 0.0, psutil.Process()
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total


def _sentence(trial: MethodTrial, allowed: float) -> str:
    if trial.missed_width:
        return f"does not reach it: it gives up on a row at a width of {trial.missed_width:.2g}"
    if not trial.seconds:
        return f"at least {duration_text(STARTUP_SECONDS + allowed)}, as it was still planning after its trial"
    seconds = trial.expected_seconds if trial.is_finished else max(trial.expected_seconds, allowed)
    needs = f"{duration_text(STARTUP_SECONDS + seconds)} and "
    needs += bytes_text(min(usable_bytes(), trial.expected_memory))
    return f"about {needs}" if trial.is_promised else f"at least {needs}; it cannot tell yet whether it gets there"
