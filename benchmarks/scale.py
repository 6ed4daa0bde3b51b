"""Cost against the size of the system and of the config."""

import time

from benchmarks.harness import finish, header, quench, row, warm_up
from dnpo_cli import parse_config

warm_up()
header("Sites", "seconds", "GB", "time / 18 sites", "memory / 18 sites")
runs = {
    size: min(
        (
            quench("table1", "--tau", 1, "--set", f"lattice.size={size}", "--set", f"observables=Z{size - 1}")
            for _ in range(3)
        ),
        key=lambda run: run.seconds,
    )
    for size in (18, 10_000)
}
for size, run in runs.items():
    row(size, run.seconds, run.gigabytes, run.seconds / runs[18].seconds, run.gigabytes / runs[18].gigabytes)

header("Explicit terms", "seconds to load", "microseconds a term")
each = {}
for count in (10_000, 100_000):
    terms = " + ".join(f"0.{k + 1} Z{k} Z{k + 1}" for k in range(count))
    text = f"lattice: {{type: chain, size: {count + 1}}}\nhamiltonian: {{terms: {terms}}}\n"
    started = time.perf_counter()
    parse_config(text + "initial_state: {product: +x}\nobservables: X0\ntau: 1")
    each[count] = (time.perf_counter() - started) / count
    row(count, each[count] * count, each[count] * 1e6)
finish(
    [
        ("time of 10,000 sites", runs[10_000].seconds <= 1.5 * runs[18].seconds),
        ("memory of 10,000 sites", runs[10_000].gigabytes <= 1.5 * runs[18].gigabytes),
        ("loading in linear time", each[100_000] <= 2 * each[10_000]),
    ]
)
