import errno
import fcntl
import subprocess
import sys
import threading
from decimal import Decimal

import pytest

from dnpo_cli import InputError, Row, Status, parse_config
from dnpo_cli.config.quench.sweeps import SweptConfigs
from dnpo_cli.output import lock, paced_table
from dnpo_cli.output.table import Table, line_of
from dnpo_cli.output.table_store import TableStore
from tests.running import COMMAND, SMALL, dnpo, table


def resumed(path, *overrides):
    store = TableStore(path, SweptConfigs.single(parse_config(SMALL, overrides)))
    store.resume()
    return store


def row(tau, label="Z3"):
    return [line_of(Row(Decimal(tau), label, 0.0, 1.0, Status.LOOSE, "norm"))]


def test_stores_that_share_a_table_keep_each_others_rows(tmp_path):
    path = tmp_path / "t.csv"
    first, second = resumed(path), resumed(path, "observables=Z2")
    for tau in "123":
        first.add(row(tau))
        second.add(row(tau, "Z2"))
    assert len(table(path.read_text())) == len(resumed(path).cells) == 6


def test_a_store_of_another_model_is_refused_and_changes_nothing(tmp_path):
    path = tmp_path / "t.csv"
    first, second = resumed(path), resumed(path, "hamiltonian.sites=Z0")
    first.add(row("1"))
    with pytest.raises(InputError, match="different model"):
        second.add(row("2"))
    assert list(resumed(path).cells) == [(1, "Z3")]


@pytest.mark.deep
def test_two_commands_at_once_lose_no_row(tmp_path):
    (tmp_path / "q.yaml").write_text(SMALL)
    command = [COMMAND, "quench", "q.yaml", "--set", "observables=1", "-o", "t.csv", "--resume", "--tau"]
    runs = [subprocess.Popen([*command, f"{k}:99:2"], cwd=tmp_path, stdout=subprocess.DEVNULL) for k in (0, 1)]
    assert [run.wait() for run in runs] == [0, 0]
    assert [float(found["tau"]) for found in table((tmp_path / "t.csv").read_text())] == list(range(100))


def test_a_command_killed_during_its_turn_holds_up_nobody(tmp_path):
    script = "import os, pathlib, dnpo_cli.output.lock as lock\n"
    script += "with lock.turn_at(pathlib.Path('t.csv')): os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    dnpo("quench", "-", "--tau", "0", "-o", "t.csv", "--resume", input=SMALL, cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.csv", "t.csv.json"]


def test_a_marker_from_another_machine_is_removed_where_there_are_no_locks(tmp_path, monkeypatch, caplog):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr(lock, "LONGEST_TURN_SECONDS", 0.1)
    (tmp_path / ".t.csv.lock").write_text("4242\nanother-node\n")
    resumed(tmp_path / "t.csv").add(row("1"))
    assert caplog.text.count("which a command that was killed has left") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.csv", "t.csv.json"]


class Writes(Table):
    def __init__(self, fails_from=None):
        self.sizes, self.has_written, self._fails_from = [], threading.Semaphore(0), fails_from

    def add(self, lines):
        self.has_written.release()
        if len(self.sizes) == self._fails_from:
            raise OSError(errno.ENOSPC, "full")
        self.sizes.append(len(lines))


def test_rows_in_quick_succession_are_written_together_and_none_is_lost(monkeypatch):
    monkeypatch.setattr(paced_table, "PAUSE_SECONDS", 1e4)
    paced = paced_table.PacedTable(writes := Writes())
    for tau in range(100):
        paced.add(row(tau))
    paced.close()
    assert writes.sizes == [1, 99]


@pytest.mark.parametrize("fails_from", [None, 1])
def test_a_row_that_waits_is_written_without_a_further_one(fails_from):
    paced = paced_table.PacedTable(writes := Writes(fails_from))
    paced.add(row(1))
    paced.add(row(2))
    assert writes.has_written.acquire(timeout=60) and writes.has_written.acquire(timeout=60)
    if fails_from:
        with pytest.raises(OSError, match="full"):
            paced.close()
        assert paced.unwritten == row(2)
