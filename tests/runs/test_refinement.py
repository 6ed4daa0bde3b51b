"""Propagation, clusters and their combination with the SDP."""

import json
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import IncompleteRun, InputError, parse_config
from dnpo_cli.engines.cluster import evolution as cluster
from dnpo_cli.engines.pauli import evolution as pauli
from dnpo_cli.engines.pauli import ladder as pauli_ladder
from tests.running import CONFIGS, SMALL, dnpo, holds, reference, row_of, rows_of, table
from tests.systems import chains, graphs, ladders, systems

GEOMETRIES = st.one_of(chains(sizes=(1, 8)), ladders(), graphs())
MORE = settings(max_examples=5 * settings().max_examples)


def shipped(name):
    return (CONFIGS / f"{name}.yaml").read_text()


def parts_of(system):
    config = parse_config(json.dumps(system.config()))
    operator = config.observables[0].operator
    return config.quench, operator.without_constant(), Fraction(config.times[0]), Fraction(operator.constant().real)


def is_pure(system):
    return not any(isinstance(entry, dict) and "bloch" in entry for entry in system.state.values())


@MORE
@given(
    systems(GEOMETRIES) | systems(chains(sizes=(2, 4)), open_dynamics=True), st.sampled_from([0.3, 1e-2, 1e-5, 1e-13])
)
def test_propagation_encloses_the_exact_value_at_any_threshold(system, threshold):
    quench, operator, tau, constant = parts_of(system)
    if operator.terms:
        lower, upper = pauli.propagate(quench, operator, tau, threshold, 1e9).enclosure.bounds()
        assert lower - 1e-12 <= system.exact_value() - constant <= upper + 1e-12
        assert threshold > 1e-13 or upper - lower < 1e-7


@MORE
@given(systems(GEOMETRIES | chains(sizes=(2, 5), dimension=3)).filter(is_pure))
def test_every_cluster_encloses_the_exact_value(system):
    quench, operator, tau, constant = parts_of(system)
    truth = system.exact_value()
    if operator.terms:
        for found in cluster.growing_clusters(quench, operator, tau, 1e6):
            lower, upper = cluster.evolve_cluster(quench, found, operator, tau).bounds()
            assert lower - 1e-12 <= truth - constant <= upper + 1e-12
        assert upper - lower < 1e-8


@given(systems(GEOMETRIES), st.sampled_from(["sdp", "propagation", "best"]), st.sampled_from([1e-1, 1e-7]))
def test_every_method_is_sound_and_says_whether_it_met_the_width(system, method, width):
    row = row_of(system.config(), method=method, width=width, time_limit=1 if method == "sdp" else 60)
    assert holds(row, system.exact_value())
    assert (row.status == "optimal") == (row.width <= width)
    assert method == "sdp" or row.status == "optimal"


def test_table1_to_a_width_of_1e_8():
    rows = table(dnpo("quench", CONFIGS / "table1.yaml", "--width", "1e-8").stdout)
    for row, known in zip(rows, reference("table1.csv"), strict=True):
        assert float(row["lower"]) - 5e-10 <= float(known["exact"]) <= float(row["upper"]) + 5e-10
        assert float(row["width"]) <= 1e-8


def test_words_of_more_than_64_sites_follow_the_bessel_function():
    row = row_of(shipped("xy_infinite"), "tau=20", method="propagation", width=1e-8)
    assert holds(row, j0(80), slack=1e-14)
    assert row.width <= 1e-8


def test_clusters_beat_both_engines_on_the_neel_chain():
    row = row_of(shipped("neel_infinite"), "tau=2", width=0.05)
    assert holds(row, -0.18341917)
    assert (row.status, row.method) == ("optimal", "cluster")


def test_a_width_out_of_reach_gives_the_best_so_far_and_exit_1():
    result = dnpo(
        "quench", CONFIGS / "ising_square.yaml", "--tau", "0.1", "--width", "1e-14", "--time-limit", "3", status=1
    )
    (row,) = table(result.stdout)
    assert row["status"] == "loose"
    assert float(row["lower"]) <= 0.93131 and float(row["upper"]) >= 0.93129


def test_full_memory_widens_the_interval_but_keeps_it_true():
    config = parse_config(shipped("neel_infinite"))
    found = pauli.propagate(config.quench, config.observables[0].operator, Fraction(1), 1e-12, memory=2e7)
    assert not found.can_improve
    assert abs(found.enclosure.value - 0.279243395) <= found.enclosure.error < 2


def test_an_engine_that_does_not_apply_says_so_and_best_uses_the_sdp(caplog):
    static = ("tau=0", "hierarchy={n: 3, k_state: 1}")
    with pytest.raises(InputError, match="product states only"):
        rows_of(shipped("ising_ground"), *static, method="propagation")
    row = row_of(shipped("ising_ground"), *static, width=0.03)
    assert (row.status, row.method) == ("optimal", "sdp")
    assert "propagation does not apply" in caplog.text


def test_disjoint_intervals_are_a_loud_error(monkeypatch):
    def faulty(*arguments):
        return pauli.Pass(pauli.Enclosure(5.0, 1e-3), 1, True)

    monkeypatch.setattr(pauli_ladder, "propagate", faulty)
    with pytest.raises(IncompleteRun, match="INTERNAL ERROR"):
        rows_of(SMALL, method="propagation", width=1e-6)
