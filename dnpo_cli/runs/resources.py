"""The cores and the memory that this process may really use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from dnpo_cli.errors import InputError

MEMORY_VARIABLE = "DNPO_MEMORY_GB"
THREADED_FROM_BYTES = 400e6
"""A smaller solve runs faster on one BLAS thread than on several."""


def usable_cores() -> int:
    """Count the cores that a batch queue or `taskset` has left us."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_bytes() -> float:
    """Return the free memory, or the limit of a container or batch job if that is less."""
    if stated := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if 0 < float(stated) < 1e9:
                return float(stated) * 1e9
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, not '{stated}'")
    return min([psutil.virtual_memory().available, *_cgroup_limits()])


def share_machine(jobs: int | None, tasks: int, bytes_each: float, memory: float) -> tuple[int, int]:
    """Return how many workers to run, at most `jobs`, and how many BLAS threads each gets."""
    cores = usable_cores()
    workers = max(1, min(jobs or cores, cores, tasks, int(memory // bytes_each)))
    return workers, cores // workers if bytes_each > THREADED_FROM_BYTES else 1


def _cgroup_limits() -> Iterator[int]:
    root = Path("/sys/fs/cgroup")
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for folder in (own, *own.parents) if controllers in ("", "memory") else ():
                limit = root / controllers / folder / ("memory.limit_in_bytes" if controllers else "memory.max")
                with suppress(OSError, ValueError):  # absent, or "max"
                    yield int(limit.read_text())


def bytes_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e6:.0f} MB"
