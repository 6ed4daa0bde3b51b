from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, Sample, load_samples
from dnpo_cli.output.bands import read_bands
from dnpo_cli.output.table import interval_cells
from tests.running import ROOT, SMALL, dnpo, table

SAMPLES = [Sample(Fraction(0), Fraction(1)), Sample(Fraction(1, 2), Fraction(-1, 4), Fraction(1, 100))]


@settings(max_examples=300)
@given(st.floats(-1e200, 1e200))
def test_printed_bounds_are_rounded_outwards_to_at_least_12_digits(value):
    lower, upper, _ = map(Decimal, interval_cells(value, value))
    assert lower <= Decimal(value) <= upper
    assert not value or len(lower.as_tuple().digits) >= 12


@pytest.mark.parametrize(
    "text",
    [
        "tau,value,error\n0,1,\n0.5,-0.25,0.01\n",
        "Tau;Value;Error\r\n0;1;0\r\n0,5;\u22120,25;0,01\r\n;;\r\n",
        "Run 7: tau, then its value\n\nvalue\ttau\terror\n-2.5e-1\t.5\t0.01\n\n1\t0\t0\n",
        'sep=,\n"tau", "value", "error",\n0,1,0,\n"0,5","-0,25","0,01",\n',
        "# tau value error\n0    1      0\n0.5  -0.25  0.01\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_samples_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
    assert load_samples(path) == SAMPLES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tau,value\n0,5,0,25\n", "data.csv:2: the row has more cells"),
        ("tau;value\n1.000;0,5\n", "ambiguous"),
        ("tau,value\n0,nan\n", "not a finite number"),
        ("tau,value\n0,1\n#DIV/0!,1\n", "data.csv:3: tau: '#DIV/0!' is not a number"),
        ("tau,value\n0,\n", "value is empty"),
        ("tau,value,sigma\n0,1,0.1\n", "did you mean 'error'"),
        ("t,a\n0,1\n", "no header"),
    ],
)
def test_unclear_samples_are_refused(tmp_path, text, message):
    (path := tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_samples(path)


@pytest.mark.deep
def test_labels_stay_text_in_tables_and_plots(tmp_path):
    labels = r"observables={'=1+1': Z3, '-Z3': -Z3, '$\bad{$, _x': Z2}"
    dnpo(
        "quench",
        "-",
        "--tau",
        "0:0.5:0.1",
        "--width",
        "0.01",
        "--set",
        labels,
        "-o",
        "t.csv",
        "--plot",
        "t.svg",
        input=SMALL,
        cwd=tmp_path,
    )
    rows = table((tmp_path / "t.csv").read_text())
    assert [row["observable"] for row in rows[:3]] == ["'=1+1", "'-Z3", r"$\bad{$, _x"]
    assert [band.observable for band in read_bands(tmp_path / "t.csv")] == ["=1+1", "-Z3", r"$\bad{$, _x"]
    assert r"$\bad{$, _x" in (tmp_path / "t.svg").read_text()


def test_a_table_saved_by_a_spreadsheet_plots_the_same(tmp_path):
    stored = ROOT / "tests" / "stored" / "table.csv"
    header, *rows = stored.read_text().replace(",", ";").replace(".", ",").splitlines()
    (saved := tmp_path / "saved.csv").write_text("\n".join(["My bounds", header, "", *rows[::-1]]), encoding="utf-16")
    assert [sorted(band.points) for band in read_bands(saved)] == [band.points for band in read_bands(stored)]
    dnpo("plot", stored, saved, "-o", tmp_path / "both.pdf")
    assert Path(tmp_path / "both.pdf").read_bytes().startswith(b"%PDF")
