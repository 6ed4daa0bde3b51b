"""Noisy circuits, imported programs and shots: their widths, their proofs and their speed.

`python -m benchmarks.devices PART...` runs only some of the parts.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import yaml

from benchmarks.harness import COMMAND, CONFIGS, PROVED, finish, header, proved, quench, row
from benchmarks.rydberg_chain import density_and_order, misread, probabilities

CASES = Path(__file__).resolve().parent / "devices"
HEAD = 'OPENQASM 2.0; include "qelib1.inc";\n'
BRICKWORK = [0.47045, -0.0944530, -0.0748427, 0.069863, 0.04467]
PULSER = [0.278753, 0.130555, 0.386100, 0.239961, 0.286581, 0.494892]
ERROR_CHANCE = 0.01
RACES = 5
Checks = Iterator[tuple[str, bool]]
scratch = tempfile.TemporaryDirectory()
FOLDER = Path(scratch.name)


def saved(name: str, text: str) -> Path:
    (FOLDER / name).write_text(text)
    return FOLDER / name


def timed(*command: object, status: int = 0) -> tuple[float, str]:
    started = time.perf_counter()
    result = subprocess.run(list(map(str, command)), cwd=CONFIGS.parent, capture_output=True, text=True)
    if result.returncode != status:
        raise RuntimeError(result.stderr)
    return time.perf_counter() - started, result.stdout


def kicked_ising(chance: float) -> Path:
    """Return `dnpo example kicked_ising` as a circuit, with one kick in a pass."""
    edges = yaml.safe_load((CONFIGS / "kicked_ising.yaml").read_text())["lattice"]["edges"]
    gates = "".join(f"rzz(-pi/2) q[{first}], q[{second}];\n" for first, second in edges)
    config = {"circuit": f"{HEAD}qreg q[127]; rx(pi/4) q;\n{gates}", "observables": ["Z62"], "tau": 5}
    return saved("kicked.yaml", yaml.safe_dump(config | {"noise": {"gates": {"rzz": {"depolarizing": chance}}}}))


def circuits() -> Checks:
    header(*PROVED)
    for method in ("best", "mps"):
        run, is_met = proved(
            CASES / "noisy_brickwork.yaml", f"`noisy_brickwork` by `{method}`", 1e-3, "--method", method
        )
        yield f"noisy_brickwork by {method}", is_met and run.holds_each(BRICKWORK, 5e-6)
    run, is_met = proved(kicked_ising(0.01), "127 qubits with 1% of noise, after five kicks", 1e-6)
    print(f"\nZ62 lies from {run.rows[0]['lower']} to {run.rows[0]['upper']}")
    yield "kicked_ising", is_met


def programs() -> Checks:
    header(*PROVED)
    densities = probabilities(1, 0).reshape([2] * 11)
    for name, values in (
        ("aquila_program", [densities.take(1, k).sum() for k in range(11)]),
        ("pulser_sequence", PULSER),
    ):
        config = saved("imported.yaml", timed(COMMAND, "import", CONFIGS / "devices" / f"{name}.json")[1])
        run, is_met = proved(config, f"`{name}`, imported", 1e-4)
        yield name, is_met and run.holds_each(values, 5e-7) and quench(config).widest <= 1e-4


def aquila() -> Checks:
    header(*PROVED)
    run, is_met = proved(CASES / "aquila.yaml", "`aquila`, over its box and with readout", 2e-3, is_box=True)
    points = product(np.linspace(0.98, 1.02, 5), np.linspace(-0.5, 0.5, 7))
    exact = np.array([density_and_order(misread(probabilities(*point), 0.01, 0.08)) for point in points])
    print("", *(f"{found['observable']}: {found['lower']} to {found['upper']}" for found in run.rows), sep="\n")
    yield "aquila", is_met and all(run.holds_each(values, 1e-7) for values in exact)


def aer() -> Checks:
    """Each circuit has 100 gates on one qubit and 100 on two. The two programs take turns, and the best times count."""
    header("Ten qubits, coupled", "dnpo, s", "Aer, s", "ratio")
    random = np.random.default_rng(0)
    neighbours = [(first, first + 1) for layer in range(23) for first in range(layer % 2, 9, 2)][:100]
    for name, pairs in (("in a line", neighbours), ("at random", [random.permutation(10)[:2] for _ in range(100)])):
        angles = (",".join(map(str, random.uniform(0, 1, 3))) for _ in pairs)
        gates = "".join(f"u({own}) q[{a}]; cx q[{a}], q[{b}];\n" for own, (a, b) in zip(angles, pairs, strict=True))
        circuit = saved("ten.qasm", f"{HEAD}qreg q[10];\n{gates}")
        noise = {"cx": {"depolarizing": ERROR_CHANCE}, "u": {"damping": ERROR_CHANCE / 10}}
        config = saved("ten.yaml", yaml.safe_dump({"circuit": "ten.qasm", "noise": {"gates": noise}, "profile": "Z0"}))
        peer, ours, theirs = (sys.executable, "-m", "benchmarks.aer_density", circuit, ERROR_CHANCE), [], []
        for _ in range(RACES):
            ours.append(timed(COMMAND, "quench", config, "--width", 1e-6)[0])
            theirs.append((finished := timed(*peer))[0])
        row(name, min(ours), min(theirs), min(ours) / min(theirs))
        holds = quench(config, "--width", 1e-6).holds_each(list(map(float, finished[1].split())), 1e-12)
        yield f"Aer, {name}", holds and min(ours) <= min(theirs)


def shots() -> Checks:
    """On 40 mixed spins, all strings differ."""
    header("`--shots`", "100,000 shots, s", "1,000,000 shots, s", "ratio")
    model = {"lattice": {"type": "chain", "size": 40}, "initial_state": {"product": "mixed"}, "tau": 0}
    config = saved("mixed.yaml", yaml.safe_dump(model | {"observables": ["mean(Z0)", "mean(Z0 Z1)"], "profile": "Z0"}))
    timed(COMMAND, "quench", config, "--method", "best", "-o", table := FOLDER / "mixed.csv")
    strings = [f"{bits:040b}" for bits in np.random.default_rng(0).integers(2**40, size=10**6).tolist()]

    def as_braket(own: list[str]) -> str:
        results = ({"preSequence": [1] * 40, "postSequence": list(map(int, bits))} for bits in own)
        shots = [{"shotMetadata": {"shotStatus": "Success"}, "shotResult": result} for result in results]
        return json.dumps({"measurements": shots}, separators=(",", ":"))

    writers = {"qiskit": lambda own: json.dumps(Counter(own)), "braket": as_braket}
    writers["csv"] = lambda own: "bits,count\n" + "".join(f"{bits},1\n" for bits in own)
    for form, write in writers.items():
        files = (saved("shots", write(strings[:count])) for count in (10**5, 10**6))
        few, many = (timed(COMMAND, "compare", table, file, "--shots", form)[0] for file in files)
        row(f"`{form}`", few, many, many / few)
        yield f"a million shots as {form}", many <= 11 * few


def kicks() -> Checks:
    """Add kicks until one misses a width of 1e-2."""
    header("Noise", "kicks", "width", "seconds", "GB")
    for chance in (0.01, 0.02, 0.05):
        for count in range(7, 100):
            run = quench(kicked_ising(chance), "--tau", count, "--width", 1e-2, "--time-limit", 600)
            row(f"{chance:.0%}", count, run.width, run.seconds, run.gigabytes)
            if run.width > 1e-2:
                break
        yield f"kicks at {chance:.0%}", count > 7


PARTS = {part.__name__: part for part in (circuits, programs, aer, shots, aquila, kicks)}
finish([check for name in sys.argv[1:] or PARTS for check in PARTS[name]()])
