"""The cores and the memory that this process may really use."""

import math
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from dnpo_cli.errors import InputError

MEMORY_VARIABLE = "DNPO_MEMORY_GB"
CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
UNTOUCHED_MAPPINGS = 400e6
"""Address space that libraries, thread stacks and BLAS buffers will take without using memory for it."""


def usable_cores() -> int:
    """Count the cores that a batch queue, a container or `taskset` has left us."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_cpu_quotas(), _whole_variable("SLURM_CPUS_PER_TASK") or cores])


def usable_bytes() -> float:
    """Return the free memory, or what the limit of a container, a batch job or the shell leaves if that is less."""
    if stated := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if 0 < float(stated) < 1e9:
                return float(stated) * 1e9
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, not '{stated}'")
    return min([psutil.virtual_memory().available, *_cgroup_room(), *_slurm_memory(), *_address_space_room()])


def share_machine(jobs: int | None, tasks: int, bytes_each: float, memory: float) -> tuple[int, int]:
    """Return how many workers to run, at most `jobs`, and how many threads each may use."""
    cores = usable_cores()
    if multiprocessing.current_process().daemon:  # a worker of a Pool, which may have no children
        jobs = 1
    workers = max(1, min(int(jobs or cores), cores, tasks, int(memory // bytes_each)))
    return workers, cores // workers


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield this process's group and those above it, in version 2 and in version 1. Each may set a limit."""
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group_path = Path(path.lstrip("/"))
                yield from (CGROUP_ROOT / controllers / folder for folder in (group_path, *group_path.parents))


def _words(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text().split()
    return []


def _cgroup_room() -> Iterator[int]:
    """The usage of a group includes cached files, which the kernel gives up when memory is needed."""
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.stat")
        counts = dict(zip(words[::2], words[1::2], strict=False))
        cached = sum(int(counts.get(f"total_{name}", counts.get(name, 0))) for name in ("active_file", "inactive_file"))
        usage = _words(folder / "memory.current") or _words(folder / "memory.usage_in_bytes") or ["0"]
        held = max(0, int(usage[0]) - cached - psutil.Process().memory_info().rss)  # estimates count this process
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from (max(1, int(limit) - held) for limit in _words(folder / name) if limit.isdecimal())


def _cpu_quotas() -> Iterator[int]:
    """A quota is microseconds for each period; without one it reads "max" or -1."""
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():
            yield max(1, math.ceil(int(words[0]) / int(words[1])))


def _whole_variable(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _slurm_memory() -> Iterator[int]:
    """SLURM states --mem or --mem-per-cpu in mebibytes, and 0 for all of the node. It need not use cgroups."""
    cores = _whole_variable("SLURM_CPUS_PER_TASK") or _whole_variable("SLURM_CPUS_ON_NODE") or 1
    for mebibytes in (_whole_variable("SLURM_MEM_PER_NODE"), cores * _whole_variable("SLURM_MEM_PER_CPU")):
        if mebibytes:
            yield mebibytes * 2**20


def _address_space_room() -> Iterator[float]:
    """`ulimit -v` and `ulimit -d` count what is mapped, which is more than what is resident."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return
    process = psutil.Process()
    memory = process.memory_info()
    for kind, mapped in ((psutil.RLIMIT_AS, memory.vms), (psutil.RLIMIT_DATA, memory.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield max(1, limit - (mapped - memory.rss) - UNTOUCHED_MAPPINGS)
