"""How deep a circuit gets a width of 1e-2 in ten minutes and 8 GB. `gauge`, `floquet` or `whole` runs one part."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.harness import PROVED, TRACKER, finish, header, proved

WIDTH = 1e-2
CYCLES, HEAD_LINES = 16, 8
ECHO = 0.822488318196  # the tracker's value, from an exact contraction


def until_a_miss(config: Path, label: str, depths: Iterable[int], *options: object) -> list[tuple[str, bool]]:
    checks = []
    for depth in depths:
        run, is_met = proved(config, label.format(depth), WIDTH, "--tau", depth, *options)
        if run.widest > WIDTH and checks:
            break
        checks.append((label.format(depth), is_met))
    return checks


def one_cycle() -> str:
    lines = (TRACKER / "floquet_51.qasm").read_text().splitlines()
    head, body = lines[:HEAD_LINES], lines[HEAD_LINES:]
    if (cycle := body[: len(body) // CYCLES]) * CYCLES != body:
        raise RuntimeError("the cycles differ")
    return "\n".join(head + cycle)


os.environ["DNPO_MEMORY_GB"] = "8"
parts, checks = sys.argv[1:] or ["gauge", "floquet", "whole"], []
header(*PROVED)
if "gauge" in parts:  # `second_order` has 18 steps
    checks += until_a_miss(TRACKER / "gauge_theory.yaml", "`Z60` after {} steps", [8, 12, 15, 19, 20])
if "floquet" in parts:
    with tempfile.TemporaryDirectory() as folder:
        (cycle := Path(folder) / "cycle.qasm").write_text(one_cycle())
        setting = ("--set", f"circuit={cycle}")
        checks += until_a_miss(TRACKER / "floquet_51.yaml", "`floquet_51`, {} cycles", range(4, CYCLES), *setting)
if "whole" in parts:
    proved(TRACKER / "floquet_51.yaml", "`floquet_51`, all 16 cycles", WIDTH)
    run, _ = proved(TRACKER / "echo_49.yaml", "`echo_49`", WIDTH)
    checks.append(("the echo holds its published value", run.holds(ECHO)))
finish(checks)
