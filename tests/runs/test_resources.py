"""What the process may use, by the limits of a container, a batch job, the shell and a Dask cluster."""

import os
import resource
import threading
import time

import pytest

from dnpo_cli import clock
from dnpo_cli.compiled import kernel
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.runs.workers import resources
from dnpo_cli.runs.workers.dask import DaskWorkers
from tests.running import CONFIGS, dnpo

VERSION_2 = {
    "job/memory.max": "900000000",
    "job/memory.current": "50700000000",
    "job/memory.stat": "anon 1\nactive_file 20000000000\ninactive_file 30000000000",
    "job/step/memory.max": "max",
    "job/cpu.max": "250000 100000",
    "job/step/cpu.max": "max 100000",
}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "900000000",
    "memory/job/memory.usage_in_bytes": "50700000000",
    "memory/job/memory.stat": "inactive_file 5\ntotal_inactive_file 50000000000",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "250000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores, in no cgroup yet, and a process that holds 100 MB."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    held = resources.psutil.Process().memory_info()._replace(rss=10**8)
    monkeypatch.setattr(resources.psutil.Process, "memory_info", lambda _: held)
    return tmp_path


@pytest.mark.parametrize(
    ("own", "files"), [("0::/job/step", VERSION_2), ("4:memory:/job/step\n2:cpu,cpuacct:/job/step", VERSION_1)]
)
def test_a_cgroup_gives_its_quota_and_what_others_leave_of_its_limit(machine, own, files):
    for name, text in (files | {"own": own}).items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(text + "\n")
    assert (resources.usable_cores(), resources.usable_bytes()) == (3, 3e8)


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"SLURM_MEM_PER_NODE": "200"}, 200),
        ({"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "4"}, 200),
        (
            {
                "SLURM_MEM_PER_CPU": "50",
                "SLURM_CPUS_ON_NODE": "4",
                "SLURM_CPUS_PER_TASK": "2",
                "SLURM_MEM_PER_NODE": "0",
            },
            100,
        ),
    ],
)
def test_slurm_states_the_memory(machine, monkeypatch, variables, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert resources.usable_bytes() == mebibytes * 2**20


def test_a_level_beyond_ulimit_is_refused_before_it_is_built():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000,) * 2)

    result = dnpo("quench", CONFIGS / "table1.yaml", "--set", "hierarchy.n=all", preexec_fn=limit, status=2)
    assert "would fit" in result.stderr


def test_dask_waits_for_a_worker_and_sizes_by_the_smallest_of_many(caplog):
    from distributed import LocalCluster

    options = {"processes": False, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, memory_limit=3e9, **options) as cluster:
        workers = DaskWorkers(cluster.scheduler_address)
        threading.Timer(0.5, cluster.scale, [6]).start()
        assert workers.bytes_for_a_task() == pytest.approx(2.4e9)
        assert "no workers yet" in caplog.text
        workers.client.wait_for_workers(6)
        cluster.new_spec["options"]["memory_limit"] = 2e9
        cluster.scale(7)
        workers.client.wait_for_workers(7)
        assert workers.bytes_for_a_task() == pytest.approx(1.6e9)
        workers.client.close()


def test_the_clock_stands_still_while_a_kernel_compiles(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    monkeypatch.setattr(clock, "_excused_seconds", 0.0)
    assert kernel(lambda x: x + 1)(1) == 2
    assert clock.now() < time.monotonic() - 1e-3


def test_a_function_that_never_ends_is_stopped():
    assert finished_by(clock.now() + 0.1, [threading.Event().wait]) == [None]
    assert finished_by(clock.now() + 60, [lambda: 7, lambda: os._exit(1)]) == [7, None]
    with pytest.raises(IndexError):
        finished_by(clock.now() + 60, [[].pop])


def test_runs_that_overlap_in_threads_leave_blas_as_they_found_it():
    from threadpoolctl import threadpool_info, threadpool_limits

    from dnpo_cli.parallel import one_blas_thread

    def counts():
        return {library["num_threads"] for library in threadpool_info()}

    first, second = one_blas_thread(), one_blas_thread()
    with one_blas_thread(), threadpool_limits(1):
        pass  # loads every library
    with threadpool_limits(2):
        before = counts()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before != {1}
