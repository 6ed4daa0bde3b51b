"""This checkout against an earlier commit, in turns: `python -m benchmarks.revision COMMIT [WORD]`.

With a word, only the cases that have it in their names are run.
"""

import statistics
import sys

from benchmarks.harness import CHAINS, COMMAND, finish, header, program_at, quench, row

CASES = {
    "moments: `table1`": ("table1",),
    "train: `neel` at τ = 6": (CHAINS / "neel.yaml", "--tau", 6, "--method", "mps", "--width", 1e-2),
    "train with jumps: `decay`": (CHAINS / "decay.yaml", "--tau", "1,2", "--method", "mps", "--width", 4e-3),
    "train of a circuit: `brickwork`": ("brickwork", "--method", "mps", "--width", 1e-3),
    "vector: `torus` of 20": ("torus", "--set", "lattice.size=[5,4]", "--method", "cluster", "--width", 1e-6),
    "driven vector: `rydberg_ramp`": ("rydberg_ramp", "--method", "cluster", "--width", 1e-4),
    "matrix: `dephasing` of 9": ("dephasing", "--set", "lattice.size=9", "--method", "cluster", "--width", 1e-6),
    "Pauli words: `neel_infinite`": ("neel_infinite", "--tau", 1, "--method", "propagation", "--width", 1e-4),
    "driven Pauli words: `anneal`": ("anneal", "--tau", "10,20", "--method", "best", "--width", 1e-2),
    "network: `kicked_ising`": ("kicked_ising", "--sweep", "k=0:16:4", "--method", "best", "--width", 1e-8),
}
ROUNDS = 3

checks = []
with program_at(sys.argv[1]) as earlier:
    programs = (earlier, [COMMAND])
    header("Case", "seconds then", "now / then", "widest then", "widest now")
    for name, options in CASES.items():
        if not all(word in name for word in sys.argv[2:]):
            continue
        # The first round compiles the kernels.
        _, *rounds = ([quench(*options, program=program) for program in programs] for _ in range(ROUNDS + 1))
        then, now = (statistics.median(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
        wide_then, wide_now = (statistics.median(run.widest for run in runs) for runs in zip(*rounds, strict=True))
        row(name, then, now / then, wide_then, wide_now)
        asked = options[options.index("--width") + 1] if "--width" in options else 1.01 * wide_then
        checks += [(f"the time of {name}", now <= 1.1 * then), (f"the width of {name}", wide_now <= asked)]
finish(checks)
