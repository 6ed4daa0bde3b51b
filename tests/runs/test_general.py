"""General problems, against known optima."""

import math

import pytest

from dnpo_cli import InputError, parse_problem, solve_problem
from tests.running import CONFIGS, dnpo, table

DECAY = """\
operators:
  X: {kind: hermitian, derivative: -K X, initial: 1, norm: 1}
  K: hermitian
commute: [[X, K]]
constraints: [0 <= K <= 1, X >= 0]
bound: X(1)
hierarchy: {level: 3}
"""
STEERED = """\
operators:
  X: {kind: hermitian, derivative: V, initial: 0, norm: 1}
  V: {kind: hermitian, norm: 1}
maximize: X(1)
"""


def solved(text, *overrides):
    return solve_problem(parse_problem(text, overrides), jobs=1)


def shipped(name, *overrides):
    return solved((CONFIGS / f"{name}.yaml").read_text(), *overrides)


def test_p2_at_level_3_reaches_its_minimum():
    (row,) = table(dnpo("solve", CONFIGS / "p2.yaml").stdout)
    assert list(row.items())[1:] == [("upper", ""), ("status", "optimal"), ("level", "3"), ("solver", "native")]
    assert 0 <= math.exp(-1 / 4) - float(row["lower"]) < 1e-6


def test_p2_at_level_2_beats_the_paper_with_wider_localizing_matrices():
    wide = shipped("p2", "hierarchy={level: 2, localizing_level: 2}")
    assert shipped("p2", "hierarchy.level=2").lower < 0.45363658 <= wide.lower <= math.exp(-1 / 4)


@pytest.mark.parametrize("solver", ["native", "qics", "cvxopt", "scs"])
def test_chsh_gives_tsirelsons_bound(solver):
    assert 0 <= shipped("chsh", f"solver={solver}").upper - 8**0.5 < 1e-6


def test_chsh_is_classical_if_everything_commutes_and_parties_can_be_grouped():
    assert shipped("chsh", "commute=[[A0, A1, B0, B1]]", "hierarchy.level=2").upper == pytest.approx(2, abs=1e-6)
    assert shipped("chsh", "commute=[[[A0, A1], [B0, B1]]]").upper == pytest.approx(8**0.5, abs=1e-6)


def test_i3322_has_its_published_bound_between_two_levels():
    """From Navascues, Pironio and Acin, arXiv:0803.4290."""
    (row,) = table(dnpo("solve", CONFIGS / "i3322.yaml").stdout)
    assert (row["status"], row["level"]) == ("optimal", "1+AB")
    assert float(row["upper"]) == pytest.approx(0.2514709, abs=1e-7)


def test_products_that_complete_a_level_give_its_bound():
    whole, spelled = (shipped("i3322", f"hierarchy.level={level}") for level in (2, "1 + AA + AB + BB"))
    assert (spelled.level, spelled.products) == (1, ("AA", "AB", "BB"))
    assert spelled.upper == pytest.approx(whole.upper, abs=1e-7)
    assert 0.25087 < shipped("i3322", "hierarchy.level=2+AAB+ABB").upper < whole.upper - 1e-5


def test_products_make_room_for_terms_of_higher_degree():
    """Mermin's inequality, whose terms level 1 does not hold."""
    problem = {
        "operators": {party + setting: "involution" for party in "ABC" for setting in "01"},
        "commute": [[[party + "0", party + "1"] for party in "ABC"]],
        "maximize": "A0 B0 C1 + A0 B1 C0 + A1 B0 C0 - A1 B1 C1",
    }
    assert 0 <= solved(problem, "hierarchy.level=1+AB").upper - 4 < 1e-6
    with pytest.raises(InputError, match=r"level 1\+AA is too low for the term A. B. C."):
        solved(problem, "hierarchy.level=1+AA")


@pytest.mark.parametrize(("rule", "most"), [("{0}^2 == {0}", 0.251472), ("{0}^2 <= {0}", 0.3)])
def test_constraints_reach_the_added_products(rule, most):
    """With its measurements typed as constraints, I3322 still gets less than the 0.375 of level 1."""
    names = [party + setting for party in "AB" for setting in "012"]
    typed = {"operators": dict.fromkeys(names, "hermitian"), "constraints": list(map(rule.format, names))}
    bounds = solve_problem(parse_problem((CONFIGS / "i3322.yaml").read_text(), typed), jobs=1)
    assert bounds.status == "optimal"
    assert 0.25147 < bounds.upper < most


@pytest.mark.parametrize("spin", [0.5, 1])
def test_rotation_box_is_bounded_by_the_sine(spin):
    assert 0 <= shipped("rotation_box", f"parameters.J={spin}").upper - math.sin(spin) < 1e-2


def test_markovian_and_full_forms_agree():
    for form in ("markovian", "full"):
        bounds = solved(DECAY, f"hierarchy.form={form}")
        assert 0 <= math.exp(-1) - bounds.lower < 1e-4
        assert 0 <= bounds.upper - 1 < 1e-6


@pytest.mark.deep
def test_an_average_at_all_times_is_stronger_than_its_integral():
    """X(t) = t V. Bounding X by t^2 + 0.09 allows V = 0.6 at all times, and V = 0.8467 on average."""
    assert solved(STEERED).upper == pytest.approx(1, abs=1e-6)
    assert solved(STEERED, "averages=X <= t^2 + 0.09").upper == pytest.approx(2 / 3 + 0.18, abs=1e-6)
    assert 0.6 <= solved(STEERED, "averages_at_all_times=X(t) <= t^2 + 0.09", "hierarchy.level=4").upper < 0.7
    assert solved(STEERED, "averages=X <= 0.4").upper == pytest.approx(0.8, abs=1e-6)
    assert solved(STEERED, "averages_at_all_times=X <= 0.4").upper == pytest.approx(0.4, abs=1e-6)
    assert solved(STEERED, "averages_at_all_times=X == t / 4").upper == pytest.approx(0.25, abs=1e-6)


def test_a_value_at_an_intermediate_time_changes_the_answer():
    assert solved(STEERED, "averages=X(0.5) <= 0.2").upper == pytest.approx(0.4, abs=1e-6)
    assert solved(STEERED, "maximize=X(0.25) X(1) + X(1) X(0.25)").upper == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        ("operators: {A: involution, B: involution}\nconstraints: A B + B A == 0\nmaximize: A + B", 2**0.5),
        ("operators: {A: involution, B: involution}\nmaximize: i (A B - B A)", 2),
        ("operators: {X: hermitian}\nconstraints: X^2 == X + 1\nmaximize: X", (1 + 5**0.5) / 2),
        ("operators: {U: unitary}\nconstraints: U^3 == 1\nmaximize: i (U - dag(U))", 3**0.5),
        ("operators: {a: {kind: general, norm: 1}}\nconstraints: a^2 == 0\nmaximize: a + dag(a)", 1),
        ("operators: {P: {kind: projector, norm: 2}}\nmaximize: 3 P + t", 3.5),
    ],
)
def test_small_problems_reach_their_known_optima(problem, optimum):
    bounds = solved(problem)
    assert 0 <= bounds.upper - optimum < 1e-5
    assert bounds.status != "uncertified"


def test_an_operator_without_a_norm_bound_is_named_and_uncertified():
    result = dnpo("solve", "-", input="operators: {X: hermitian, P: projector}\nminimize: X^2 - 2 X + P")
    (row,) = table(result.stdout)
    assert (row["status"], float(row["lower"])) == ("uncertified", pytest.approx(-1, abs=1e-6))
    assert "known for X," in result.stderr


@pytest.mark.deep
@pytest.mark.parametrize("goal", ["minimize: X", "minimize: -X^2", "maximize: X^3"])
def test_an_unbounded_problem_is_reported(goal):
    result = dnpo("solve", "-", input=f"operators: {{X: hermitian}}\n{goal}", status=1)
    assert table(result.stdout)[0]["status"] == "unbounded"


def test_contradictory_constraints_are_infeasible():
    bounds = solved("operators: {P: projector, Q: projector}\naverages: [P + Q >= 1.5, P Q + Q P <= 0]\nminimize: P")
    assert (bounds.status, bounds.lower) == ("infeasible", None)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("maximize=A0 C", "'C' is not declared"),
        ("maximize=A0 A1", "not Hermitian"),
        ("constraints=A0 A1 >= 0", "not Hermitian"),
        ("constraints=A0 > 0", ">=, <= or =="),
        ("constraints=A0(1) >= 0", "no derivative"),
        ("maximize=A0 A1 A0", "level 1 is too low"),
        ("hierarchy.level=500", "memory"),
        ("hierarchy.level=1+AC", "no operator's name starts with 'C'; .* A, B"),
        ("hierarchy.level=1+A0B0", "starts with '0'"),
        ("hierarchy.level=AB", "'AB' is no level"),
        ("hierarchy.level=0+AB", "is no level"),
        ("hierarchy.level=1+", "is no level"),
        ("minimize=A0", "exactly one"),
        ("operators.A0=projecter", "did you mean 'projector'"),
        ("commute=[[A0, B2]]", "'B2' is not declared"),
    ],
)
def test_bad_problems_name_their_fault(override, cause):
    with pytest.raises(InputError, match=cause):
        shipped("chsh", override)


def test_both_sides_can_be_handed_to_workers():
    bounds = solve_problem(parse_problem("{operators: {A: involution}, bound: A}"), jobs=2)
    assert (bounds.lower, bounds.upper) == pytest.approx((-1, 1), abs=1e-6)
