"""A gauge theory on 120 qubits, and how long a large file takes to load."""

import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.gauge_theory import GAUGE_THEORY, fermion_number
from benchmarks.harness import COMMAND, PROVED, finish, header, proved, quench, row

Z60 = [0.912668, 0.673647, 0.345157, 0.010599, -0.249350]  # from a matrix product state, within 1e-5
FERMIONS = -0.498568  # from the repository dylanneve1/qsim-lab
FORMS = {
    "`rz` and `cx` in turn": lambda k: f"rz({random.random()}) q[{k % 99}];" if k % 2 else f"cx q[{k % 99}], q[99];",
    "`u3`": lambda k: f"u3({random.random()}, {-random.random()}, {random.random()}) q[{k % 100}];",
}
DOUBLING = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(90)) + "g90 q[0];"


def seconds_to_load(statements: list[str], status: int = 0) -> float:
    """At tau = 0 the command does nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        head = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[100] q;\n'
        (Path(folder) / "gates.qasm").write_text(head + "\n".join(statements))
        (config := Path(folder) / "q.yaml").write_text("circuit: gates.qasm\nobservables: [Z0]\ntau: 0\n")
        started = time.perf_counter()
        if subprocess.run([COMMAND, "quench", config], capture_output=True).returncode != status:
            raise RuntimeError("the file was not read as expected")
        return time.perf_counter() - started


os.environ["DNPO_MEMORY_GB"] = "8"
for method in ("mps", "cluster", "propagation"):  # compiles the kernels
    quench(GAUGE_THEORY, "--tau", "1,6", "--method", method, "--width", 0.01, "--time-limit", 5)
header(*PROVED)
run, valid = proved(GAUGE_THEORY, "`Z60` after 1 to 5 steps", 1e-3)
checks = [("Z60 to 1e-3", valid and run.holds_each(Z60, 1e-5))]
lower, upper, is_met = fermion_number(5, 3e-2)
checks.append(("n_f to 0.03", is_met and lower <= FERMIONS <= upper))

header("Gates, each angle new", "25,000, s", "100,000, s", "ratio")
for name, form in FORMS.items():
    small, large = (seconds_to_load(list(map(form, range(count)))) for count in (25_000, 100_000))
    row(name, small, large, large / small)
    checks.append((f"{name} in ten seconds and in linear time", large < 10 and large < 4.4 * small))
refusal = seconds_to_load([DOUBLING], status=2)
print(f"\n2^90 gates are refused in {refusal:.2g} s")
finish([*checks, ("a refusal within seconds", refusal < 5)])
