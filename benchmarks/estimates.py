"""The time that `dnpo inspect --width` gives for the quickest method, against the real one, for each shipped quench."""

import re
import subprocess
import sys

import yaml

from benchmarks.harness import COMMAND, CONFIGS, finish, header, quench, row, warm_up

USUAL_WIDTH = 1e-2
"""For a config that asks for none."""
SECONDS_IN = {"s": 1, "minutes": 60, "hours": 3600}
LONG_FROM = 5
LONGEST_RUN = 100
FACTOR = 3
ESTIMATE = re.compile(r"^(\w+) +(about|at least) (\d+) (s|minutes|hours)", re.MULTILINE)

warm_up()
header("Example", "`--width`", "method", "estimate, s", "seconds", "estimate / real")
verdicts = []
for path in sorted(CONFIGS.glob("*.yaml")):
    keys = yaml.safe_load(path.read_text())
    if "operators" in keys or (sys.argv[1:] and path.stem not in sys.argv[1:]):
        continue
    width = keys.get("width", USUAL_WIDTH)
    shown = subprocess.run(
        [COMMAND, "inspect", path, "--width", str(width)], capture_output=True, text=True, check=True
    )
    estimates = [
        (kind != "about" and 1 + (method != keys.get("method")), float(number) * SECONDS_IN[unit], method)
        for method, kind, number, unit in ESTIMATE.findall(shown.stdout)
    ]
    _, seconds, method = min(estimates, default=(True, float("inf"), "best"))
    run = quench(path, "--method", method, "--width", width, "--time-limit", 600, stop_after=LONGEST_RUN)
    is_reached = run.seconds < LONGEST_RUN and all(cells["status"] == "optimal" for cells in run.rows)
    row(f"`{path.stem}`", width, method, seconds, run.seconds if is_reached else "not reached", seconds / run.seconds)
    if not is_reached:
        verdicts.append(seconds > LONGEST_RUN / FACTOR)
    elif run.seconds > LONG_FROM:
        verdicts.append(1 / FACTOR <= seconds / run.seconds <= FACTOR)
print(f"\n{sum(verdicts)} of the {len(verdicts)} that take over {LONG_FROM} s are within a factor of {FACTOR}")
finish([("nine in ten", sum(verdicts) >= 0.9 * len(verdicts))])
