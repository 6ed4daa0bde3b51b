import pytest

from dnpo_cli import parse_config
from dnpo_cli.engines.moments.relaxation.plan import plan_observable
from dnpo_cli.engines.moments.relaxation.size import count_moments
from dnpo_cli.engines.moments.relaxation.tables import build_tables
from tests.running import CONFIGS


def plan(name, *overrides):
    config = parse_config((CONFIGS / f"{name}.yaml").read_text(), overrides)
    return plan_observable(config.quench, config.observables[0].operator, config.level)


def symmetries(name, *overrides):
    return set(plan(name, *overrides).parts[0].patch.symmetries.describe())


@pytest.mark.parametrize(
    ("name", "overrides", "present", "absent"),
    [
        ("table1", [], {"conserved Sz"}, {"real evolution", "reflection with spin flip"}),
        ("table1", ["hierarchy.n=all"], {"reflection with spin flip"}, {"reflection"}),
        ("table1", ["observables=Z8", "hierarchy.n=5"], {"reflection"}, set()),
        ("table2", ["hierarchy.n=all"], {"reflection"}, {"reflection with spin flip"}),
        ("table1", ["hamiltonian.terms=1e-30 X16"], set(), {"conserved Sz", "1 parity"}),
        ("table1", ["hamiltonian.bonds=(0.1 + 0.2) X0 X1 + 0.3 Y0 Y1"], {"conserved Sz", "real evolution"}, set()),
        ("table1", ["lattice.boundary=periodic"], {"translation by 2", "translation with spin flip"}, set()),
        ("table1", ["lattice.boundary=periodic", "lattice.size=19"], set(), {"translation by 2"}),
        ("xy_infinite", [], {"real evolution", "translation by 1"}, {"reflection", "reflection with spin flip"}),
        ("ising_square", [], {"rotation or reflection", "1 parity"}, {"conserved Sz"}),
        ("ising_ground", [], {"1 parity"}, set()),
        ("ising_ground", ["observables=X0"], {"reflection"}, {"1 parity"}),
        ("spin_one", [], {"conserved Sz", "translation with spin flip"}, set()),
    ],
)
def test_symmetries_are_found_exactly_where_they_hold(name, overrides, present, absent):
    found = symmetries(name, *overrides)
    assert present <= found
    assert not absent & found


def test_an_observable_that_symmetry_holds_at_zero_needs_no_solve():
    found = plan("table1", "observables=X3 + X3 Z4 + X0 X1 - Y0 Y1 + 2")
    assert (found.constant, found.parts) == (2, ())


def test_a_long_chain_has_the_relaxations_of_a_short_one():
    total = "observables=" + " + ".join(f"Z{site}" for site in range(300))
    parts = plan("table1", "lattice.size=300", total).parts
    assert len(parts) <= 6
    assert sum(len(operator.terms) for part in parts for _, operator in part.copies) == 300


@pytest.mark.parametrize("name", ["table1", "xy_infinite", "neel_infinite", "ising_square", "spin_one", "spin_glass"])
def test_size_is_estimated_well_without_listing_words(name):
    patch = plan(name).parts[0].patch
    actual = build_tables(patch)[0].evolving
    assert count_moments(patch, patch.window, 2)[0] == pytest.approx(actual, rel=0.35)


def test_auto_takes_a_ring_whole_if_that_is_cheap():
    assert plan("table1", "lattice={type: chain, size: 10, boundary: periodic}", "observables=Z0").level.n == 10
    assert plan("table1", "lattice={type: chain, size: 100, boundary: periodic}").level.n == 6
