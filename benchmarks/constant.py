"""A constant model on an engine's own path for it, against the same model typed as a schedule of one segment."""

import json

import yaml

from benchmarks.harness import config_path, finish, header, quench, row, warm_up

CASES = [
    ("cluster", "torus", ("--set", "lattice.size=[4, 5]", "--tau", "0:1:0.1", "--width", 1e-6)),
    (
        "cluster",
        "dephasing",
        ("--set", "lattice.size=8", "--set", "observables=Z4", "--tau", "0:2:0.2", "--width", 1e-6),
    ),
    ("propagation", "neel_infinite", ("--tau", "0.1:1:0.1", "--width", 1e-4)),
]


def as_schedule(name: str) -> list[str]:
    config = yaml.load(config_path(name).read_text(), yaml.BaseLoader)
    segment = {key: config[key] for key in ("hamiltonian", "jumps") if key in config} | {"duration": 9}
    changes = ("hamiltonian=null", "jumps=null", f"schedule={json.dumps({'segments': [segment]})}")
    return [part for change in changes for part in ("--set", change)]


warm_up()
checks = []
header("Method", "Model", "seconds", "as a schedule / constant")
for method, name, options in CASES:
    constant, scheduled = (quench(name, "--method", method, *options, *more) for more in ((), as_schedule(name)))
    row(method, f"`{name}`", constant.seconds, scheduled.seconds / constant.seconds)
    checks.append((f"the constant path pays for {name}", scheduled.seconds > 1.1 * constant.seconds))
finish(checks)
