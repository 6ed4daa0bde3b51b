"""What it costs to cut time into pieces: Table 1 with n = 5 at tau = 1, the quickest of three runs."""

from benchmarks.harness import finish, header, quench, row, warm_up_sdp

EXACT = 0.584825732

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
finish(checks)
