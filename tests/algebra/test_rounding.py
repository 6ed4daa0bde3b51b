"""What rounding leaves of a number never decides a bound."""

import math
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.rounded import Rounded, decimal_above, may_be_zero, radius_of
from tests.running import MORE, ROOT, holds, proved_row, row_of
from tests.sharpness import covers

RESIDUE = "(sqrt(2)^2 - 2)"


def one_site(state, observable="Z0", **others):
    return {
        "lattice": {"type": "chain", "size": 1},
        "initial_state": state,
        "observables": observable,
        "tau": 0,
    } | others


FREE_SETS = {
    "field": one_site({"ground_state_of": {"sites": f"{RESIDUE} Z0"}}),
    "two entries": one_site({"ground_state_of": {"sites": ["sqrt(2)^2 Z0", "-2 Z0"]}}),
    "parameter": one_site({"ground_state_of": {"sites": "h Z0"}}, parameters={"s": "sqrt(3)", "h": "s s - 3"}),
    "list": one_site({"ground_state_of": {"sites": "(h[0]^2 - 2) Z0"}}, parameters={"h": ["sqrt(2)"]}),
    "jump": one_site({"steady_state_of": {"jumps": {"sites": f"{RESIDUE} Sm0"}}}),
    "casimir": one_site(
        {"ground_state_of": {"sites": "Sx0^2 + Sy0^2 + Sz0^2"}},
        "2 Sz0^2 - 1",
        lattice={"type": "chain", "size": 1, "spin": 1},
    ),
}


@pytest.mark.parametrize("method", ["sdp", "cluster"])
@pytest.mark.parametrize("name", FREE_SETS)
def test_a_residue_does_not_pick_a_state_from_a_set(name, method, tmp_path):
    row, path = proved_row(tmp_path, FREE_SETS[name], method=method, time_limit=2)
    assert holds(row, -1, 1) and "<=" in verify_proof(path)


@pytest.mark.parametrize("field", ["1e-40", "1e-50 sqrt(2)"])
def test_a_field_that_is_truly_tiny_still_picks_its_state(field):
    row = row_of(one_site({"ground_state_of": {"sites": f"{field} Z0"}}))
    assert holds(row, -1) and row.width < 1e-6


def test_a_measured_value_that_rounding_moved_leaves_its_state():
    row = row_of(one_site({"measured": {"Z0": "sqrt(2)^2 / 2", "X0": f"1e10 {RESIDUE}"}}))
    assert row.status != "infeasible" and holds(row, 1)


def test_a_stored_proof_that_rests_on_a_residue_is_rejected():
    with pytest.raises(ProofError):
        verify_proof(ROOT / "tests" / "stored" / "false-rounded-field.json")


@pytest.mark.parametrize("field", [f"1e45 {RESIDUE}", f"1e45 {RESIDUE} t", "1e45 (h[0]^2 - 2)", f"1e45 sin({RESIDUE})"])
def test_a_residue_that_is_blown_up_is_refused(field):
    config = one_site({"product": "up"}, hamiltonian={"sites": f"{field} X0"}, parameters={"h": ["sqrt(2)"]})
    with pytest.raises(InputError, match="rounding decides"):
        row_of(config | {"tau": 1})


def test_a_tiny_exp_counts_when_a_large_factor_makes_up_for_it():
    field = {"sites": "exp(a[0]) exp(700 + t) / (exp(1) - 1) X0"}
    row = row_of(one_site({"product": "up"}, hamiltonian=field, parameters={"a": [-700]}, tau=1), width=1e-6)
    assert holds(row, math.cos(2)) and row.width < 1e-6


@MORE
@given(st.lists(st.tuples(st.sampled_from("+-*/"), st.integers(2, 9), st.booleans()), min_size=1, max_size=8))
def test_a_radius_holds_the_true_number(steps):
    """The roots are rounded to three digits, so that a missing term shows."""
    apply = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b, "/": lambda a, b: a / b}
    found, true = Exact(1), mpmath.mpf(1)
    for sign, number, is_swapped in steps:
        middle = Fraction(round(1000 * math.sqrt(number)), 1000)
        root = Rounded(middle, 0, decimal_above(abs(middle - Fraction(math.sqrt(number))) + Fraction(1, 10**12)))
        order = -1 if is_swapped and not may_be_zero(found) else 1
        found, true = apply[sign](*(found, root)[::order]), apply[sign](*(true, mpmath.sqrt(number))[::order])
        assert covers(float(radius_of(found)), abs(float(found.real) - true))


@pytest.mark.parametrize("observable", ["mean(Z0)^2", "mean(Z0) mean(X0)", "Z0 mean(Z0)", "(1 + mean(Z0))^3"])
def test_a_product_of_means_is_refused_only_on_an_infinite_lattice(observable):
    config = one_site({"product": "up"}, f"({observable} + dag({observable})) / 2")
    parse_config(config, ["lattice.size=3"])
    with pytest.raises(InputError, match="no local observable"):
        parse_config(config, ["lattice.size=infinite"])
    parse_config(config, ["lattice.size=infinite", "observables=2 mean(Z0)^1 / 3 + mean(X0) - Z0"])
