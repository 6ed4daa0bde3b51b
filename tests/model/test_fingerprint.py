"""Each value that makes the model is part of its digest, so --resume cannot mix two models."""

import re
import shutil

import pytest

from dnpo_cli import parse_config
from dnpo_cli.model.fingerprint import fingerprint
from tests.running import ROOT, dnpo, table

# Each of these is a number of its model; the test changes them one at a time.
MARK = re.compile(r"<([^|>]+)\|([^>]+)>")
MODELS = [
    """
    parameters: {at: [<0|0.5>, <3|4>], J: [<1|0.1>, <2|0.2>], h: [<1|2>, <3|4>, <5|6>], a: <3|4>}
    lattice: {type: chain, size: 3, boundary: <open|periodic>}
    hamiltonian:
      pairs: ["interp(r, at, J) X0 X1", <1|2> Z0 Z1 / r^a, exp(-<1|2> r) Y0 Y1]
      sites: ["h[0] Z0", "cos(<1|2> h[0]) <X|Y>0"]
      terms: <1|2> X<0|1>
    jumps: {sites: sqrt(<2|3>) <Sm|Sp>0}
    initial_state: {product: {pattern: [<up|down>, {bloch: [<0.1|0.2>, 0, 0]}], except: {<2|1>: <+x|-x>}}}
    """,
    """
    parameters: {at: [0, <1|2>], g: [<0|1>, <2|3>], w: [<1|2>, <3|4>], K: [[0, <1|2>], [1, 0]],
      far: [0, <5|6>], J: [<1|2>, 0], until: [0, <1|2>], rate: [<1|2>, 0]}
    lattice: {type: graph, positions: [[0, 0], [<1|2>, 0]], spin: 3/2}
    schedule:
      repeat: <true|false>
      segments:
      - {duration: <1|2>, hamiltonian: {sites: ["interp(t, at, g) Sx0", "sin(w[0] t + <1|2>) Sz0"]}}
      - duration: <1|2>
        hamiltonian: {pairs: ["t^<1|2> interp(r, far, J) Sz0 Sz1", "K[0][1] Sx0 Sx1"]}
        jumps: {sites: "interp(t, until, rate) Sm0"}
    initial_state: {product: {amplitudes: [1, <1|2>, 0, 0]}}
    """,
    """
    parameters: {at: [0, <8|9>], J: [<1|2>, 0]}
    lattice: {type: chain, size: <4|5>, spin: <1/2|1>}
    hamiltonian: {translates: {term: Sx0 Sx<1|2>, step: <1|2>}}
    initial_state: {gibbs_state_of: {pairs: "interp(r, at, J) Sz0 Sz1"}, beta: <1|2>, measured: {Sz0: <0|0.1>}}
    """,
    """
    parameters: {at: [0, <8|9>], J: [<1|2>, 0]}
    lattice: {type: chain, size: infinite}
    hamiltonian: {pairs: [{term: "interp(r, at, J) Z0 Z1", range: <2|3>}, X0 X1 / r^<4|5>]}
    initial_state: {steady_state_of: {hamiltonian: {sites: <1|2> X0}, jumps: {sites: <1|2> Sm0}}, period: <1|2>}
    """,
]


def digest(model, changed=None):
    text = MARK.sub(lambda mark: mark[2] if mark.start() == changed else mark[1], model)
    return fingerprint(parse_config(f"{text}observables: Sz0\n    tau: 0.5").quench)


@pytest.mark.parametrize("model", MODELS, ids=["couplings", "schedule", "gibbs", "steady"])
def test_changing_any_value_changes_the_digest(model):
    original = digest(model)
    assert original == digest(model)
    assert not [mark[0] for mark in MARK.finditer(model) if digest(model, mark.start()) == original]


INTERP = """
parameters: {at: [0, 2], J: [1, 1]}
lattice: {type: chain, size: 2}
hamiltonian: {pairs: "interp(r, at, J) X0 X1"}
initial_state: {product: up}
observables: [Z0]
tau: [0, 1]
"""


@pytest.mark.deep
@pytest.mark.parametrize("is_stored", [False, True])
def test_a_run_resumes_only_with_the_lists_that_it_had(tmp_path, is_stored):
    command = ("quench", "-", "-o", "interp.csv", "--resume")
    if is_stored:
        for path in (ROOT / "tests" / "stored").glob("interp.csv*"):
            shutil.copy(path, tmp_path)
    else:
        dnpo(*command, "--tau", 1, input=INTERP, cwd=tmp_path)
    (kept,) = table((tmp_path / "interp.csv").read_text())
    refusal = dnpo(*command, "--set", "parameters.J=[0.1,0.1]", input=INTERP, cwd=tmp_path, status=2)
    assert "different model" in refusal.stderr
    dnpo(*command, input=INTERP, cwd=tmp_path)
    assert table((tmp_path / "interp.csv").read_text())[1] == kept
