"""Sweeps that are interrupted, resumed, piped and spread out."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from dnpo_cli import IncompleteRun, parse_config
from dnpo_cli.config.quench.sweeps import SweptConfigs
from dnpo_cli.engines.moments import solves
from dnpo_cli.engines.pauli.constant import Propagation
from dnpo_cli.runs.sweep import Sweep
from dnpo_cli.runs.workers.resources import usable_cores
from tests.running import COMMAND, ROOT, SMALL, dnpo, on_a_terminal, rows_of, started, table

TIMES = "0.05:0.6:0.05"
ROWS = 12
needs_two_cores = pytest.mark.skipif(usable_cores() < 2, reason="workers need a second core")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "q.yaml").write_text(SMALL)
    return tmp_path


@pytest.fixture(scope="module")
def whole_table():
    return dnpo("quench", "-", "--tau", TIMES, input=SMALL).stdout


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


@contextmanager
def sweep_under_way(folder, *options):
    command = (COMMAND, "quench", "q.yaml", "--tau", TIMES, "-o", "t.csv", *options)
    with started(*command, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        wait_until((folder / "t.csv").exists)
        yield process


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.deep
@needs_two_cores
@pytest.mark.parametrize(
    ("number", "status"),
    [
        (signal.SIGINT, 130),
        (signal.SIGTERM, 143),
        (signal.SIGKILL, -9),
    ],
)
def test_an_interrupted_sweep_keeps_its_rows_leaves_no_worker_and_resumes(folder, whole_table, number, status):
    with sweep_under_way(folder) as process:
        workers = psutil.Process(process.pid).children()
        for _ in range(2):  # as an impatient user would
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.wait() == status
        assert len(workers) == 2
        wait_until(lambda: all(map(is_gone, workers)))
        assert "Traceback" not in process.stderr.read()
    kept = (folder / "t.csv").read_text().splitlines()
    assert 1 < len(kept) <= ROWS and set(kept) < set(whole_table.splitlines())
    earlier = json.loads((folder / "t.csv.json").read_text())["row_seconds"]
    dnpo("quench", "q.yaml", "--tau", TIMES, "-o", "t.csv", "--resume", cwd=folder)
    assert (folder / "t.csv").read_text() == whole_table
    later = json.loads((folder / "t.csv.json").read_text())["row_seconds"]
    assert sum(later[row] == seconds for row, seconds in earlier.items()) >= len(kept) - 1


@pytest.mark.deep
@needs_two_cores
def test_a_dead_worker_is_replaced(folder, whole_table):
    with sweep_under_way(folder) as process:
        psutil.Process(process.pid).children()[0].kill()
        assert process.wait() == 0
    assert (folder / "t.csv").read_text() == whole_table


@needs_two_cores
def test_a_batch_whose_worker_dies_is_run_again_and_gives_each_row_once(monkeypatch, tmp_path):
    enclosure, marker = Propagation._enclosure, tmp_path / "died"

    def dying(run, series, position):
        if position == 1 and len(run._flow.steps) > 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return enclosure(run, series, position)

    monkeypatch.setattr(Propagation, "_enclosure", dying)
    config, rows = parse_config(SMALL, ["observables=[Z0, Z1]", "tau=[0.01, 1]", "method=propagation", "width=0.1"]), []
    Sweep(SweptConfigs.single(config), jobs=2).run(lambda _, found: rows.extend(found))
    assert marker.exists() and [row.status for row in rows] == ["optimal"] * 4


@pytest.mark.deep
def test_a_full_disk_loses_no_row(folder, whole_table, tmp_path_factory):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1200, 1200))

    options = {
        "preexec_fn": limit_file_size,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cold"))},
    }
    result = dnpo("quench", "q.yaml", "--tau", TIMES, "-o", "t.csv", cwd=folder, status=1, **options)
    kept, reported = (
        (folder / "t.csv").read_text().splitlines(),
        result.stderr.partition("reached t.csv:\n")[2].split()[0],
    )
    assert len(kept) > 1 and {*kept, reported} < set(whole_table.splitlines())
    assert sorted(path.name for path in folder.iterdir()) == ["q.yaml", "t.csv", "t.csv.json"]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=needs_two_cores)])
def test_one_failing_row_does_not_stop_the_others(monkeypatch, jobs):
    working = solves.certified_side

    def failing(relaxation, tau, *rest):
        if tau == 0.5:
            os._exit(1) if jobs > 1 else [].pop()
        return working(relaxation, tau, *rest)

    monkeypatch.setattr(solves, "certified_side", failing)
    with pytest.raises(IncompleteRun, match=r"no result for Z3 at tau = 0\.5") as error:
        rows_of(SMALL, "tau=[0.25, 0.5, 0.75]", jobs=jobs)
    assert [float(row.tau) for row in error.value.rows] == [0.25, 0.75]


@pytest.mark.deep
@pytest.mark.parametrize(
    ("override", "cause"),
    [("hamiltonian.sites=0.1 Z0", "different model"), ("observables={Z3: Z2}", "different operator")],
)
def test_resume_refuses_another_model(folder, override, cause):
    dnpo("quench", "q.yaml", "--tau", "0", "-o", "t.csv", cwd=folder)
    before = (folder / "t.csv").read_text()
    assert cause in dnpo("quench", "q.yaml", "-o", "t.csv", "--resume", "--set", override, cwd=folder, status=2).stderr
    assert (folder / "t.csv").read_text() == before


def test_a_stored_table_of_format_1_resumes_unless_it_was_edited(folder):
    for name in ("table.csv", "table.csv.json"):
        shutil.copy(ROOT / "tests" / "stored" / name, folder)
    before = (folder / "table.csv").read_text()
    dnpo("quench", "q.yaml", "--tau", "0.5,2", "-o", "table.csv", "--resume", cwd=folder)
    after = (folder / "table.csv").read_text()
    assert after.startswith(before) and len(table(after)) == len(table(before)) + 1
    (folder / "table.csv").write_text(after.replace("0.5,Z3,0.8", "0.5,Z3,0.9"))
    assert "was edited" in dnpo("quench", "q.yaml", "-o", "table.csv", "--resume", cwd=folder, status=2).stderr


def test_an_old_table_survives_a_run_that_gives_nothing(folder):
    (folder / "t.csv").write_text("precious")
    dnpo("quench", "q.yaml", "-o", "t.csv", "--set", "hierarchy.k_t=9999", cwd=folder, status=2)
    assert (folder / "t.csv").read_text() == "precious"


@pytest.mark.deep
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "absent/t.csv"], "cannot write"),
        (["-o", "."], "is a folder"),
        (["-o", "q.yaml"], "overwrite an input"),
        (["--plot", "t.bmp"], ".png, .svg or .pdf"),
        (["--resume"], "needs a file"),
        (["--width", "nan"], "finite number"),
    ],
)
def test_a_bad_option_is_reported_before_any_solving(folder, options, cause):
    result = dnpo("quench", "q.yaml", *options, cwd=folder, status=2)
    assert cause in result.stderr and not result.stdout


@pytest.mark.deep
def test_shell_pipelines_work_with_a_cold_kernel_cache(folder, whole_table):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    loop = f"printf '0.1\\n0.2\\n' | xargs -P 2 -I T {COMMAND} quench q.yaml --no-header --jobs 1 --tau T | sort"
    head = f"{COMMAND} quench q.yaml --tau 0.05:0.2:0.01 | head -n 2"
    result = subprocess.run(f"{loop}; {head}", shell=True, cwd=folder, env=environment, capture_output=True, text=True)
    lines = whole_table.splitlines()
    assert (result.stdout.splitlines(), result.stderr) == ([lines[2], lines[4], lines[0], lines[1]], "")


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    from dnpo_cli.compiled import kernel

    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert kernel(lambda x: x + 1)(1) == 2


@pytest.mark.deep
def test_a_terminal_gets_a_progress_bar_and_the_pipe_only_the_table(folder):
    output, shown = on_a_terminal("quench", "q.yaml", cwd=folder)
    assert len(table(output)) == 1
    assert b"solving" in shown


def test_jobs_respect_memory_and_affinity(monkeypatch):
    config = parse_config(SMALL, ["tau=0.1:1:0.1"])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    assert Sweep(SweptConfigs.single(config), jobs=64).jobs == 3
    monkeypatch.setenv("DNPO_MEMORY_GB", "0.7")
    assert Sweep(SweptConfigs.single(config), jobs=64).jobs == 2


@pytest.mark.deep
def test_dask_gives_the_local_table_though_a_worker_is_killed(folder, whole_table):
    dask, contact = Path(sys.executable).with_name("dask"), folder / "scheduler.json"
    common = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    )
    quiet = {"stderr": subprocess.DEVNULL, "cwd": folder}
    worker = (dask, "worker", *common, "--nthreads", "1", "--no-nanny", "--local-directory", folder)
    with started(dask, "scheduler", "--port", "0", *common, **quiet):
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with started(*worker, **quiet) as doomed, started(*worker, **quiet):
            from distributed import Client

            with Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            with sweep_under_way(folder, "--scheduler", address) as process:
                doomed.kill()
                assert len(table((folder / "t.csv").read_text())) < ROWS
                assert process.wait() == 0
            batched = ("quench", "q.yaml", "--tau", TIMES, "--method", "cluster", "--proofs", "proofs")
            assert dnpo(*batched, "--scheduler", address, cwd=folder).stdout == dnpo(*batched[:-2], cwd=folder).stdout
    assert (folder / "t.csv").read_text() == whole_table
    assert dnpo("verify", "proofs", cwd=folder).stdout.count(": proved: ") == ROWS


def test_a_stored_table_with_correlators_and_formulas_resumes(tmp_path):
    for path in (ROOT / "tests" / "stored").glob("compounds.*"):
        shutil.copy(path, tmp_path)
    before = (tmp_path / "compounds.csv").read_text()
    dnpo("quench", "compounds.yaml", "--tau", "0.5,1", "-o", "compounds.csv", "--resume", cwd=tmp_path)
    after = (tmp_path / "compounds.csv").read_text()
    assert after.startswith(before) and len(table(after)) == 2 * len(table(before))
