"""The checker accepts what the engines prove, and nothing tighter or different."""

import json
import subprocess
import sys
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.checker.kinds import KINDS
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.checker.train import preparation
from dnpo_cli.runs import verification
from dnpo_cli.runs.verification import verify_proofs
from dnpo_cli.runs.workers import resources
from tests.running import CONFIGS, ROOT, SMALL, dnpo, proofs_of
from tests.systems import chains, graphs, systems

METHODS = {"sdp": {}, "propagation": {"width": 1e-4}, "cluster": {"width": 1e-4}}
QUENCHES = sorted(path.stem for path in CONFIGS.glob("*.yaml") if "lattice:" in path.read_text())


def tampered(path, change):
    content = json.loads(path.read_text())
    change(content)
    (copy := path.with_name("tampered.json")).write_text(json.dumps(content))
    return copy


@pytest.fixture(scope="module", params=METHODS)
def proof(request, tmp_path_factory):
    longer = ("lattice.size=9", "observables=Z8")
    return proofs_of(tmp_path_factory.mktemp("proof"), SMALL, *longer, method=request.param, **METHODS[request.param])[
        0
    ]


@pytest.mark.deep
@pytest.mark.parametrize("name", QUENCHES)
def test_proofs_of_the_shipped_configs_are_accepted(name, tmp_path):
    """A low level keeps this quick; `benchmarks/proofs.py` does the same at the shipped levels."""
    width = 2 if name in ("ising_square", "spin_one", "kagome", "rydberg_array") else 3
    order = 1 if name in ("kagome", "cavity") else 2
    level = f"hierarchy={{n: {width}, k_sigma: {order}, k_t: 1, n_state: 4, k_state: 1}}"
    times = "tau=0" if name == "heisenberg_energy" else "tau=[0, 0.2]"
    config = (CONFIGS / f"{name}.yaml").read_text()
    goal = ["width=0.1"] if parse_config(config).compounds else ["width=null", "method=sdp"]
    samples = ["samples.count=3"] if "samples:" in config else []
    for path in proofs_of(tmp_path, config, level, times, *goal, *samples):
        assert "<=" in verify_proof(path)


@given(
    systems(chains(sizes=(2, 8)) | graphs()) | systems(chains(sizes=(2, 4)), open_dynamics=True),
    st.sampled_from(["sdp", "best"]),
)
def test_proofs_of_random_systems_are_accepted(tmp_path_factory, system, method):
    options = {"width": 1e-3} if method == "best" else {}
    (path,) = proofs_of(tmp_path_factory.mktemp("random"), json.dumps(system.config()), method=method, **options)
    assert "<=" in verify_proof(path)


def test_an_infeasible_row_has_a_proof_that_needs_its_contradiction(tmp_path):
    (path,) = proofs_of(tmp_path, SMALL, "initial_state={measured: {Z3: 0.9, X3: 0.9}}", "tau=0")
    assert "no initial state" in verify_proof(path)
    with pytest.raises(ProofError):
        verify_proof(tampered(path, lambda content: content["model"]["initial_state"]["measured"].update(X3="0.1")))


def test_the_untouched_proof_holds(proof):
    assert "<Z8>" in verify_proof(proof)


@pytest.mark.parametrize(("side", "sign"), [("lower", 1), ("upper", -1)])
def test_a_tightened_claim_is_rejected(proof, side, sign):
    def tighten(content):
        content["claim"][side] = str(Decimal(content["claim"][side]) + sign * Decimal("2e-7"))

    with pytest.raises(ProofError, match="prove only"):
        verify_proof(tampered(proof, tighten))


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content["model"]["hamiltonian"].update(bonds="(X0 X1 + Y0 Y1 + Z0 Z1) / 4.1"),
        lambda content: content["model"]["hamiltonian"].update(terms="0.1 X8"),
        lambda content: content["model"]["initial_state"].update(product=["up", "down"]),
        lambda content: content["model"]["lattice"].update(boundary="periodic"),
        lambda content: content["claim"].update(tau="0.51"),
        lambda content: content["claim"].update(observable="Z7"),
        lambda content: content["claim"].update(lower=None, upper=None),
        lambda content: content.update(arguments=[]),
    ],
    ids=["coupling", "extra term", "state", "boundary", "tau", "observable", "infeasible", "no argument"],
)
def test_a_changed_question_is_rejected(proof, change):
    with pytest.raises(ProofError):
        verify_proof(tampered(proof, change))


@pytest.mark.parametrize(
    "claims",
    [
        {"maps": [{"rotation": [[0, -1]], "shift": [4], "flip": "none"}]},
        {"maps": [{"rotation": [[0, 1]], "shift": [1], "flip": "none"}]},
        {"maps": [{"rotation": [[0, 2]], "shift": [0], "flip": "none"}]},
        {"maps": [{"rotation": [], "shift": [], "flip": "x"}]},
        {"strings": [[[[3], "z"]]]},
        {"strings": [[[[3], "x"]]]},
        {"conjugation": []},
        {"period": [2]},
        {"ladder_basis": False},
    ],
    ids=str,
)
def test_a_false_symmetry_is_rejected_even_if_the_claim_is_true(tmp_path, claims):
    (path,) = proofs_of(tmp_path, SMALL)

    def add(content):
        content["claim"].update(lower="-1", upper="1")
        content["arguments"][0]["parts"][0]["symmetries"].update(claims)

    with pytest.raises(ProofError):
        verify_proof(tampered(path, add))


def test_a_symmetry_that_a_ground_state_may_break_is_rejected(tmp_path):
    text = (CONFIGS / "ising_ground.yaml").read_text()
    (path,) = proofs_of(tmp_path, text, "tau=0", "observables=X0", "hierarchy={n: 3, n_state: 3}")
    parity = [[[[0], "z"], [[1], "z"]]]
    with pytest.raises(ProofError, match="parity"):
        verify_proof(
            tampered(path, lambda content: content["arguments"][0]["parts"][0]["symmetries"].update(strings=parity))
        )


def test_a_long_observable_is_stated_whole(tmp_path):
    observable = " + ".join(f"0.{k} Z3" for k in range(1, 60))
    (path,) = proofs_of(tmp_path, SMALL, f"observables={observable}", "tau=0")
    assert f"<{observable}>" in verify_proof(path)


@pytest.mark.deep
def test_a_cut_or_oversized_file_is_refused(proof, tmp_path, monkeypatch):
    (cut := tmp_path / "cut.json").write_bytes(proof.read_bytes()[:-20])
    assert "cut short" in dnpo("verify", proof, cut, status=2).stderr
    monkeypatch.setattr("dnpo_cli.runs.proof_reading.MAX_PROOF_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        verify_proof(proof)


def test_the_command_writes_one_proof_a_row_and_checks_them(tmp_path):
    dnpo("quench", "-", "--tau", "0,0.5", "--set", "observables=[Z3, -Z3]", "--proofs", tmp_path, input=SMALL)
    assert dnpo("verify", *tmp_path.iterdir()).stdout.count(": proved: ") == 4
    wrong = tampered(sorted(tmp_path.iterdir())[-1], lambda content: content["claim"].update(tau="1"))
    assert "REJECTED" in dnpo("verify", wrong, status=1).stdout


def test_the_checker_loads_no_relaxation_engine_or_solver(proof):
    script = f"import sys, dnpo_cli; dnpo_cli.verify_proof({str(proof)!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "dnpo_cli.checker.claims" in modules
    forbidden = ("dnpo_cli.engines", "dnpo_cli.solvers", "picos", "scs", "cvxopt")
    assert not [name for name in modules if name.startswith(forbidden)]


def test_a_false_file_does_not_change_the_verdict_on_those_it_shares_a_replay_with(tmp_path):
    early, late = proofs_of(tmp_path, SMALL, "tau=[0.5, 1]", method="cluster")
    for change in ({"tau": "0.7"}, {"tau": "1e5"}, {"tau": "-1"}):
        wrong = tampered(late, lambda content, change=change: content["claim"].update(change))
        verdicts = [verdict for _, verdict in verify_proofs([early, wrong, late])]
        assert [type(verdict) for verdict in verdicts] == [str, ProofError, str]


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """The proofs of three models, on a machine with room for two workers."""
    monkeypatch.setattr(verification, "usable_cores", lambda: 2)
    monkeypatch.setattr(resources, "usable_cores", lambda: 2)
    monkeypatch.setattr(verification, "usable_bytes", lambda: 8e9)
    folders = {size: tmp_path / str(size) for size in (4, 5, 6)}
    for folder in folders.values():
        folder.mkdir()
    return [proofs_of(folder, SMALL, f"lattice.size={size}", method="cluster")[0] for size, folder in folders.items()]


def test_the_models_of_a_sweep_are_checked_by_workers_and_keep_their_verdicts(sweep, monkeypatch):
    sentences, verdict_of, here = list(map(verify_proof, sweep)), verification._verdict, []
    wrong = tampered(sweep[1], lambda content: content["claim"].update(tau="0.7"))
    monkeypatch.setattr(verification, "_verdict", lambda *own: here.append(own) or verdict_of(*own))
    paths, (first, fault, *others) = zip(*verify_proofs([sweep[0], wrong, *sweep[1:]]), strict=True)
    assert paths == (sweep[0], wrong, *sweep[1:]) and [first, *others] == sentences
    assert isinstance(fault, ProofError) and len(here) == 1


def test_a_proof_that_needs_more_than_the_memory_of_a_worker_is_accepted(sweep, monkeypatch):
    spend = Allowance.spend
    monkeypatch.setattr(Allowance, "spend", lambda self, operations, _: spend(self, operations, 6e9))
    assert [type(verdict) for _, verdict in verify_proofs(sweep)] == [str] * 3


def test_a_prepared_state_serves_the_recipes_of_its_own_model_only(tmp_path, monkeypatch):
    state = "initial_state={gibbs_state_of: {sites: X0 + Z0}, beta: 0.5}"
    (first,) = proofs_of(tmp_path, SMALL, state, "hierarchy=null", method="mps", width=1e-2)

    def with_other_cutoffs(content):
        for argument in content["arguments"]:
            argument["cutoff"] /= 2
        content["claim"].update(lower="-0.9", upper="0.9")

    second = tampered(first, with_other_cutoffs).rename(tmp_path / "second.json")
    colder = tampered(first, lambda content: content["model"]["initial_state"].update(beta="1"))
    prepare, prepared = preparation._prepared, []
    monkeypatch.setattr(preparation, "_prepared", lambda *own: prepared.append(own) or prepare(*own))
    monkeypatch.setattr(verification, "usable_cores", lambda: 1)
    assert [type(verdict) for _, verdict in verify_proofs([first, second])] == [str, str] and len(prepared) == 1
    assert [type(verdict) for _, verdict in verify_proofs([first, colder])] == [str, ProofError]


@pytest.mark.parametrize(
    ("method", "recipe", "tau", "cause"),
    [
        ("cluster", {"sites": [[site] for site in range(60)]}, "0.5", "too large"),
        (
            "cluster",
            {"sites": [[site] for site in range(22)], "restarts": list(map(str, range(1, 10**5)))},
            "1e5",
            "too long",
        ),
        ("cluster", {}, "1e6", "too long"),
        ("propagation", {"steps": [[10**9, 100]]}, "0.5", "steps end before"),
    ],
)
def test_an_oversized_recipe_is_refused_before_it_is_followed(tmp_path, method, recipe, tau, cause):
    (path,) = proofs_of(tmp_path, SMALL, "lattice.size=100", method=method, width=0.1)

    def enlarge(content):
        content["arguments"][0].update(recipe)
        content["claim"].update(tau=tau)

    with pytest.raises(ProofError, match=cause):
        verify_proof(tampered(path, enlarge))
    with pytest.raises(ProofError, match="--time-limit"):
        verify_proof(path, time_limit=1e-9)


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "stored").glob("proof-*.json")), ids=lambda path: path.stem)
def test_stored_proofs_of_every_format_still_hold(path):
    assert "<=" in verify_proof(path)


def test_each_kind_of_argument_has_a_stored_proof():
    proofs = [json.loads(path.read_text()) for path in (ROOT / "tests" / "stored").glob("proof-*.json")]
    assert {argument["method"] for proof in proofs for argument in proof["arguments"]} >= set(KINDS)
