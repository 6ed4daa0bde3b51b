from dataclasses import replace
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.engines.pauli.constant import Propagation
from dnpo_cli.runs.verification import verify_proofs
from tests.running import MORE, holds, parts_of, proofs_of, row_of, shipped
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
