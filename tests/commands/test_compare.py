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
        ("tau,value,observable,stderr\n0.3,0.6,Z0,0.2\n", "looks like error bars"),
        ("tau,value,observable\n0.3,nan,Z0\n", "not a finite number"),
    ],
)
def test_unclear_values_are_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        verdicts(folder, text)


@pytest.mark.parametrize(
    ("rows", "status", "said"),
    [("0.3,Z0,0.7\n", 1, "EXCLUDED by 0.2"), ("0.3,Z0,0.7\n0.31,Z0,0.3\n", 2, "v.csv:3: the table has no tau = 0.31")],
)
def test_the_exit_status_is_the_worst_verdict(folder, rows, status, said):
    (folder / "v.csv").write_text(f"tau,observable,value\n{rows}")
    result = dnpo("compare", "t.csv", "v.csv", "--plot", "both.svg", cwd=folder, status=status)
    assert said in result.stdout + result.stderr and "excluded" in (folder / "both.svg").read_text()
