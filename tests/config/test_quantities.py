"""How correlators and formulas are read, and what is said when they cannot be."""

import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import IncompleteRun, InputError, parse_config
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.proof.arithmetic.intervals import Undefined
from tests.running import MORE, holds, rows_of, verified_rows
from tests.sharpness import encloses

MODEL = {
    "parameters": {"g": 2},
    "lattice": {"type": "chain", "size": 4},
    "hamiltonian": {"sites": "Sz0"},
    "initial_state": {"product": "+x"},
    "tau": 0.5,
}
INFINITE = {"lattice": {"type": "chain", "size": "infinite"}}
MIXED = {"initial_state": {"product": "mixed"}}
DECAY = {"jumps": {"sites": "Sm0"}}
TURN = np.exp(0.5j)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Sp0(t) Sm0(0)", TURN / 2),
        ("Sm0(0) Sp0(t)", TURN / 2),
        ("Sp[0] (t) * Sm[0]( 0 )", TURN / 2),
        ("-g i E(0,1)[0](t) dag(Sp0)(0) / 4", -0.25j * TURN),
        ("(Sp2 + Sp3)(t) Sm0(0)", TURN / 2),
        ("Sp0(t) Sp1(t) X2(0) X3(0)", TURN**2 / 4),
        ("Sp0(t)", TURN / 2),
        ("Sp0(0) Sm0(0) + 2 i", 0.5 + 2j),
        ("X0(t) Y0(0) - Y0(0) X0(t)", 0),
        ("(X0(t) + i Y0(t)) (Sm0(0) + 1)", 2 * TURN),
        ("sum(Sp0)(t) mean(X0)(0)", 2 * TURN),
        ("Sp0(t) (Z1 Z1)(0) Sm0(t)", 0.5),
        ("(Sp0 Sp0)(t) X1(0)", 0),
    ],
)
def test_a_correlator_means_what_it_says(tmp_path, text, value):
    real, imaginary = verified_rows(tmp_path, MODEL | {"correlators": [text], "tau": 0.5}, width=1e-6)
    assert holds(real, np.real(value)) and holds(imaginary, np.imag(value)) and real.width <= 1e-6


def test_new_rows_come_after_the_observables_of_their_time():
    keys = {"derived": "echo", "profile": [{"term": "Z0(t)", "against": "Z0(0)", "to": 1}, {"term": "X0", "to": 0}]}
    rows = rows_of(MODEL | keys | {"correlators": {"C": "Z0(t) Z1(0)"}, "observables": "Z0", "tau": [0, 1]}, width=0.01)
    labels = ["Z0", "X0", "C.re", "C.im", "Z0(t).re", "Z1(t).re", "Z0(t).im", "Z1(t).im", "echo"]
    assert [(row.tau, row.observable) for row in rows] == [(tau, label) for tau in (0, 1) for label in labels]


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({"correlators": "Z0(t) Z1(0)"}, "best"),
        ({"derived": "entropy(0)"}, "best"),
        ({"derived": "<Z0>^2"}, "sdp"),
        ({"observables": "Z0"} | MIXED, "sdp"),
    ],
)
def test_the_default_is_best_only_where_the_sdp_cannot_serve(keys, method):
    assert parse_config(MODEL | keys).goal.engine == method


def test_a_parameter_hides_a_new_name():
    (row,) = rows_of(MODEL | {"parameters": {"echo": 3, "entropy": 5}, "derived": "echo + entropy(2)"})
    assert row.lower == row.upper == 13


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"observables": "Z0(t)"}, "goes under correlators"),
        ({"correlators": "Z0(t) Z1"}, "this factor has no time"),
        ({"correlators": "Z0 Z1(t) Z2(0)"}, "this factor has no time"),
        ({"correlators": "Z0 Z1"}, "this factor has no time"),
        ({"correlators": "Z0(2) Z1(0)"}, "this factor has no time"),
        ({"correlators": "Z0(t)(0)"}, "two times"),
        ({"correlators": "(Z0(t) Z1(0))(t)"}, "two times"),
        ({"correlators": "Z0(t)^2 Z1(0)"}, "after the whole function or power"),
        ({"correlators": "dag(Sp0(t)) Sp0(0)"}, "after the whole function or power"),
        ({"correlators": "g(t) Z0(0)"}, "only operators have times"),
        ({"correlators": "Z9(t) Z0(0)"}, "outside this chain"),
        ({"correlators": "(Z0(t) + Z1(0)) " * 7}, "over 100 terms"),
        ({"correlators": [["Z0(t)"]]}, "expected a single value"),
        ({"correlators": ["Z0(t) Z0(0)"] * 2}, "label of another"),
        ({"correlators": "Z0(t) Z3(0) Z0(t) Z3(0)"} | DECAY, "out of time order"),
        ({"correlators": "sum(Z0)(t) Z0(0)"} | INFINITE, "needs product: mixed"),
        ({"correlators": "sum(Z0 + 1)(t) Z0(0)"} | INFINITE | MIXED, "has a trace"),
        ({"correlators": "sum(Z0)(t) sum(Z0)(0)"} | INFINITE | MIXED, "one factor at the other time"),
        ({"correlators": "(sum(Z0) + Z1)(t) Z0(0)"} | INFINITE | MIXED, "no finite value"),
        ({"correlators": "mean(Z0)(t) Z0(0)"} | INFINITE | MIXED, "cannot be a mean"),
        ({"profile": {"term": "Z0", "against": "Z1(0)"}}, "this factor has no time"),
        ({"derived": "entropy(2:4)"}, "site 4 is outside this chain"),
        ({"derived": "entropy(2:1)"}, "is empty"),
        ({"derived": "purity()"}, "takes sites and ranges"),
        ({"derived": "purity(0,)"}, "takes sites and ranges"),
        ({"derived": "entropy"}, "takes its sites"),
        ({"derived": "Z0 Z1 - <Z0>"}, "between < and >"),
        ({"derived": "<Z0"}, "between < and >"),
        ({"derived": "<Sp0>"}, "not Hermitian"),
        ({"derived": "i <Z0>"}, "has to be real"),
        ({"derived": "cos(<Z0>)"}, "log, exp, sqrt, abs"),
        ({"derived": "echo"} | INFINITE, "finite lattice"),
        ({"derived": "echo"} | MIXED, "pure state"),
        ({"derived": "echo"} | DECAY, "pure state"),
        ({"derived": {"Z0": "echo"}, "observables": "Z0"}, "label of another"),
    ],
)
def test_a_fault_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_config(MODEL | keys)


@pytest.mark.parametrize(
    ("keys", "method", "cause"),
    [
        ({"correlators": "Z0(t) Z1(0)"}, "sdp", "does not cover correlators; use cluster or mps or best"),
        ({"correlators": "Z0(t) Z1(0)"}, "propagation", "covers product: mixed.*use cluster or mps"),
        ({"derived": "purity(0)"}, "propagation", "does not cover purities"),
        (
            {"correlators": "Z0(t) Z1(0)", "initial_state": {"ground_state_of": {"sites": "Z0"}}} | INFINITE,
            None,
            "(?s)no method serves.*nearest that works: the same, from a pure product state",
        ),
        ({"derived": "entropy(0:19)"} | INFINITE | DECAY, None, "nearest that works: the same without jumps"),
    ],
)
def test_what_no_engine_serves_is_refused_with_the_nearest_that_works(keys, method, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(MODEL | keys, method=method)


def test_a_formula_without_a_value_loses_only_its_row():
    with pytest.raises(IncompleteRun, match="logarithm") as failure:
        rows_of(MODEL | {"derived": ["log(<X0> - 1)", "<X0>"]}, width=1e-3)
    assert holds(failure.value.rows[0], np.cos(0.5))


def test_rows_that_differ_have_different_digests():
    keys = {
        "correlators": ["X0(t) Y1(0)", "Y1(t) X0(0)", "X0(0) Y1(t)", "2 X0(t) Y1(0)", "X0(t) Y1(t)", "X0(0) Y1(0)"],
        "derived": [
            "<X0> / <X1>",
            "<X1> / <X0>",
            "<X0>^<X1>",
            "<X1>^<X0>",
            "entropy(0)",
            "purity(0)",
            "entropy(1)",
            "echo",
        ],
    }
    rows = [row for row in parse_config(MODEL | keys).compounds if not row.label.endswith(".re")]
    assert len(set(map(fingerprint, rows))) == len(rows)


def formulas():
    atoms = st.sampled_from([("<X0>", lambda x, y: x), ("<Y1>", lambda x, y: y)])
    numbers = st.sampled_from([0, 0.5, 2, 3, -1, -2.5, 40]).map(lambda n: (f"({n})", lambda x, y: np.float64(n)))
    functions = st.sampled_from(
        [("log", np.log), ("exp", np.exp), ("sqrt", np.sqrt), ("abs", np.abs), ("-", np.negative)]
    )
    signs = st.sampled_from([("+", np.add), ("-", np.subtract), ("*", np.multiply), ("/", np.divide), ("^", np.power)])

    def called(function, inner):
        return f"{function[0]}({inner[0]})", lambda x, y: function[1](finite(inner[1](x, y)))

    def joined(sign, parts):
        left, right = parts
        return f"({left[0]}) {sign[0]} ({right[0]})", lambda x, y: sign[1](
            finite(left[1](x, y)), finite(right[1](x, y))
        )

    def finite(value):
        if not 1e-100 < abs(value) < 1e100:
            raise FloatingPointError
        return value

    def grown(inner):
        pairs = st.one_of(st.tuples(inner, inner), st.tuples(inner, numbers), st.tuples(numbers, inner))
        return st.one_of(st.builds(called, functions, inner), st.builds(joined, signs, pairs))

    return st.recursive(atoms, grown, max_leaves=4)


@MORE
@given(formulas(), st.integers(0, 2**32 - 1))
def test_a_formula_holds_its_value_anywhere_in_its_intervals(formula, seed):
    (row,), random = parse_config(MODEL | {"derived": formula[0]}).compounds, np.random.default_rng(seed)
    for _ in range(30):
        spans = np.sort(random.choice([-1, -0.3, 0, 1e-9, 0.2, 0.7, 1], (2, 2)))
        point = [random.choice([low, high, random.uniform(low, high)]) for low, high in spans]
        leaves = [tuple(spans[min(leaf.quantity.terms)[0][0]].tolist()) for leaf in row.leaves(Decimal(1))]
        try:
            with np.errstate(all="raise"):
                value = formula[1](*point)
        except FloatingPointError:
            continue
        lower, upper = row.bounds(Decimal(1), leaves)
        assert encloses((lower, upper), value, slack=1e-9 * (1 + abs(value))), (formula[0], spans, point)


@pytest.mark.parametrize(
    ("text", "span", "expected"),
    [
        ("-log(<X0>)", (0.0, 1.0), (0, math.inf)),
        ("1 / <X0>", (-1.0, 1.0), (-math.inf, math.inf)),
        ("1 / <X0>", (-0.5, 0.0), (-math.inf, -2)),
        ("<X0>^2", (-0.5, 1.0), (0, 1)),
        ("<X0>^3", (-0.5, 1.0), (-0.125, 1)),
        ("0 * log(<X0>)", (0.0, 1.0), (0, 0)),
        ("exp(exp(exp(exp(9 <X0>))))", (1.0, 1.0), (1.7976931348623157e308, math.inf)),
        ("sqrt(<X0>)", (-1.0, -0.5), None),
        ("1 / <X0>", (0.0, 0.0), None),
    ],
)
def test_the_ends_of_a_formula(text, span, expected):
    (row,) = parse_config(MODEL | {"derived": text}).compounds
    if expected is None:
        with pytest.raises(Undefined):
            row.bounds(Decimal(1), [span])
    else:
        assert row.bounds(Decimal(1), [span]) == expected
