"""Runs the installed command as a whole process, and measures its time and memory."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import psutil

from dnpo_cli.config.methods import BEST, METHODS

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
CHAINS = Path(__file__).resolve().parent / "chains"
TRACKER = Path(__file__).resolve().parent / "tracker"
COMMAND = str(Path(sys.executable).with_name("dnpo"))
PROVED = ("Case", "rows", "`--width`", "widest", "seconds", "GB", "verifying / solving")
MOST_VERIFYING, MOST_MEGABYTES = 1.5, 20
PEER_BONDS = (8, 16, 32, 64)
SHORTEST_PAUSE, LONGEST_PAUSE = 0.02, 0.25
"""Between two looks at the memory. A look takes 2 ms from a core that the command may need."""


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    """The peak of the resident memory, added over the command and its workers."""
    rows: list[dict[str, str]]
    """Empty if the run was stopped."""
    efforts: dict[str, float]
    """Seconds in total, building and factoring, added over the workers."""

    @property
    def width(self) -> float:
        return float(self.rows[0]["width"])

    @property
    def widest(self) -> float:
        return max(float(row["width"]) for row in self.rows)

    def holds(self, value: float, slack: float = 0) -> bool:
        return replace(self, rows=self.rows[:1]).holds_each([value], slack)

    def holds_each(self, values: Sequence[float], slack: float) -> bool:
        pairs = zip(self.rows, values, strict=True)
        return all(float(found["lower"]) - slack <= value <= float(found["upper"]) + slack for found, value in pairs)


@dataclass(frozen=True)
class ProvedRun(Run):
    accepted: int
    verifying: float
    """The time of `dnpo verify` over that of the run."""
    megabytes: float
    """Of the largest proof."""
    first_proof: str

    @property
    def verifies(self) -> bool:
        """Whether each row has a proof that holds, is small and is quick to check."""
        is_cheap = self.verifying <= MOST_VERIFYING and self.megabytes <= MOST_MEGABYTES
        return self.accepted == len(self.rows) and is_cheap

    @property
    def methods(self) -> str:
        return ", ".join(sorted({found["method"] for found in self.rows}))


def level(k_sigma: int, k_t: int, n: int | str) -> list[str]:
    return ["--set", f"hierarchy={{k_sigma: {k_sigma}, k_t: {k_t}, n: {n}}}"]


def config_path(name: str | Path) -> Path:
    """A name is that of a shipped config."""
    return name if isinstance(name, Path) else CONFIGS / f"{name}.yaml"


def quench(
    name: str | Path,
    *options: object,
    stop_after: float = float("inf"),
    program: Sequence[str] = (COMMAND,),
    subcommand: str = "quench",
) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        table, started, peak = Path(folder) / "table.csv", time.perf_counter(), 0
        command = [*program, subcommand, config_path(name), "-o", table, *options]
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            if time.perf_counter() - started > stop_after:
                process.terminate()
            with suppress(psutil.Error):
                peak = max(peak, sum(found.memory_info().rss for found in (process, *process.children(recursive=True))))
            time.sleep(min(LONGEST_PAUSE, max(SHORTEST_PAUSE, (time.perf_counter() - started) / 200)))
        seconds = time.perf_counter() - started
        if not table.exists():
            if seconds < stop_after:
                raise RuntimeError(f"{command} failed")
            return Run(seconds, peak / 1e9, [], {})
        by_row = json.loads(Path(f"{table}.json").read_text())["row_seconds"].values()
        efforts = {key: sum(row[key] for row in by_row) for key in ("total", "building", "factoring")}
        return Run(seconds, peak / 1e9, list(csv.DictReader(table.read_text().splitlines())), efforts)


@contextmanager
def program_at(commit: str) -> Iterator[list[str]]:
    """Yield the command that runs dnpo as it was at an earlier commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=CONFIGS.parent, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "dnpo_cli"]


def warm_up_sdp(program: Sequence[str] = (COMMAND,)) -> None:
    """Compile the kernels, real and complex, so that no timing includes that."""
    for name in ("table1", "xy_infinite"):
        quench(name, "--tau", 0.1, *level(2, 2, 5), program=program)


def warm_up() -> None:
    """Compile the kernels of every engine."""
    warm_up_sdp()
    for name in ("table1", "xy_infinite"):
        for method in set(METHODS) - {"sdp", BEST}:
            with_proofs(name, "--tau", "0.001:0.2:0.001", "--method", method, "--width", 0.1)
    for method in ("propagation", "cluster"):
        for name in ("anneal", "kicked_ising"):
            with_proofs(name, "--set", "observables=Z1", "--tau", 3, "--method", method, "--width", 0.1)


def with_proofs(name: str | Path, *options: object, subcommand: str = "quench") -> ProvedRun:
    with tempfile.TemporaryDirectory() as folder:
        run, started = quench(name, *options, "--proofs", folder, subcommand=subcommand), time.perf_counter()
        output = subprocess.run([COMMAND, "verify", folder], capture_output=True, text=True).stdout
        seconds, proofs = time.perf_counter() - started, sorted(Path(folder).glob("*.json"))
        return ProvedRun(
            **vars(run),
            accepted=output.count(": proved: "),
            verifying=seconds / run.seconds,
            megabytes=max((path.stat().st_size for path in Path(folder).iterdir()), default=0) / 1e6,
            first_proof=proofs[0].read_text() if proofs else "",
        )


def proved(
    config: Path, label: str, width: float, *options: object, subcommand: str = "quench", is_box: bool = False
) -> tuple[ProvedRun, bool]:
    """Print a line under PROVED. Return the run, and whether it got the width within the limits and verifies."""
    run = with_proofs(config, *options, "--width", width, "--time-limit", 600, subcommand=subcommand)
    row(label, len(run.rows), width, run.widest, run.seconds, run.gigabytes, run.verifying)
    is_narrow = all(found["status"] == "optimal" for found in run.rows) if is_box else run.widest <= width
    return run, is_narrow and run.verifies and run.gigabytes < 8


def chain_at(name: str, tau: float, width: float) -> Run:
    """Give `mps` ten minutes for one time of a chain."""
    return quench(CHAINS / f"{name}.yaml", "--tau", tau, "--method", "mps", "--width", width, "--time-limit", 600)


def quickest_estimate(
    peer: Sequence[str], steppings: Sequence[tuple[int, int]], values: Sequence[float], width: float
) -> tuple[float, tuple[int, ...]]:
    """Return the seconds of the first of TeNPy's runs that is off by no more than the width, and its settings.

    `peer` is a module with its first arguments. Each stepping is an order and a number of steps, the cheapest first.
    """
    for stepping, bond in product(steppings, PEER_BONDS):
        command, started = [sys.executable, "-m", *peer, bond, *stepping], time.perf_counter()
        found = subprocess.run(list(map(str, command)), cwd=CONFIGS.parent, capture_output=True, check=True).stdout
        if all(abs(float(text) - value) <= width for text, value in zip(found.split(), values, strict=True)):
            return time.perf_counter() - started, (bond, *stepping)
    raise RuntimeError(f"TeNPy does not converge in {' '.join(peer)}")


def gates_of(recipe: dict) -> int:
    """A formula opens and closes with the even bonds, and those two layers of neighbouring steps are one."""
    return sum(recipe["lifetimes"]) * (len(recipe["formula"]) // 2)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def finish(checks: Iterable[tuple[str, bool]]) -> None:
    """Exit with 1 if a target was missed."""
    missed = [name for name, met in checks if not met]
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
