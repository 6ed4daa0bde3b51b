"""The paper's whole relaxation for Table 1, which took its authors 256 GB."""

from benchmarks.harness import finish, header, level, quench, row

run = quench("table1", "--tau", 1, *level(2, 2, "all"))
header("lower", "upper", "status", "seconds", "GB", "factoring")
share = f"{run.efforts['factoring'] / run.efforts['total']:.0%}"
row(*(run.rows[0][key] for key in ("lower", "upper", "status")), run.seconds, run.gigabytes, share)
finish([("under 8 GB", run.gigabytes < 8), ("holds the exact value", run.holds(0.584825732))])
