"""The clock of every time limit. It stands still while a kernel is compiled, which happens once for an install."""

import time

_excused_seconds = 0.0


def now() -> float:
    return time.monotonic() - _excused_seconds


def excuse(seconds: float) -> None:
    global _excused_seconds
    _excused_seconds += seconds


def check(deadline: float) -> None:
    if now() > deadline:
        raise TimeoutError
