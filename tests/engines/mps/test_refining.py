"""The engine goes on while a finer run can help, and stops when none can."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnpo_cli.engines.train.states import stepping
from dnpo_cli.engines.train.states.history import FINEST_DISTANCE, MOST_FUTILE_RUNS
from dnpo_cli.engines.train.states.planning import Planner
from tests.driven import ODE_ERROR, ONE, POLYNOMIALS, ROTATING, Segment, driven
from tests.running import SMALL, holds, row_of
from tests.systems import A, B, C, Family, Geometry, System, chains, is_pure, pair, systems

D = (3,)


def assert_reached(system, width):
    row = row_of(system.config(), method="mps", width=width, time_limit=60)
    assert holds(row, system.exact_value(), slack=ODE_ERROR) and row.status == "optimal"


@settings(max_examples=6 * settings().max_examples)
@given(systems(chains(sizes=(3, 4))).filter(is_pure), st.sampled_from([0.01, 0.03, 0.1]), st.integers(2, 7))
def test_a_short_time_reaches_any_width(system, tau, digits):
    assert_reached(replace(system, tau=tau), 10.0**-digits)


@pytest.mark.parametrize("width", [1e-3, 1e-7])
def test_a_run_that_beats_its_aim_is_not_the_last(width):
    """One step of second order is 80 times better than the first run asks for."""
    terms = Family(sites=[[(0.3, [("Z", A)])]], bonds=[[pair(0.3, "X", "X"), pair(-0.7, "Y", "Z")]])
    state = {A: {"amplitudes": [1, -2]}, B: "-x"}
    assert_reached(System(Geometry("chain", (3,)), terms, state, [(1.0, [("Z", C)])], 0.1, {}), width)


def test_a_bond_that_the_first_probes_miss_is_found():
    """Only the last bond of the second segment has an error from outside its patch."""
    state = {A: "down", B: "up", C: "up", D: "down"}
    plain = System(Geometry("chain", (4,)), Family(), state, [(0.3, [("X", D)]), (0.5, [("Z", D)])], 0.6, {})
    turning = Segment(0.3, [(ROTATING, Family(sites=[[(1.0, [("Sp", A)])]]))])
    coupled = Segment(0.3, [(ONE, Family(sites=[[(0.5, [("Z", A)])]], bonds=[[pair(1.0, "X", "Y")]]))])
    assert_reached(driven(plain, turning, coupled), 1e-3)


@pytest.mark.parametrize(("tau", "duration"), [(0.01, None), (1e-6, None), (0.1, 0.01)])
def test_a_ramp_from_zero_is_probed_only_for_as_long_as_it_acts(monkeypatch, tau, duration):
    error_inside = stepping.error_inside

    def within_the_ramp(patch, formula, length):
        assert float(length) <= (duration or tau)
        return error_inside(patch, formula, length)

    monkeypatch.setattr(stepping, "error_inside", within_the_ramp)
    plain = System(Geometry("chain", (3,)), Family(), {A: "up", B: "+x"}, [(1.0, [("X", B)])], tau, {})
    ramp = Segment(duration, [(POLYNOMIALS[0], Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]]))])
    assert_reached(driven(plain, ramp, as_schedule=duration is not None), 1e-7)


def test_a_width_below_rounding_is_given_up_after_a_few_runs(monkeypatch):
    aims, plan = [], Planner.plan
    monkeypatch.setattr(Planner, "plan", lambda own, times, aim, cost: aims.append(aim) or plan(own, times, aim, cost))
    row = row_of(SMALL, method="mps", width=1e-14, time_limit=60)
    assert row.status == "loose" and row.width < 4 * FINEST_DISTANCE
    assert sum(aim.distance <= FINEST_DISTANCE for aim in aims) <= 2 * MOST_FUTILE_RUNS
