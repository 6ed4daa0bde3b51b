from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.checker.vector import cluster_space
from dnpo_cli.engines.vector import sector
from dnpo_cli.engines.vector.evolution import Evolution, series_until
from dnpo_cli.engines.vector.growth import growing_clusters
from tests.running import MORE, SMALL, holds, parts_of, proofs_of, row_of, shipped
from tests.systems import chains, graphs, is_pure, ladders, systems

PURE = systems(st.one_of(chains(sizes=(1, 8)), ladders(), graphs(), chains(sizes=(2, 5), dimension=3))).filter(is_pure)


def rounding_ceiling(cluster, tau):
    """The bound on rounding grows with the words, and as the power 2.5 of the length of the series."""
    return 1e-12 + 1e-15 * (len(cluster.hamiltonian.terms) + 5) * float(1 + cluster.norm * tau) ** 2.5


@MORE
@given(PURE, st.sampled_from([1, 2, 3]), st.sampled_from([4, 9, 2048]))
def test_every_cluster_encloses_the_exact_value_at_every_time(system, sums, row_states):
    """Short rows put the cut between the halves inside these small clusters, and few sums force restarts."""
    quench, operator, tau, constant = parts_of(system)
    times = [tau / 4, tau / 2, tau]
    truths = [replace(system, tau=float(time)).exact_value() - constant for time in times]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sector, "ROW_STATES", row_states)
        patch.setattr("dnpo_cli.engines.vector.evolution.CHUNK_AMPLITUDES", 4)
        for found in growing_clusters(quench, [operator], tau) if operator.terms else ():
            cluster, cone = found.constant_part, found.region.cone
            evolution, boundary = Evolution(cluster, map), cone.errors(times)[:, 0] * float(operator.one_norm())
            snapshots = evolution.snapshots(series_until(times, cluster.norm, sums), 1e-13, np.inf)
            for snapshot, truth, error in zip(snapshots, truths, boundary, strict=True):
                inside = evolution.measure(snapshot, operator)
                assert abs(inside.value - truth) <= inside.error + error + 1e-12
                assert inside.error < rounding_ceiling(cluster, snapshot.tau) * float(operator.one_norm())
        assert not operator.terms or error < 1e-9


@MORE
@given(PURE, st.sampled_from([4, 9]), st.sampled_from([0.1, 1e-9]))
def test_the_checker_agrees_wherever_it_cuts_the_cluster(tmp_path_factory, system, columns, width):
    (path,) = proofs_of(tmp_path_factory.mktemp("proof"), system.config(), method="cluster", width=width)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_space, "MOST_COLUMNS", columns)
        patch.setattr(cluster_space, "AMPLITUDES_PER_CHUNK", 4)
        assert "<=" in verify_proof(path)


@pytest.mark.parametrize(
    ("name", "overrides", "size"),
    [
        ("neel_infinite", [], 70),
        ("ising_square", [], 128),
        ("ising_square", ["initial_state.product=+x"], 256),
        ("neel_infinite", ["hamiltonian.sites=1e-30 X0"], 256),
        ("spin_one", [], 1107),
    ],
)
def test_eight_sites_keep_only_the_sector_of_a_conserved_charge(name, overrides, size):
    config = parse_config(shipped(name), overrides)
    clusters = growing_clusters(config.quench, [config.observables[0].operator], Fraction(1))
    assert next(found for found in clusters if len(found.sector.sites) == 8).sector.size == size


def test_a_time_too_long_for_one_series_is_reached_by_several(tmp_path):
    overrides = ("hamiltonian={sites: X0}", "lattice.size=1", "observables=Z0", "tau=7000")
    assert holds(row_of(SMALL, *overrides, method="cluster", width=1e-4), -np.cos(14000))
    (path,) = proofs_of(tmp_path, SMALL, *overrides, method="cluster", width=1e-4)
    assert '"restarts":["3000","6000"]' in path.read_text() and "<=" in verify_proof(path)
