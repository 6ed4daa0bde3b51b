"""Compares what an example prints with what the manual shows. Widths depend on timings, so intervals need only meet."""

import re
from itertools import pairwise
from typing import NamedTuple

from dnpo_cli.output.table import COLUMNS

BOUND = re.compile(r"-?\d+\.\d{12,}")
VARYING = {"lower", "upper", "width", "method", "k_sigma", "k_t", "n", "solver"}


class PrintedLine(NamedTuple):
    fixed: list
    interval: tuple = (0.0, 0.0)

    def matches(self, other):
        lowers, uppers = zip(self.interval, other.interval, strict=True)
        return self.fixed == other.fixed and max(lowers) <= min(uppers)


def cells_of(line, header):
    """A table is either CSV, or aligned under its header."""
    if "," in header:
        return dict(zip(header.split(","), line.split(","), strict=False))
    starts = [word.start() for word in re.finditer(r"\S+", header)]
    return dict(zip(header.split(), (line[start:end].strip() for start, end in pairwise([*starts, None])), strict=True))


def parsed_lines(text):
    header = ",".join(COLUMNS)
    for line in text.splitlines():
        if {"lower", "upper"} <= set(re.split("[ ,]+", line)):
            header = line
            continue
        cells, bounds = cells_of(line, header), BOUND.findall(line)
        if BOUND.fullmatch(cells.get("lower", "")):
            # A verdict goes on to say by how much, and a value may come from a simulation.
            fixed = [re.sub(" by .*", "", cell)[:10] for name, cell in cells.items() if name not in VARYING]
            yield PrintedLine(sorted(fixed), (float(cells["lower"]), float(cells["upper"])))
        elif len(bounds) == 2:
            yield PrintedLine(BOUND.sub("", line).split(), tuple(map(float, bounds)))
        elif line != "...":
            yield PrintedLine(line.split())


def first_missing(shown, printed):
    """Return the first line of the manual that the example did not print in its turn, or None."""
    remaining = parsed_lines(printed)
    return next((line for line in parsed_lines(shown) if not any(map(line.matches, remaining))), None)
