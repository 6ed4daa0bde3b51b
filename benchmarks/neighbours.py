"""Two commands that share the machine, as in a shell sweep, against one alone."""

import os
import statistics
from concurrent.futures import ThreadPoolExecutor

from benchmarks.harness import finish, header, level, quench, row

OPTIONS = ("--jobs", 1, "--tau", 1, *level(2, 2, 8))
ROUNDS = 3


def seconds_of(commands: int) -> float:
    with ThreadPoolExecutor(commands) as pool:
        return max(pool.map(lambda _: quench("table1", *OPTIONS).seconds, range(commands)))


def seconds_on_one_core() -> float:
    os.environ["SLURM_CPUS_PER_TASK"] = "1"
    seconds = seconds_of(1)
    del os.environ["SLURM_CPUS_PER_TASK"]
    return seconds


quench("table1", "--tau", 0.1, *level(2, 1, 3))
timings = [(seconds_of(1), seconds_of(2), seconds_on_one_core()) for _ in range(ROUNDS)]
alone, together, one_core = map(statistics.median, zip(*timings, strict=True))
header("alone, s", "two together / alone", "alone / alone with one thread")
row(alone, together / alone, alone / one_core)
finish([("two take at most 1.5 times as long", together <= 1.5 * alone), ("one uses its cores", alone < one_core)])
