"""The checker trusts nothing in the proof of a mean or of a range."""

import copy
import json

import numpy as np
import pytest

from dnpo_cli import InputError, ProofError, verify_proof
from tests.conftest import DEPTH
from tests.families.test_boxes import SPIN
from tests.running import ROOT, proofs_of
from tests.sharpness import encloses

RANDOM = {"hamiltonian": {"sites": "J h X0"}, "samples": {"count": 3}, "tau": 0.7}
FIELD = {"h": {"uniform": [0.5, 2]}}
CONFIGS = {
    "mean": SPIN | RANDOM | {"parameters": {"J": 1} | FIELD},
    "range": SPIN | RANDOM | {"parameters": {"J": "1 ± 0.5"} | FIELD},
}


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in CONFIGS}
    paths = {name: proofs_of(folders[name], CONFIGS[name], method="cluster", width=1e-2)[0] for name in CONFIGS}
    return {name: json.loads(path.read_text()) for name, path in paths.items()}


def checked(proof, folder):
    (folder / "proof.json").write_text(json.dumps(proof))
    return verify_proof(folder / "proof.json")


def changed(proof, path, change):
    proof = holder = copy.deepcopy(proof)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = change(holder[path[-1]])
    return proof


def shifted(step):
    return lambda text: f"{float(text) + step:.13f}"


@pytest.mark.parametrize(
    ("name", "path", "change", "message"),
    [
        ("mean", ("family", "members"), lambda members: members[:-1], "it has 2 of 3 models"),
        ("mean", ("family", "draws"), lambda draws: draws[:-1], "it has 2 of 3 samples"),
        ("mean", ("family", "members"), lambda members: members[::-1], "in the model at sample"),
        ("mean", ("family", "draws", 1, "h"), lambda value: value + 1e-9, "draws of sample 1"),
        ("mean", ("family", "members", 0, 0, "lower"), shifted(1e-3), "no interval|in the model at sample 0"),
        ("mean", ("claim", "lower"), shifted(1e-3), "prove only|no interval"),
        ("range", ("family", "members"), lambda members: members[:-1], "models"),
        ("range", ("family", "box", "points", 0, 1), shifted(1e-6), "the points of J"),
        ("range", ("family", "box", "parts", 0, "remainders", 2), lambda size: size / 2, "states a remainder"),
        ("range", ("family", "box", "parts", 0, "remainders"), lambda sizes: sizes[1:], "lacks its remainder"),
        ("range", ("family", "box", "horizon"), lambda _: "1/10", "beyond its horizon"),
        ("range", ("family", "box"), lambda _: None, "does not match"),
        ("range", ("claim", "upper"), shifted(-2e-2), "prove only"),
    ],
)
def test_an_altered_proof_is_rejected(honest, tmp_path, name, path, change, message):
    assert checked(honest[name], tmp_path)
    with pytest.raises(ProofError, match=message):
        checked(changed(honest[name], path, change), tmp_path)


def paths_in(tree, path=()):
    if path:
        yield path
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield from paths_in(tree[key], (*path, key))


def odd_value(value, random):
    if isinstance(value, list):
        options = [value[1:], value[::-1], value + value[:1], value[:1] * len(value), []]
    elif isinstance(value, str):
        options = ["0", "1", "-1", "0.5", "inf", "-inf", "nan", "1/3", None]
    else:
        options = [0, 1, 7, 1e-30, None]
    return [value, *options][random.integers(1 + len(options))]


@pytest.mark.parametrize("name", CONFIGS)
def test_an_odd_recipe_is_refused_or_proves_what_is_true(honest, tmp_path, name):
    random, proof, accepted = np.random.default_rng(DEPTH), honest[name], 0
    couplings = np.linspace(0.5, 1.5, 101) if name == "range" else [1]
    values = np.cos(1.4 * np.outer(couplings, [draws["h"] for draws in proof["family"]["draws"]])).mean(axis=1)
    paths = [
        path for path in paths_in(proof["family"], ("family",)) if path[1:2] != ("members",) or random.random() < 0.2
    ]
    for _ in range(100 * DEPTH):
        odd = changed(proof, paths[random.integers(len(paths))], lambda value: odd_value(value, random))
        step = random.choice([-1, -1e-2, -1e-12, 2e-2])
        odd = changed(changed(odd, ("claim", "lower"), shifted(step)), ("claim", "upper"), shifted(max(0, -step)))
        try:
            checked(odd, tmp_path)
        except (ProofError, InputError):
            continue
        accepted += 1
        assert encloses([float(odd["claim"][side]) for side in ("lower", "upper")], *values)
    assert accepted


@pytest.mark.parametrize("name", CONFIGS)
def test_a_stored_proof_of_a_family_is_accepted(name):
    assert "mean of 3 samples" in verify_proof(ROOT / "tests" / "stored" / f"proof-4-{name}.json")
