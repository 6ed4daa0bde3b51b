"""A difference of nearly equal roots, times a large factor, in each place where a config takes a number.

The guard that refuses such numbers is switched off in the property, so that it is the interval that has to pay.
"""

import json
import math
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

from dnpo_cli import InputError, ProofError, parse_config, run_spectrum, solve_problem, verify_proof
from tests.running import ROOT, holds, row_of, rows_of, verified_rows

STORED = ROOT / "tests" / "stored"
X, Z, ONE = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.eye(2)
MIXED_SPINS = {"product": "mixed"}


def config(size=2, state="up", rows=None, **keys):
    lattice = size if isinstance(size, dict) else {"type": "chain", "size": size}
    state = state if isinstance(state, dict) else {"product": state}
    return {"lattice": lattice, "initial_state": state, "tau": 1} | (rows or {"observables": "Z0"}) | keys


def field(text, **keys):
    return config(hamiltonian={"sites": f"({text}) X0"}, **keys)


def turned(function):
    """Return <Z> after a field along x with this strength at each time."""
    return lambda x: math.cos(2 * quad(lambda t: function(x, t), 0, 1, epsabs=1e-13, points=[x])[0])


def pair(text, lattice=2, **keys):
    return config(lattice, hamiltonian={"pairs": f"({text}) X0 X1"}, **keys)


def entropy(weight):
    return -weight * math.log(weight) - (1 - weight) * math.log(1 - weight)


def lowest(hamiltonian, observable):
    vector = np.linalg.eigh(hamiltonian)[1][:, 0]
    return vector @ observable @ vector


def thermal(hamiltonian, observable):
    return np.trace(expm(-hamiltonian) @ observable) / np.trace(expm(-hamiltonian))


def kicks(duration):
    segments = [{"duration": duration, "hamiltonian": {"sites": "X0"}}, {"duration": 0.1}]
    return config(schedule={"segments": segments, "repeat": True}, tau=0.6)


def at_rest(state, observable="Z0", size=1):
    return config(size, state, {"observables": observable}, tau=0)


def atoms(*positions):
    return {"type": "graph", "positions": list(positions)}


DECAY = {"pairs": "exp(-x r) Z0 Z1", "sites": "X0"}
PLACES = {
    "field": (field("x"), lambda x: math.cos(2 * x)),
    "beside a constant": (config(hamiltonian={"terms": "1e30 + x X0"}), lambda x: math.cos(2 * x)),
    "infinite chain": (config("infinite", hamiltonian={"bonds": "x X0 X1"}), lambda x: math.cos(2 * x) ** 2),
    "list": (field("h[0]"), lambda x: math.cos(2 * x)),
    "function of a list": (field("exp(h[0])"), lambda x: math.cos(2 * math.exp(x))),
    "imaginary argument": (field("cos(1j x)"), lambda x: math.cos(2 * math.cosh(x))),
    "amplitude": (field("x t"), turned(lambda x, t: x * t)),
    "driven list": (field("h[0] cos(t)"), turned(lambda x, t: x * math.cos(t))),
    "frequency": (field("cos(x t)"), turned(lambda x, t: math.cos(x * t))),
    "phase": (field("sin(t + x)"), turned(lambda x, t: math.sin(t + x))),
    "growth": (field("exp(x t^2)"), turned(lambda x, t: math.exp(x * t * t))),
    "constant in an exponent": (field("exp(x - t)"), turned(lambda x, t: math.exp(x - t))),
    "value of a ramp": (field("interp(t, ends, h)"), turned(lambda x, t: x + t * (1 - x))),
    "knot of a ramp": (field("interp(t, h, ends)"), turned(lambda x, t: max(0, (t - x) / (1 - x)))),
    "pace of a ramp": (field("interp(x t, ends, ends)"), turned(lambda x, t: x * t)),
    "duration": (kicks("x"), lambda x: math.cos(2 * (0.6 // (x + 0.1) * x + min(x, 0.6 % (x + 0.1))))),
    "duration of a pause": (
        config(schedule={"segments": [{"duration": "x"}, {"duration": 1, "hamiltonian": {"sites": "X0"}}]}),
        lambda x: math.cos(2 - 2 * x),
    ),
    "jump": (config(jumps={"sites": "x Sm0"}), lambda x: 2 * math.exp(-x * x) - 1),
    "driven jump": (
        config(jumps={"sites": "exp(x t) Sm0"}),
        lambda x: 2 * math.exp(-math.expm1(2 * x) / (2 * x)) - 1,
    ),
    "jump on pairs": (config(jumps={"pairs": "exp(-x r) Sm0 Sm1"}), lambda x: 2 * math.exp(-math.exp(-2 * x)) - 1),
    "driven jump on pairs": (
        config(jumps={"pairs": "exp(x t) Sm0 Sm1"}),
        lambda x: 2 * math.exp(-math.expm1(2 * x) / (2 * x)) - 1,
    ),
    "coupling": (pair("x / r"), lambda x: math.cos(2 * x)),
    "driven coupling": (pair("cos(x t) / r"), turned(lambda x, t: math.cos(x * t))),
    "power of r": (
        config(atoms(0, 2), hamiltonian={"pairs": "X0 X1 / r^x"}),
        lambda x: math.cos(2 / 2**x),
    ),
    "position": (
        config(atoms(0, "1 + x"), hamiltonian={"pairs": "X0 X1 / r"}),
        lambda x: math.cos(2 / (1 + x)),
    ),
    "observable": (field("1", rows={"observables": "x Z0"}), lambda x: x * math.cos(2)),
    "constant of an observable": (field("1", rows={"observables": "x + Z0"}), lambda x: x + math.cos(2)),
    "profile": (field("1", rows={"profile": "h[0] Z0"}), lambda x: x * math.cos(2)),
    "correlator": (field("1", rows={"correlators": {"c": "x Z0(t) Z0(0)"}}), lambda x: x * math.cos(2)),
    "factor": (field("1", rows={"correlators": {"c": "(Z0 + x)(t) Z0(0)"}}), lambda x: x + math.cos(2)),
    "correlator's field": (field("x", rows={"correlators": {"c": "Z0(t) Z0(0)"}}), lambda x: math.cos(2 * x)),
    "sum over the lattice": (
        config("infinite", MIXED_SPINS, {"correlators": {"c": "sum(Z0)(t) Z0(0)"}}, hamiltonian={"sites": "x X0"}),
        lambda x: math.cos(2 * x),
    ),
    "formula": (field("1", rows={"derived": {"d": "x + <x Z0>"}}), lambda x: x + x * math.cos(2)),
    "entropy": (pair("x", rows={"derived": "entropy(0)"}), lambda x: entropy(math.cos(x) ** 2)),
    "purity": (pair("x", rows={"derived": "purity(0)"}), lambda x: math.cos(x) ** 4 + math.sin(x) ** 4),
    "echo": (pair("x", rows={"derived": "echo"}), lambda x: math.cos(x) ** 2),
    "amplitudes": (at_rest({"product": {"amplitudes": [1, "x"]}}), lambda x: (1 - x * x) / (1 + x * x)),
    "evolved amplitudes": (
        config(state={"product": {"amplitudes": [1, "x"]}}, hamiltonian={"sites": "Z0"}),
        lambda x: (1 - x * x) / (1 + x * x),
    ),
    "Bloch vector": (config(state={"product": {"bloch": [0, 0, "x"]}}, hamiltonian={"sites": "Z0"}), lambda x: x),
    "state of a circuit": (
        {"circuit": "OPENQASM 3; qubit q; U(0, 0, 1) q;", "initial_state": {"product": {"amplitudes": [1, "x"]}}}
        | {"observables": "Z0"},
        lambda x: (1 - x * x) / (1 + x * x),
    ),
    "beta": (at_rest({"gibbs_state_of": {"sites": "Z0"}, "beta": "x"}), lambda x: -math.tanh(x)),
    "beta of pairs": (
        at_rest({"gibbs_state_of": {"pairs": "Z0 Z1"}, "beta": "x"}, "Z0 Z1", 2),
        lambda x: -math.tanh(x),
    ),
    "Gibbs state": (at_rest({"gibbs_state_of": {"sites": "x Z0 + X0"}, "beta": 1}), lambda x: thermal(x * Z + X, Z)),
    "ground state": (at_rest({"ground_state_of": {"sites": "x Z0 + X0"}}), lambda x: lowest(x * Z + X, Z)),
    "ground state of pairs": (
        at_rest({"ground_state_of": DECAY}, "Z0 Z1", 2),
        lambda x: lowest(math.exp(-x) * np.kron(Z, Z) + np.kron(X, ONE) + np.kron(ONE, X), np.kron(Z, Z)),
    ),
    "steady state": (
        at_rest({"steady_state_of": {"jumps": {"sites": ["x Sp0", "Sm0"]}}}),
        lambda x: (x * x - 1) / (x * x + 1),
    ),
    "measured value": (at_rest({"measured": {"Z0": "x"}}), lambda x: x),
}


def parameters(root, digits):
    """Return them, and the true x. The rounding of the roots takes all but 40 - `digits` of its digits."""
    with mpmath.workdps(250):
        true = float(10**digits * (mpmath.sqrt(root + mpmath.mpf(10) ** -digits) - mpmath.sqrt(root)))
    return {"x": f"1e{digits} (sqrt({root} + 1e-{digits}) - sqrt({root}))", "h": ["x", 1], "ends": [0, 1]}, true


@pytest.fixture
def unguarded(monkeypatch):
    for module in ("algebra.rounded", "model.states.product"):
        monkeypatch.setattr(f"dnpo_cli.{module}.MOST_ROUNDING", Fraction(10**100))


@pytest.mark.parametrize("place", PLACES)
@given(st.sampled_from([2, 3, 5, 6, 7]), st.integers(31, 32))
def test_the_interval_pays_for_a_number_that_lost_most_of_its_digits(unguarded, tmp_path_factory, place, root, digits):
    (model, exact), (numbers, x) = PLACES[place], parameters(root, digits)
    method = {"sum over the lattice": "propagation", "measured value": "sdp"}.get(place, "cluster")
    goal = {"method": method} | (
        {} if method == "sdp" else {"width": 1e-10, "time_limit": 1 if "infinite" in str(model) else 20}
    )
    row = verified_rows(tmp_path_factory.mktemp("proofs"), model | {"parameters": numbers}, **goal)[0]
    assert holds(row, exact(x), slack=1e-12)
    assert row.width < (0.1 if "infinite" in str(model) else 1e-3)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("digits", [45, 90])
@pytest.mark.wide
def test_a_number_that_lost_all_its_digits_is_refused_or_held(place, digits):
    (model, exact), (numbers, x) = PLACES[place], parameters(2, digits)
    used = {name: value for name, value in numbers.items() if name != "x" and re.search(rf"\b{name}\b", str(model))}
    inline = json.loads(re.sub(r"\bx\b(?!\":)", f"({numbers['x']})", json.dumps(model | {"parameters": used})))
    try:
        rows = rows_of(inline, width=1e-6, time_limit=1)
    except InputError as error:
        assert "rounding decides" in str(error)
    else:
        assert holds(rows[0], exact(x))


@pytest.mark.parametrize("state", [MIXED_SPINS, {"ground_state_of": {"sites": "x Z0"}}])
def test_a_spectrum_pays_for_its_hamiltonian(unguarded, state):
    numbers, x = parameters(2, 35)
    model = config(1, state, {"correlators": {"c": "Sm0(t) Sp0(0)"}}, hamiltonian={"sites": "x Z0"}, parameters=numbers)
    (row,) = run_spectrum(model, 1.5, 1, width=1e-9, time_limit=2, jobs=1)
    peak = math.exp(-((1.5 - 2 * x) ** 2) / 2) / math.sqrt(2 * math.pi)
    assert holds(row, peak / (2 if state == MIXED_SPINS else 1)) and row.width < 1e-2


@pytest.mark.parametrize(
    "keys",
    [
        {"bound": "x A"},
        {"bound": "A", "constraints": ["A <= x", "A >= -x"]},
        {"bound": "A", "averages": ["A <= x", "A >= -x"]},
        {"bound": "A", "operators": {"A": {"kind": "hermitian", "norm": "x"}}},
        {"bound": "A", "operators": {"A": {"kind": "hermitian", "norm": 1}}, "constraints": "A^2 == x^2"},
    ],
)
@pytest.mark.parametrize("root", [2, 3, 5])
def test_a_general_problem_pays_too(unguarded, keys, root):
    numbers, x = parameters(root, 36)
    operators = {"A": {"kind": "hermitian", "norm": 1}}
    found = solve_problem({"parameters": {"x": numbers["x"]}, "operators": operators} | keys, jobs=1)
    assert -x - 1e-2 < found.lower <= -x and x <= found.upper < x + 1e-2


@pytest.mark.wide
def test_two_decay_rates_with_one_midpoint_do_not_cancel():
    coupling = "(exp(-sqrt(2 + 1e-60) r) - exp(-sqrt(2) r)) Z0 Z1"
    with pytest.raises(InputError, match="rounding decides"):
        parse_config(at_rest({"ground_state_of": {"pairs": f"1e60 {coupling}", "bonds": "0.01 Z0 Z1"}}, "Z0 Z1", 2))
    row = row_of(
        at_rest({"ground_state_of": {"pairs": coupling, "bonds": "1e-70 Z0 Z1"}}, "Z0 Z1", 2), method="cluster"
    )
    assert holds(row, 1)


@pytest.mark.parametrize("text", ["1e55 cos(pi/2 + 1e-55)", "1e60 (cos(sqrt(2 + 1e-60) t) - cos(sqrt(2) t))"])
def test_numbers_that_only_round_alike_are_not_equal(text):
    try:
        row = row_of(field(text), method="cluster")
    except InputError as error:
        assert "rounding decides" in str(error)
    else:
        assert holds(row, math.cos(2))


@pytest.mark.parametrize("key", ["lattice.spin=1/2 + x", "observables=Z0^(1 + x)", "observables=E(x,0)[0]"])
def test_a_number_that_has_to_be_exact_is_not_taken_at_its_midpoint(key):
    with pytest.raises(InputError):
        parse_config(field("1", parameters={"x": "sqrt(2 + 1e-90) - sqrt(2)"}), [key])


@pytest.mark.parametrize(
    ("state", "observable", "value"),
    [("+x", "Sx0 - 1", 0), ("+x", "Sz0", 0), ("+y", "Sy0 Sy1", 1), ({"amplitudes": [1, "exp(1)", 1]}, "Sy0", 0)],
)
def test_a_value_that_closed_forms_give_is_exact(state, observable, value, tmp_path):
    model = config({"type": "chain", "size": 2, "spin": 1}, {"product": state}, tau=0)
    rows = verified_rows(tmp_path, model | {"observables": observable, "derived": f"<{observable}>"}, method="cluster")
    assert [(row.lower, row.upper) for row in rows] == [(value, value)] * 2


@pytest.mark.parametrize(("further", "is_exact"), [("0", True), ("(exp(1 + 1e-90) - exp(1)) Sx0", False)])
def test_a_symmetry_gives_an_exact_zero_only_if_the_true_model_has_it(further, is_exact, tmp_path):
    hamiltonian = {"bonds": "cos(1) (Sx0 Sx1 + Sy0 Sy1)", "sites": further}
    model = config({"type": "chain", "size": 3, "spin": 1}, "neel", {"observables": "Sy0"}, hamiltonian=hamiltonian)
    (row,) = verified_rows(tmp_path, model)
    assert (row.width == 0) == is_exact and row.width < 1e-30


@pytest.mark.parametrize("coupling", ["1 / r^pi", "1 / (1 + r^pi)", "1 / (1 + exp(r / sqrt(2)))", "cos(pi r/5) / r^4"])
def test_a_tail_with_irrational_numbers_is_still_narrow(coupling):
    row = row_of(pair(coupling, "infinite", tau=0.05), method="propagation", width=1e-2)
    values = [eval(coupling.replace("^", "**").replace("pi r", "pi*r"), vars(math) | {"r": r}) for r in range(1, 900)]
    assert holds(row, math.prod(math.cos(0.1 * value) ** 2 for value in values), slack=1e-8) and row.width <= 1e-2


@pytest.mark.parametrize("name", ["false-lost-hamiltonian", "false-rounded-state"])
def test_a_stored_proof_that_forgot_its_rounding_is_rejected(name):
    with pytest.raises(ProofError):
        verify_proof(STORED / f"{name}.json")


@pytest.mark.parametrize("path", sorted(STORED.glob("proof-3-irrational-*.json")), ids=lambda path: path.stem)
def test_a_stored_proof_with_irrational_numbers_and_a_true_claim_verifies(path):
    assert "<=" in verify_proof(path)
