import pytest

from dnpo_cli import InputError
from dnpo_cli.output.comparison import Comparison
from tests.running import dnpo

TABLE = """\
tau,observable,lower,upper,width,status,method,k_sigma,k_t,n,solver
0.0,Z0,1,1,0,optimal,exact,,,,
0.3,Z0,0.25,0.5,0.25,optimal,mps,,,,
0.3,'-X0 X1,-0.5,-0.25,0.25,optimal,mps,,,,
0.4,Z0,,,,infeasible,sdp,2,2,3,native
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    return tmp_path


def verdicts(folder, text, encoding="utf-8"):
    (folder / "v.csv").write_bytes(text.encode(encoding))
    return [match.verdict for match in Comparison(folder / "t.csv", folder / "v.csv").matches]


@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        ("0.3,Z0,0.5,0", "agrees"),
        ("0.3,Z0,0.5000000000000000001,0", "EXCLUDED"),
        ("0.3,Z0,0.15,0.1", "agrees"),
        ("0.3,Z0,0.15,0.0999", "EXCLUDED"),
        ("0.30000000000000004,-X0  X1,-0.3,0", "agrees"),
        ("1e-17,Z0,1,0", "agrees"),
        ("0.3000001,Z0,0.3,0", "NO ROW"),
        ("0.3,Z1,0.3,0", "NO ROW"),
        ("0.4,Z0,0.3,9", "EXCLUDED"),
    ],
)
def test_a_value_is_held_exactly_against_its_own_row(folder, row, verdict):
    assert verdicts(folder, f"tau,observable,value,error\n{row}\n") == [verdict]


def test_values_are_read_as_spreadsheets_save_them(folder):
    text = "Run 7\r\nValue;Observable;Tau\r\n\u22120,3;'-X0 X1;0,3\r\n;;\r\n0,6;Z0;0,3\r\n"
    assert verdicts(folder, text, "utf-16") == ["agrees", "EXCLUDED"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tau,value\n0.3,0.3\n", "needs a column observable"),
        ("tau,value,observable\n", "nothing would be tested"),
        ("tau,value,observable\n0.3,(0.3+0.1j),Z0\n", "imaginary part"),
        ("tau,Z7\n0.3,0.3\n", "found no header"),
        ("tau,value,observable\n0.3,nan,Z0\n", "not a finite number"),
    ],
)
def test_unclear_values_are_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        verdicts(folder, text)


@pytest.mark.deep
@pytest.mark.parametrize(
    ("rows", "status", "said"),
    [("0.3,Z0,0.7\n", 1, "EXCLUDED by 0.2"), ("0.3,Z0,0.7\n0.31,Z0,0.3\n", 2, "v.csv:3: the table has no tau = 0.31")],
)
def test_the_exit_status_is_the_worst_verdict(folder, rows, status, said):
    (folder / "v.csv").write_text(f"tau,observable,value\n{rows}")
    result = dnpo("compare", "t.csv", "v.csv", "--plot", "both.svg", cwd=folder, status=status)
    assert said in result.stdout + result.stderr and "excluded" in (folder / "both.svg").read_text()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("tau,value,error,device,max_chi\n0.3,0.3,0,a,64\n0.3,0.6,0.01,a,64\n", "'max_chi' is not used"),
        ("tau,value,stderr\n0.3,0.3,0.2\n0.3,0.6,0.2\n", "error bars go in a column called error"),
        (",tau,value\n0,0.3,(0.3+0j)\n1,0.3,(0.6-1e-17j)\n", ""),
        ("3.000e-01 3.000e-01\n3.000e-01 6.000e-01\n", "read as tau, value"),
        ("# run 7\n0.3,0.2,0.1\n0.3,0.6,0.01\n", "read as tau, value, error"),
        (" (3e-01+0e+00j)  (3e-01+0e+00j)\n (3e-01+0e+00j)  (6e-01+0e+00j)\n", "read as tau, value"),
        ("# t value\n0.3 0.3\n0.3 0.6\n", ""),
        ("Time;z0\n0,3;0,3\n0,3;0,6\n", ""),
    ],
)
def test_files_as_programs_write_them_are_read(folder, text, warning, caplog):
    (folder / "t.csv").write_text("".join(line for line in TABLE.splitlines(True) if "X0" not in line))
    assert verdicts(folder, text) == ["agrees", "EXCLUDED"]
    assert warning in caplog.text and bool(warning) == bool(caplog.records)


def test_each_observable_may_have_its_own_column(folder):
    assert verdicts(folder, "time,Z0,-X0 X1\n0.3,0.3,0.3\n0,1,\n") == ["agrees", "EXCLUDED", "agrees"]


def test_an_exclusion_that_rounding_explains_names_the_tolerance(folder):
    (folder / "t.csv").write_text("tau,lower,upper\n1,0.87758,0.87759\n")
    (folder / "v.csv").write_text("tau,value\n1,0.8776\n1,0.8777\n")
    said = dnpo("compare", "t.csv", "v.csv", cwd=folder, status=1).stderr
    assert "explain 1 of the exclusions" in said and "--tolerance 0.00005" in said
    assert "2 agree" in dnpo("compare", "t.csv", "v.csv", "--tolerance", "1.1e-4", cwd=folder).stdout
    assert "--tolerance must be" in dnpo("compare", "t.csv", "v.csv", "--tolerance", "-1", cwd=folder, status=2).stderr
