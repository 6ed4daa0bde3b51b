"""dnpo shares its process, its machine and its terminal with other software."""

import os
import signal
import subprocess
import sys
import time

import pytest

from dnpo_cli import compiled
from dnpo_cli.solvers import threads
from tests.running import COMMAND, SMALL, dnpo, started, table

EVERY_ENGINE = (
    f"""
import csv, decimal, logging, multiprocessing, os, random, signal, sys, warnings
import flint, mpmath, numpy, threadpoolctl
from dnpo_cli import parse_config, run_quench

SMALL = {SMALL!r}
KICKS = ["hamiltonian=null", "lattice.size=12", "tau=8",
"""
    + """
    "schedule={repeat: true, segments: [{duration: 1, hamiltonian: {sites: 0.3 X0}},"
    " {duration: 1, hamiltonian: {bonds: 0.4 Z0 Z1}}]}"]

def run_all():
    rows = [run_quench(parse_config(SMALL), method=name, width=1e-2)[0] for name in ("sdp", "cluster", "mps")]
    return rows + run_quench(parse_config(SMALL, KICKS), method="propagation", jobs=1)
"""
)


def run_script(text):
    result = subprocess.run([sys.executable, "-c", EVERY_ENGINE + text], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.deep
def test_no_call_leaves_global_state_changed():
    said = run_script("""
def state():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return dict(
        random=random.getstate(), numpy=str(numpy.random.get_state()), errors=numpy.geterr(), flint=flint.ctx.prec,
        mpmath=(mpmath.mp.prec, mpmath.iv.prec), decimal=decimal.getcontext().prec, csv=csv.field_size_limit(),
        limits=(sys.getrecursionlimit(), sys.get_int_max_str_digits()), environment=dict(os.environ),
        signals=[signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)],
        logging=(logging.root.handlers[:], logging.root.level), folder=os.getcwd(),
        start=multiprocessing.get_start_method(allow_none=True), **pools
    )
before = state()
run_all()
after = state()
print("opt_einsum" in sys.modules, [name for name in before if before[name] != after[name]])
""")
    assert said.strip() == "True []"


@pytest.mark.deep
def test_a_worker_of_a_pool_may_run_every_engine():
    said = run_script("""
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*(row.status for row in pool.apply(run_all)))
""")
    assert said.split() == ["optimal"] * 4


@pytest.mark.parametrize(("others", "free"), [(0.1, 4), (1.0, 3), (2.9, 1), (4.0, 1)])
def test_a_large_step_gets_only_the_cores_that_others_leave(monkeypatch, others, free):
    readings = iter([threads._Usage(1, -2, 0, 0, 4), threads._Usage(1, -1, 1, 1 + others, 4)])
    monkeypatch.setattr(threads._Usage, "now", lambda: next(readings))
    assert threads._Load().free_cores() == free


@pytest.mark.deep
def test_a_label_that_the_encoding_lacks_is_written_as_utf_8(tmp_path):
    label, legacy = "\u03c3z", os.environ | {"PYTHONIOENCODING": "cp1252"}
    (tmp_path / "q.yaml").write_text(SMALL.replace("[Z3]", f"{{{label}: Z3}}"), encoding="utf-8")
    for options in ([], ["-o", "t.csv"]):
        assert label in dnpo("quench", "q.yaml", "--tau", 0, *options, env=legacy, cwd=tmp_path).stdout


def test_a_build_of_lapack_with_wide_integers_is_recognised(monkeypatch):
    build = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(compiled.scipy, "show_config", lambda mode: build)
    assert compiled.lapack_integer()().itemsize == 8


def test_kernels_that_insist_on_a_cache_get_one(tmp_path, monkeypatch):
    """Like numba, the package refuses to load while no folder can hold its cache."""
    source = "import numba\nif not numba.config.CACHE_DIR:\n    raise RuntimeError('cannot cache function')\n"
    (tmp_path / "insistent.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled.numba.config, "CACHE_DIR", "")
    compiled.import_with_kernels("insistent")
    assert sys.modules.pop("insistent") and not compiled.numba.config.CACHE_DIR


def test_turns_at_a_table_never_overlap(tmp_path):
    script = """
import pathlib, dnpo_cli.output.lock as lock
count = pathlib.Path("count")
for _ in range(150):
    with lock.turn_at(count):
        count.write_text(str(int(count.read_text()) + 1))
"""
    (tmp_path / "count").write_text("0")
    runs = [subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) for _ in range(3)]
    assert [run.wait() for run in runs] == [0] * 3 and (tmp_path / "count").read_text() == "450"


def test_a_long_table_in_a_file_is_summed_up(tmp_path):
    shown = dnpo("quench", "-", "--set", "observables=1", "--tau", "0:99:1", "-o", "t.csv", input=SMALL, cwd=tmp_path)
    assert "100 rows are in t.csv: 100 optimal" in shown.stdout and len(shown.stdout.splitlines()) < 10
    assert len(table((tmp_path / "t.csv").read_text())) == 100


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_within_a_finalizer_still_stops_the_command_and_lets_it_clean_up(number):
    script = f"""
import signal, time
from dnpo_cli.commands import main, stopping
stopping.REPEAT_SECONDS = 0.05

class Garbage:
    def __del__(self):
        signal.raise_signal({int(number)})

@main.main.command()
def wait():
    try:
        Garbage()
        time.sleep(20)
    finally:
        time.sleep(0.3)
        print("cleaned up")

main.main(["wait"])
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (128 + number, "cleaned up\n")


def test_ctrl_c_names_resume(tmp_path):
    (tmp_path / "q.yaml").write_text(SMALL)
    with started(COMMAND, "quench", "q.yaml", "--tau", "0:9:0.01", "--jobs", 1, "-o", "t.csv", cwd=tmp_path) as run:
        while run.poll() is None and not (tmp_path / "t.csv").exists():
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130 and "--resume" in run.stderr.read()
