"""Ways to run the product: through its API, and through the installed command."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

from hypothesis import settings

from dnpo_cli import QuenchConfig, parse_config, run_quench
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Allowance, Question
from dnpo_cli.output.proof_file import write_proof
from dnpo_cli.runs.verification import verify_proofs
from tests.sharpness import NARROW, encloses

ROOT = Path(__file__).resolve().parents[1]
CONFIGS = ROOT / "configs"
COMMAND = str(Path(sys.executable).with_name("dnpo"))
ORACLE_ERROR = 1e-11
MORE = settings(max_examples=8 * settings().max_examples)

SMALL = """\
lattice: {type: chain, size: 4}
hamiltonian:
  bonds: (X0 X1 + Y0 Y1 + Z0 Z1) / 4
initial_state:
  product: [down, up]
observables: [Z3]
tau: 0.5
hierarchy: {n: 3, k_t: 1}
"""


def shipped(name):
    return (CONFIGS / f"{name}.yaml").read_text()


def parts_of(system):
    """Return the quench, the observable without its constant, tau and that constant."""
    config = parse_config(system.config())
    operator = config.observables[0].operator
    return config.quench, operator.without_constant(), Fraction(config.times[0]), Fraction(operator.constant().real)


def rows_of(config, *overrides, **options):
    return run_quench(parse_config(config, overrides), **{"jobs": 1} | options)


def row_of(config, *overrides, **options):
    (row,) = rows_of(config, *overrides, **options)
    return row


def proofs_of(folder, config, *overrides, **options):
    parsed = parse_config(config, overrides)
    observables = {observable.label: observable for observable in parsed.rows}
    rows = run_quench(parsed, jobs=1, keep_proofs=True, **options)
    return [write_proof(folder, parsed.tree, observables[row.observable], row) for row in rows]


def verified_rows(folder, config, *overrides, **options):
    """Return the rows of a config, once their proofs are accepted."""
    parsed = config if isinstance(config, QuenchConfig) else parse_config(config, overrides)
    by_label, rows = {own.label: own for own in parsed.rows}, run_quench(parsed, jobs=1, keep_proofs=True, **options)
    for _, verdict in verify_proofs([write_proof(folder, parsed.tree, by_label[row.observable], row) for row in rows]):
        assert isinstance(verdict, str), verdict
    return rows


def proved_row(folder, config, *overrides, **options):
    """Return the one row of a config, and its proof file."""
    parsed = parse_config(config, overrides)
    (row,) = run_quench(parsed, jobs=1, keep_proofs=True, **options)
    return row, write_proof(folder, parsed.tree, parsed.observables[0], row)


def holds(row, *values, slack=ORACLE_ERROR, narrow=NARROW):
    return encloses((row.lower, row.upper), *values, slack=slack, narrow=narrow)


def dnpo(*arguments, status=0, **options):
    result = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=500, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def reference(name):
    return table((ROOT / "tests" / "reference" / name).read_text())


@contextmanager
def started(*command, **options):
    process = subprocess.Popen(list(map(str, command)), text=True, **{"stderr": subprocess.PIPE} | options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def on_a_terminal(*arguments, cwd=None):
    """Run the command with a terminal as its standard error. Return its standard output, and what the terminal got."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with started(COMMAND, *arguments, cwd=cwd, stderr=theirs, stdout=subprocess.PIPE, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        output = process.stdout.read()
    os.close(ours)
    return output, shown


def replayed(argument, quench, operator, tau):
    """Return what the checker proves from an engine's argument."""
    replay = read_argument(json.loads(argument.model_dump_json()))
    return replay.intervals(quench, [Question(operator, tau)], Allowance(100, 1e9, 1))[0]
