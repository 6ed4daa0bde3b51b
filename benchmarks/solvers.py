"""The native solver against QICS and SCS: the same relaxation on the same cores, as whole processes."""

from benchmarks.harness import finish, header, level, quench, row, warm_up_sdp

CASES = [("table1", (2, 2, 8), 25), ("table1", (2, 5, 6), 10), ("xy_infinite", (2, 5, 7), 10)]
"""The last entry is the speed-up over QICS to reach."""
PATIENCE = 2
"""A peer is stopped once it is behind by this many times that speed-up."""
SCS_ITERATIONS = 2000

warm_up_sdp()
checks = []
header(
    "Model, level",
    "native, s",
    "width",
    "factoring",
    "QICS / native",
    f"SCS ({SCS_ITERATIONS} iterations) / native",
    "SCS width",
)
for name, orders, target in CASES:
    options = ("--tau", 1, *level(*orders))
    _, native, _ = sorted((quench(name, *options) for _ in range(3)), key=lambda run: run.seconds)
    patience = PATIENCE * target * native.seconds
    qics = quench(name, *options, "--solver", "qics", stop_after=patience)
    scs = quench(
        name, *options, "--set", f"solver={{name: scs, max_iterations: {SCS_ITERATIONS}}}", stop_after=patience
    )
    ratios = [f"{'' if run.rows else 'over '}{run.seconds / native.seconds:.1f}" for run in (qics, scs)]
    share = f"{native.efforts['factoring'] / native.efforts['total']:.0%}"
    row(f"`{name}` {orders}", native.seconds, native.width, share, *ratios, scs.width if scs.rows else "")
    checks.append((f"{target} times QICS at {orders}", qics.seconds >= target * native.seconds))
finish(checks)
