"""What it costs to cut time into pieces, the quickest of three runs; and what that gains beside a higher k_t."""

from benchmarks.harness import finish, header, quench, row, warm_up_sdp

EXACT = 0.584825732
CUT_CASES = [("table1", 2, 5), ("neel_infinite", 1, 5), ("xy_infinite", 1, 5)]
CUTS = [(2, 1), (1, 2), (3, 1), (2, 2), (4, 1), (3, 2), (6, 1)]
"""k_t, and the number of pieces."""

warm_up_sdp()
header("pieces", "width", "status", "seconds", "GB", "time / 2 pieces", "memory / 2 pieces")
runs, checks = {}, []
for pieces in (2, 4, 8, 16):
    options = ("--tau", 1, "--set", f"hierarchy={{k_sigma: 2, k_t: 2, n: 5, pieces: {pieces}}}")
    run = runs[pieces] = min((quench("table1", *options) for _ in range(3)), key=lambda run: run.seconds)
    ratios, status = (run.seconds / runs[2].seconds, run.gigabytes / runs[2].gigabytes), run.rows[0]["status"]
    row(pieces, run.width, status, run.seconds, run.gigabytes, *ratios)
    checks.append((f"{pieces} pieces are optimal, and hold the exact value", status == "optimal" and run.holds(EXACT)))
    checks.append((f"{pieces} pieces at ten times the cost of 2", max(ratios) <= 10))

header("Model", "tau", *(f"`k_t` {k_t}" + f", {pieces} pieces" * (pieces > 1) for k_t, pieces in CUTS))
for name, tau, n in CUT_CASES:
    cuts = [quench(name, "--tau", tau, "--set", f"hierarchy={{n: {n}, k_t: {k}, pieces: {p}}}") for k, p in CUTS]
    row(f"`{name}`", tau, *(f"{run.width:.4g} in {run.efforts['total']:.2g} s" for run in cuts))
finish(checks)
