"""The paper's whole relaxation for Table 1, which took its authors 256 GB, against an earlier commit."""

from benchmarks.harness import COMMAND, finish, header, level, program_at, quench, row, warm_up_sdp

EARLIER = "3c4eb12"
EXACT = 0.584825732

header("dnpo", "lower", "upper", "status", "seconds", "GB", "factoring")
runs = []
with program_at(EARLIER) as earlier:
    for name, program in (("this one", [COMMAND]), (f"at {EARLIER}", earlier)):
        warm_up_sdp(program)
        runs.append(run := quench("table1", "--tau", 1, *level(2, 2, "all"), program=program))
        share = f"{run.efforts['factoring'] / run.efforts['total']:.0%}"
        row(name, *(run.rows[0][key] for key in ("lower", "upper", "status")), run.seconds, run.gigabytes, share)
now, then = runs
print(f"\nThe ratio of the times is {now.seconds / then.seconds:.2f}.")
finish(
    [
        ("0.65 of the time", now.seconds <= 0.65 * then.seconds),
        ("no more memory", now.gigabytes <= then.gigabytes),
        ("optimal, and holds the exact value", now.rows[0]["status"] == "optimal" and now.holds(EXACT)),
    ]
)
