"""The units of energy and of the observable change nothing, from 1e-300 to 1e100."""

import json
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dnpo_cli import InputError, parse_problem, solve_problem, verify_proof
from tests import exact
from tests.running import ORACLE_ERROR, SMALL, dnpo, proofs_of, table
from tests.systems import A, Family, Geometry, System, chains, is_pure, systems

ENGINES = ["sdp", "propagation", "cluster", "mps"]
SPIN = System(Geometry("chain", (1,)), Family(sites=[[(1.0, [("X", A)])]]), {A: "up"}, [(1.0, [("Z", A)])], 1.0, {})
pure_systems = systems(chains(sizes=(2, 4)), widths=[2]).filter(is_pure)


def scaled(keys, factor):
    def entry(written):
        return written | {"term": entry(written["term"])} if isinstance(written, dict) else f"{factor} * ({written})"

    return {key: list(map(entry, entries)) for key, entries in keys.items()}


def proved_interval(folder, config, method):
    """Return the interval as printed, once the checker has accepted it."""
    (path,) = proofs_of(
        folder, config, method=method, **{"sdp": {}, "mps": {"time_limit": 1}}.get(method, {"time_limit": 20})
    )
    assert "<=" in verify_proof(path)
    claim = json.loads(path.read_text())["claim"]
    return Fraction(claim["lower"]), Fraction(claim["upper"])


@pytest.mark.parametrize("method", [*ENGINES[:-1], pytest.param("mps", marks=pytest.mark.deep)])
@given(pure_systems, st.sampled_from([-300, -250, -150, 0, 50, 99]), st.sampled_from([-6, 0, 50, 99]))
@example(SPIN, -250, 100)
def test_rescaled_units_give_the_same_interval(tmp_path_factory, method, system, size, energy):
    config = system.config(tau=f"{system.tau}e{-energy}")
    config["hamiltonian"] = scaled(config["hamiltonian"], f"1e{energy}")
    config["observables"] = f"1e{size} * ({exact.text(system.observable)})"
    lower, upper = (
        side / Fraction(10) ** size for side in proved_interval(tmp_path_factory.mktemp("p"), config, method)
    )
    assert lower - ORACLE_ERROR <= system.exact_value() <= upper + ORACLE_ERROR
    assert method in ("sdp", "mps") or upper - lower < 1e-7


@pytest.mark.parametrize("method", ENGINES)
@given(pure_systems, st.sampled_from([("1e-300", "1"), ("1", "1e-300"), ("1e-300 * 1e-30", "1e-300")]))
def test_a_very_short_evolution_changes_nothing(tmp_path_factory, method, system, scales):
    config = system.config(tau=scales[1])
    config["hamiltonian"] = scaled(config["hamiltonian"], scales[0])
    lower, upper = proved_interval(tmp_path_factory.mktemp("p"), config, method)
    assert lower - ORACLE_ERROR <= replace(system, tau=0).exact_value() <= upper + ORACLE_ERROR
    assert method == "sdp" or upper - lower < 1e-7


@pytest.mark.parametrize("method", ["sdp", "propagation"])
@pytest.mark.parametrize("rate", [-3, 50, 100])
def test_decay_at_any_rate(tmp_path, method, rate):
    config = SPIN.config(hamiltonian=None, jumps={"sites": f"1e{rate} Sm0"}, tau=f"1e{-2 * rate}")
    lower, upper = proved_interval(tmp_path, config, method)
    assert lower <= 2 / math.e - 1 <= upper < lower + Fraction(1, 100)


@pytest.mark.deep
@pytest.mark.parametrize("method", ["sdp", "best"])
@pytest.mark.parametrize("huge", ["hamiltonian.terms=1e100 Z1", "hamiltonian.sites=1e100 Z0", "jumps.terms=1e100 Z0"])
def test_a_huge_term_gives_a_wide_interval_and_no_failure(tmp_path, method, huge):
    """All up is stationary, whatever these terms are."""
    (path,) = proofs_of(tmp_path, SMALL, huge, "initial_state.product=up", method=method, time_limit=2)
    claim = json.loads(path.read_text())["claim"]
    assert "<=" in verify_proof(path) and float(claim["lower"]) <= 1 <= float(claim["upper"])


@pytest.mark.deep
@pytest.mark.parametrize("method", ENGINES)
def test_a_bound_below_the_normal_floats_is_printed_proved_and_plotted(tmp_path, method):
    config = json.dumps(SPIN.config(observables="1e-300 * 1e-20 Z0"))
    options = ("--method", method, "--proofs", "proofs", "-o", "t.csv", "--plot", "t.png")
    dnpo("quench", "-", *options, input=config, cwd=tmp_path)
    (row,) = table((tmp_path / "t.csv").read_text())
    assert Decimal(row["lower"]) <= Decimal(math.cos(2)).scaleb(-320) <= Decimal(row["upper"]) < 0
    assert "<=" in verify_proof(next((tmp_path / "proofs").iterdir()))


@pytest.mark.deep
def test_a_coefficient_of_thousands_of_digits_is_written_and_read(tmp_path):
    observable = " + ".join(f"({k}/{k + 1})^900 Z3" for k in (100, 102, 106))
    dnpo("quench", "-", "--set", f"observables={observable}", "--proofs", "p", "-o", "t.csv", input=SMALL, cwd=tmp_path)
    assert "<=" in verify_proof(next((tmp_path / "p").iterdir()))


@pytest.mark.parametrize("exponent", [-75, -20, 20, 74])
def test_a_general_problem_scales_with_its_norm(exponent):
    problem = f"{{operators: {{X: {{kind: hermitian, norm: 1e{exponent}}}}}, constraints: X^5 == X^5, bound: X^4}}"
    bounds, largest = solve_problem(parse_problem(problem), jobs=1), Fraction(10) ** (4 * exponent)
    assert -largest / 10**6 < bounds.lower <= 0 and largest <= bounds.upper < largest * (1 + 1e-6)


def test_an_objective_beyond_floating_point_is_refused():
    with pytest.raises(InputError, match="may exceed 1e300"):
        solve_problem(parse_problem("{operators: {X: {kind: hermitian, norm: 1e100}}, bound: X^4}"))
