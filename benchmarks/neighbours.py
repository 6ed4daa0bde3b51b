"""Two commands that share the machine, as in a shell sweep, against one alone.

The peer is the same command with its threads made blind to other processes.
"""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import COMMAND, config_path, finish, header, level, quench, row

OPTIONS = ["quench", str(config_path("table1")), "--jobs", "1", "--tau", "1", *level(2, 2, 8)]
BLIND = """
import runpy
from dnpo_cli.solvers import threads
threads._Load.free_cores = lambda _: 10**6
runpy.run_module("dnpo_cli", run_name="__main__")
"""
ROUNDS = 3


def seconds_of(command: list[str], count: int) -> float:
    started = time.perf_counter()
    runs = [subprocess.Popen([*command, *OPTIONS], stdout=subprocess.DEVNULL) for _ in range(count)]
    if sum(run.wait() != 0 for run in runs):
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started


quench("table1", "--tau", 0.1, *level(2, 1, 3))
blind = [sys.executable, "-c", BLIND]
timings = [(seconds_of([COMMAND], 1), seconds_of([COMMAND], 2), seconds_of(blind, 1)) for _ in range(ROUNDS)]
alone, together, blind_alone = map(statistics.median, zip(*timings, strict=True))
header("alone, s", "two together / alone", "alone / alone and blind", "two together and blind / alone")
row(alone, together / alone, alone / blind_alone, seconds_of(blind, 2) / alone)
finish(
    [("two take at most 1.5 times as long", together <= 1.5 * alone), ("one is no slower", alone <= 1.05 * blind_alone)]
)
