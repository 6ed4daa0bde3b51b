import json
import re
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.engines.pauli import engine, two_norm
from dnpo_cli.engines.pauli.constant import Propagation
from dnpo_cli.runs.verification import verify_proofs
from tests.running import MORE, holds, parts_of, proofs_of, replayed, row_of, shipped
from tests.systems import chains, graphs, ladders, systems

SYSTEMS = systems(st.one_of(chains(sizes=(1, 8)), ladders(), graphs())) | systems(
    chains(sizes=(2, 4)), open_dynamics=True
)


@MORE
@given(SYSTEMS, st.sampled_from([0.3, 1e-2, 1e-5, 1e-13]))
def test_propagation_encloses_the_exact_value_at_any_threshold_and_time(system, threshold):
    quench, operator, tau, constant = parts_of(system)
    times = [tau / 100, tau * Fraction(3, 7), tau / 2, tau]
    if operator.terms:
        enclosures = Propagation(quench, operator, tau, threshold, 1e9).enclosures(times)
        for time, enclosure in zip(times, enclosures, strict=True):
            assert (
                abs(replace(system, tau=float(time)).exact_value() - constant - enclosure.value)
                <= enclosure.error + 1e-12
            )
            assert threshold > 1e-13 or enclosure.error < 1e-7


@given(SYSTEMS, st.sampled_from([0.1, 1e-9]))
def test_the_proofs_of_a_table_hold_alone_and_together(tmp_path_factory, system, width):
    config = system.config(tau=[0.003, 0.11, system.tau])
    paths = proofs_of(tmp_path_factory.mktemp("proofs"), config, method="propagation", width=width)
    assert [verdict for _, verdict in verify_proofs(paths)] == [verify_proof(path) for path in paths]


def test_words_of_more_than_64_sites_follow_the_bessel_function(tmp_path):
    row = row_of(shipped("xy_infinite"), "tau=20", method="propagation", width=1e-8)
    assert holds(row, j0(80), slack=1e-14)
    assert row.width <= 1e-8
    paths = proofs_of(tmp_path, shipped("xy_infinite"), "tau=[1, 20]", method="propagation", width=1e-8)
    assert all("<=" in str(verdict) for _, verdict in verify_proofs(paths))


def test_full_memory_widens_the_interval_but_keeps_it_true():
    config = parse_config(shipped("neel_infinite"))
    run = Propagation(config.quench, config.observables[0].operator, Fraction(1), 1e-12, memory=2e7)
    (enclosure,) = run.enclosures([Fraction(1)])
    assert not run.can_improve
    assert abs(enclosure.value - 0.279243395) <= enclosure.error < 2


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("neel_infinite", ["tau=[0.2, 0.5]", "observables=Z0 - 2 Z1"]),
        ("anneal", ["tau=1", "observables=Z1"]),
        ("neel_infinite", ["tau=0.5", "observables=null", "initial_state={product: mixed}", "correlators=Z0(t) Z0(0)"]),
    ],
)
def test_a_long_list_of_words_is_replaced_by_its_rule(tmp_path, monkeypatch, name, overrides):
    for module in (engine, two_norm):
        monkeypatch.setattr(module, "MOST_LISTED_BYTES", 0)
    paths = proofs_of(tmp_path, shipped(name), *overrides, method="propagation", width=1e-4)
    proof = json.loads(paths[0].read_text())
    assert proof["version"] == 4 and '"data"' not in paths[0].read_text()
    assert float(proof["claim"]["upper"]) - float(proof["claim"]["lower"]) <= 1e-4
    assert all(isinstance(verdict, str) for _, verdict in verify_proofs(paths))
    paths[0].write_text(re.sub(r'"most_words":\d+', '"most_words":3', paths[0].read_text()))
    assert not isinstance(dict(verify_proofs(paths[:1]))[paths[0]], str)


def test_the_rule_stops_where_memory_stopped_the_engine():
    config, tau = parse_config(shipped("neel_infinite")), Fraction(1)
    run = Propagation(config.quench, operator := config.observables[0].operator, tau, 1e-12, memory=2e7)
    (enclosure,) = run.enclosures([tau])
    (lower, upper), (least, most) = replayed(run.argument(0), config.quench, operator, tau), enclosure.bounds()
    assert run.is_full and least <= lower < upper <= most
