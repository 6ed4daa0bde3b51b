"""Correlators, formulas and spectra through the command: sweeps, resuming, proofs, pictures and comparing."""

import json
import math

import pytest

from dnpo_cli import InputError, ProofError, verify_proof
from tests.running import dnpo, table

CONFIG = """\
parameters: {h: 1}
lattice: {type: chain, size: 2}
hamiltonian: {sites: h Sz0}
initial_state: {product: down}
correlators: {C: Sm0(t) Sp0(0)}
derived: {rate: -log(<Sp0 Sm0>), S: entropy(0)}
tau: [0.5, 1]
method: cluster
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("compounds")
    (path / "q.yaml").write_text(CONFIG)
    options = ("--sweep", "h=1,2", "--proofs", "proofs")
    profile = ("--set", "profile={term: Z0(t), against: Z0(0)}", "--set", "observables=Z0")
    dnpo("quench", "q.yaml", *options, *profile, "-o", "q.csv", "--plot", "q.png", cwd=path)
    lines = ("--omega", "-1:2:0.5", "--broadening", 0.4, "--width", 1e-4)
    dnpo("spectrum", "q.yaml", *options, *lines, "-o", "s.csv", "--plot", "s.png", cwd=path)
    return path


@pytest.mark.deep
def test_an_unbounded_side_is_printed_as_inf_and_is_loose(folder):
    rates = [row for row in table((folder / "q.csv").read_text()) if row["observable"] == "rate"]
    assert [(row["upper"], row["width"], row["status"]) for row in rates] == [("inf", "inf", "loose")] * 4
    assert all(float(row["lower"]) > 15 for row in rates)


@pytest.mark.deep
def test_a_spectrum_has_its_own_columns(folder):
    rows = table((folder / "s.csv").read_text())
    assert list(rows[0]) == ["omega", "observable", "lower", "upper", "width", "status", "h"] and len(rows) == 14
    for row in rows:
        line = math.exp(-((float(row["omega"]) - float(row["h"])) ** 2) / 0.32) / math.sqrt(0.32 * math.pi)
        assert float(row["lower"]) <= line <= float(row["upper"]) and float(row["width"]) <= 1e-4


def test_all_proofs_verify_and_say_what_they_prove(folder):
    said = dnpo("verify", "proofs", cwd=folder).stdout
    assert said.count(": proved: ") == 4 * 9 + 14
    assert "Im <Sm0(t) Sp0(0)>" in said and "<= inf at tau" in said and "at omega = -1.0, broadened by 0.4" in said


@pytest.mark.deep
def test_both_tables_are_drawn_again(folder):
    for name in ("q", "s"):
        dnpo("plot", f"{name}.csv", "-o", f"{name}.svg", cwd=folder)
    assert "S(ω) of C" in (folder / "s.svg").read_text() and "Re ⟨C⟩" in (folder / "q.svg").read_text()


@pytest.mark.deep
def test_values_are_compared_with_both_tables(folder):
    (folder / "v.csv").write_text("t,h,C.im,rate\n0.5,2,-0.8415,1e9\n")
    assert "2 agree" in dnpo("compare", "q.csv", "v.csv", "--tolerance", 1e-4, cwd=folder).stdout
    (folder / "w.csv").write_text("omega,h,value,error\n1,1,0.997,0.001\n1,2,0.997,0.001\n")
    assert "1 agree, 1 excluded" in dnpo("compare", "s.csv", "w.csv", "--plot", "w.png", cwd=folder, status=1).stdout


@pytest.mark.deep
@pytest.mark.parametrize(
    ("command", "more", "other"),
    [
        (["quench"], ["--tau", 2], ["--set", "correlators.C=Sp0(0) Sm0(t)"]),
        (["spectrum", "--omega", 1, "--broadening", 0.4], ["--omega", 9], ["--broadening", 0.5]),
    ],
)
def test_a_table_resumes_only_for_the_same_quantity(folder, command, more, other):
    run = (*command, "q.yaml", "-o", f"{command[0]}.csv", "--resume")
    dnpo(*run, cwd=folder)
    before = (folder / f"{command[0]}.csv").read_text()
    dnpo(*run, *more, cwd=folder)
    after = (folder / f"{command[0]}.csv").read_text()
    assert after.startswith(before) and len(after) > len(before)
    assert "was a different operator" in dnpo(*run, *other, cwd=folder, status=2).stderr


FORGERIES = {
    "another part": ("*C-re*", lambda proof: proof["claim"].update(kind="im"), ProofError),
    "another order": ("*C-re*", lambda proof: proof["claim"].update(observable="Sp0(0) Sm0(t)"), ProofError),
    "another kind": ("*C-re*", lambda proof: proof["claim"].update(kind="observable", observable="X0"), ProofError),
    "no use": ("*C-re*", lambda proof: proof.update(uses=[[]]), ProofError),
    "too few uses": ("*C-re*", lambda proof: proof.update(uses=[]), InputError),
    "a use beyond the list": ("*C-re*", lambda proof: proof.update(uses=[[7]]), InputError),
    "a negative time": ("*C-re*", lambda proof: proof["claim"].update(tau="-0.5"), InputError),
    "no state": ("*C-re*", lambda proof: proof["claim"].update(lower=None, upper=None), ProofError),
    "a finite side": ("*rate*", lambda proof: proof["claim"].update(upper="1e300"), ProofError),
    "no value": ("*rate*", lambda proof: proof["claim"].update(observable="log(<Z0>)"), ProofError),
    "another frequency": ("*omega-1.0*", lambda proof: proof["claim"].update(tau="1.1"), ProofError),
    "another line": ("*omega-1.0*", lambda proof: proof["claim"]["sampling"].update(broadening="0.5"), ProofError),
    "another step": ("*omega-1.0*", lambda proof: proof["claim"]["sampling"].update(step="0.123"), ProofError),
    "no step": ("*omega-1.0*", lambda proof: proof["claim"]["sampling"].update(step="0"), InputError),
    "no sampling": ("*omega-1.0*", lambda proof: proof["claim"].update(sampling=None), InputError),
    "a moving state": ("*omega-1.0*", lambda proof: proof["model"].update(initial_state={"product": "+x"}), InputError),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_claim_is_rejected(folder, tmp_path, name):
    pattern, change, error = FORGERIES[name]
    proof = json.loads(min((folder / "proofs").glob(pattern)).read_text())
    change(proof)
    (tmp_path / "forged.json").write_text(json.dumps(proof))
    with pytest.raises(error):
        verify_proof(tmp_path / "forged.json")


@pytest.mark.deep
def test_inspect_names_the_methods_and_export_says_that_there_is_no_sdp(folder):
    assert "cluster, mps" in dnpo("inspect", "q.yaml", "--plot", "lattice.png", cwd=folder).stdout
    assert "only an observable has an SDP" in dnpo("export", "q.yaml", "-o", "-", cwd=folder, status=2).stderr
