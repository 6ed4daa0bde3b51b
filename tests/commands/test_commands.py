import re
import subprocess
import sys
import zipfile

import pytest

from dnpo_cli.commands.main import main
from tests.running import CONFIGS, ROOT, SMALL, dnpo, table


def test_rows_come_by_time_and_then_in_the_order_of_the_config():
    result = dnpo("quench", "-", "--tau", "0.2,0", "--set", "observables={last: Z3, first: Z0}", input=SMALL)
    assert result.stdout.startswith("tau,observable,lower,upper,width,status,method,k_sigma,k_t,n,solver\n")
    rows = table(result.stdout)
    assert [(row["tau"], row["observable"]) for row in rows] == [
        (t, o) for t in ("0.0", "0.2") for o in ("last", "first")
    ]
    assert [(float(row["lower"]), float(row["upper"])) for row in rows[:2]] == [(1, 1), (-1, -1)]


def test_bad_input_exits_2_with_file_line_and_key(tmp_path):
    (tmp_path / "q.yaml").write_text(SMALL.replace("Z3", "Z4"))
    assert dnpo("quench", "q.yaml", cwd=tmp_path, status=2).stderr.startswith("error: q.yaml:6: observables[0]: site 4")
    assert "cannot read" in dnpo("quench", "absent.yaml", cwd=tmp_path, status=2).stderr


@pytest.mark.deep
def test_inspect_reports_without_solving_even_a_level_that_is_too_large():
    report = dnpo("inspect", CONFIGS / "table1.yaml").stdout
    assert "conserved Sz" in report and "1,662" in report and "66 48 48" in report
    assert "would fit" in dnpo("inspect", CONFIGS / "table1.yaml", "--set", "hierarchy={n: all, k_sigma: 5}").stdout


def test_example_lists_and_prints_every_shipped_file():
    listed = [line.split()[0] for line in dnpo("example").stdout.splitlines()]
    assert listed == sorted(path.stem for path in [*CONFIGS.glob("*.*"), *CONFIGS.glob("devices/*.json")])
    assert dnpo("example", "table1").stdout == (CONFIGS / "table1.yaml").read_text()
    assert "did you mean 'table1'" in dnpo("example", "tabel1", status=2).stderr


def test_help_imports_nothing_heavy():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dnpo_cli", "--help"], capture_output=True, text=True
    )
    assert "quench" in trace.stdout
    assert not re.search(r"\b(numba|picos|matplotlib|numpy)\b", trace.stderr)


@pytest.mark.parametrize("name", main.commands)
def test_each_command_has_a_worked_example(name):
    assert re.search(rf"Example:.*dnpo {name}", main.commands[name].help, re.DOTALL)


def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-q", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    script = "import dnpo_cli.config.examples as e; print(e.shipped()['table1'])"
    found = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert found.strip() == str(tmp_path.resolve() / "dnpo_cli" / "configs" / "table1.yaml")


def test_inspect_gives_the_value_of_a_product_state_at_the_start():
    assert "1 at tau = 0" in dnpo("inspect", "-", "--tau", 0, input=SMALL).stdout
