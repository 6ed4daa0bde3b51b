"""Whatever is done to the arguments of an honest proof, they never come to prove a false claim."""

import copy
import json
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, verify_proof
from dnpo_cli.engines.pauli.engine import PauliEngine
from tests.proof.recipes import decoded, encoded
from tests.running import SMALL, proofs_of

PAIR = ["lattice.size=2", "observables=Z0", "hierarchy={n: 2, k_t: 1, k_sigma: 1, k_state: 1}"]
MEASURED = "initial_state={ground_state_of: {sites: -Z0}, measured: {Z0 - Z1: 0, X0: [-1, 1]}}"
RAMP = "hamiltonian.sites=cos(3 t) X0"
KICKS = [
    "hamiltonian=null",
    "schedule.repeat=true",
    "schedule.segments=[{duration: 0.1, hamiltonian: {sites: 3 X0}}, {duration: 0.1, hamiltonian: {bonds: 5 Z0 Z1}}]",
]
HONEST = {
    "driven sdp": ([*PAIR, "hamiltonian.sites=t X0", "hierarchy.pieces=2"], {}),
    "driven propagation": ([RAMP], {"method": "propagation", "width": 1e-3}),
    "driven mps": ([RAMP], {"method": "mps", "width": 1e-2}),
    "driven cluster": ([RAMP], {"method": "cluster", "width": 1e-3}),
    "driven dense": ([*PAIR, RAMP, "jumps={sites: t Sm0}"], {"method": "cluster", "width": 1e-3}),
    "gates": (KICKS, {"method": "propagation", "width": 1e-3}),
    "contraction": (KICKS, {"method": "propagation", "width": 1e-12}),
    "static set": ([*PAIR, MEASURED, "tau=0"], {}),
    "evolving set": ([*PAIR, MEASURED], {}),
    "gibbs": ([*PAIR, "initial_state={gibbs_state_of: {sites: -Z0}, beta: 1}", "tau=0"], {}),
    "product": ([*PAIR, "hierarchy.k_sigma=2"], {}),
    "propagation": ([], {"method": "propagation", "width": 1e-3}),
    "mps": ([], {"method": "mps", "width": 1e-2}),
    "cluster": ([], {"method": "cluster", "width": 1e-3}),
}


@pytest.fixture(scope="module", params=HONEST)
def honest(request, tmp_path_factory):
    overrides, options = HONEST[request.param]
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "contraction":
            patch.setattr(PauliEngine, "propose", lambda *_: None)
        (path,) = proofs_of(tmp_path_factory.mktemp("honest"), SMALL, *overrides, **options)
    assert "<=" in verify_proof(path)
    return path


def falsified(content):
    """The honest interval holds the truth, so a point outside it is false. This one is well inside the norm."""
    lower, upper = Decimal(content["claim"]["lower"]), Decimal(content["claim"]["upper"])
    point = lower - Decimal("0.3") if lower > 0 else upper + Decimal("0.3")
    return content | {"claim": content["claim"] | {"lower": str(point), "upper": str(point)}}


def places(node):
    """Yield (parent, key) for all that lies below `node`, but take only the first items of a long list."""
    for key in node if isinstance(node, dict) else range(min(len(node), 2)):
        yield node, key
        if isinstance(node[key], dict | list) and not is_array(node[key]):
            yield from places(node[key])


def is_array(node):
    return isinstance(node, dict) and "dtype" in node


def reshaped(array):
    values = decoded(array)
    rows, columns = values.shape
    shapes = {(r, c) for r in (0, 1, rows, 2 * rows, rows + 1) for c in (0, 1, columns, columns + 1)}
    return [encoded(np.resize(values, shape)) for shape in sorted(shapes - {values.shape})]


def replacements(value):
    if is_array(value):
        retyped = [value | {"dtype": dtype} for dtype in ("<f8", "<c16", "<u8")]
        return [*reshaped(value), *retyped, value | {"shape": value["shape"][::-1]}, value | {"data": ""}]
    if isinstance(value, list):
        return [[], value[1:], value[:1], value * 2, value[::-1], [*value, []]]
    if isinstance(value, bool) or value is None:
        return [True, False, None, [], [1]]
    if isinstance(value, int):
        return [0, -1, value + 1, value - 1, 2 * value]
    return ["0", "-1", "1/3", "x", "z", "none"] if isinstance(value, str) else [{}]


def verdict(path, content):
    (forged := path.with_name("forged.json")).write_text(json.dumps(content))
    try:
        return verify_proof(forged)
    except (ProofError, InputError) as error:
        return error


@settings(max_examples=6 * settings().max_examples)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3))
def test_no_mutation_proves_a_false_claim(honest, seed, count):
    content, random = json.loads(honest.read_text()), np.random.default_rng(seed)
    for _ in range(count):
        with suppress(ValueError, KeyError):  # an earlier mutation may have left nothing to mutate
            options = [(content, "scale"), *places(content["arguments"])]
            parent, key = options[random.integers(len(options))]
            values = replacements(parent[key])
            parent[key] = copy.deepcopy(values[random.integers(len(values))])
    assert isinstance(verdict(honest, falsified(content)), Exception)
    content["claim"].update(lower=None, upper=None)
    assert isinstance(verdict(honest, content), Exception)


@pytest.mark.parametrize("honest", ["static set", "evolving set", "propagation"], indirect=True)
def test_an_array_without_rows_is_refused_even_under_a_true_claim(honest):
    content = json.loads(honest.read_text())
    content["claim"].update(lower="-1", upper="1")
    arrays = [(parent, key) for parent, key in places(content["arguments"]) if is_array(parent[key])]
    assert arrays
    for parent, key in arrays:
        original, parent[key] = parent[key], parent[key] | {"shape": [0, 1], "data": ""}
        assert "wrong shape" in str(verdict(honest, content))
        parent[key] = original


@pytest.mark.parametrize("honest", ["static set"], indirect=True)
def test_an_empty_multiplier_does_not_broadcast_the_observable_away(honest):
    """With every other array zero, this once proved <Z0> = 0 in a ground state that has <Z0> = 1."""
    content = json.loads(honest.read_text())
    content["claim"].update(lower="0", upper="0")
    for side in ("lower", "upper"):
        identity = content["arguments"][0]["parts"][0][side]
        identity["initial_squares"] = [encoded(np.zeros((a["shape"][0], 0))) for a in identity["initial_squares"]]
        identity["stationary"] = encoded(np.zeros(identity["stationary"]["shape"]))
        identity["measured"] = encoded(np.zeros((0, 1)))
    assert "'measured' has the wrong shape" in str(verdict(honest, content))


@pytest.mark.parametrize("honest", ["cluster"], indirect=True)
def test_a_tiny_scale_does_not_shrink_a_useless_boundary_error(honest):
    """The two sites are stationary on their own, and the coupling to the third is strong."""
    content = json.loads(honest.read_text())
    content["model"]["hamiltonian"] = {"terms": "1000 Z2 Z3 + 1000 X1 X2"}
    content["claim"].update(observable="Z2", lower="-1.001", upper="-0.999")
    content.update(scale=f"1/{10**300}", arguments=[{"method": "cluster", "sites": [[2], [3]]}])
    assert "prove only" in str(verdict(honest, content))
