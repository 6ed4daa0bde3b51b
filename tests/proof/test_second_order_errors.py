"""Whole recipes that go back. For each error, a case in which it decides and cannot be left out."""

import pytest

from dnpo_cli.proof.train.second_order import state, way_back
from dnpo_cli.proof.train.second_order.way_back import Walker
from tests.proof.test_correlator_errors import (
    AUTO,
    FLIP,
    STILL_PAIR,
    STIRRED,
    assert_needed,
    changing,
    from_tilted_trial,
    of,
    returning,
    trains,
    without_formula,
    without_start,
)
from tests.proof.test_recipes import Case, chain
from tests.systems import A, B

WHOLE = {"from_distance": 0, "error": 0, "bond_dimension": 64}
without_square = returning(state, "_both_missing", 0.0)
without_early_losses = changing(Walker, "_walk", lambda found: (found[0], 0.0))
without_first_order = changing(way_back, "_terms", lambda terms: [terms[0]] * 2)
ACROSS = [(1.0, [("X", A), ("Y", B)])]


def going_back(case, method="mps", steps=1, back=(), **others):
    return trains(case, method, steps, way_back=WHOLE | dict(back), **others)


def pair_of_spins(observable=((1.0, [("Z", A)]),), **others):
    """At a bond dimension of 1 it loses all that happens."""
    return Case(chain(2, STILL_PAIR, 0.1, observable=observable), **others)


FLIPS = [([(1.0, [("X", A), ("Y", B)])], "t"), ([(1.0, [("Z", A)])], "0")]
BOTH_ENDS = [([(1.0, [("Z", A)])], "0"), ([(1.0, [("Z", A)])], "t"), ([(1.0, [("Z", B)])], "0")]
LOSSY = {"bond_dimension": 1}
EVOLVED = {"picture": "evolved", **LOSSY}
TERMS = {
    "the square": (going_back(pair_of_spins(), **LOSSY), without_square),
    "the square, between two states": (
        going_back(pair_of_spins(asked=BOTH_ENDS), "overlap", **EVOLVED),
        without_square,
    ),
    "the first order": (going_back(pair_of_spins(ACROSS), **LOSSY), without_first_order),
    "the first order, between two states": (
        going_back(pair_of_spins(asked=FLIPS), "overlap", **EVOLVED),
        without_first_order,
    ),
    "the early losses": (
        going_back(pair_of_spins(ACROSS), back={"from_distance": 0.1}, **LOSSY),
        without_early_losses,
    ),
    "the formula": (going_back(Case(chain(4, STIRRED)), steps=2), without_formula),
    "the formula, between two states": (
        going_back(of(STIRRED, AUTO, 4), "overlap", 2, picture="evolved"),
        without_formula,
    ),
    "the initial state": (from_tilted_trial("mps", None, way_back=WHOLE), without_start),
    "the initial state, between two states": (
        from_tilted_trial("overlap", FLIP, picture="evolved", way_back=WHOLE),
        without_start,
    ),
}


@pytest.mark.parametrize("name", TERMS)
def test_the_interval_misses_without_this_error(monkeypatch, name):
    (case, recipe), leave_out = TERMS[name]
    assert_needed(monkeypatch, case, recipe, leave_out)
