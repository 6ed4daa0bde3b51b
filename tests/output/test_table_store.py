import subprocess
import sys
from decimal import Decimal

import pytest

from dnpo_cli import InputError, Row, Status, parse_config
from dnpo_cli.config.quench.sweeps import SweptConfigs
from dnpo_cli.output.table import line_of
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
