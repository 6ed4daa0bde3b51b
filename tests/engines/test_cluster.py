from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.engines.regions import growing_regions
from dnpo_cli.engines.vector.options import restarts_for
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.asked import cone_boundary
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.vector import spectrum
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.plain import space
from tests.running import MORE, SMALL, holds, parts_of, proofs_of, row_of, shipped
from tests.sharpness import encloses
from tests.systems import chains, graphs, is_pure, ladders, systems

PURE = systems(st.one_of(chains(sizes=(1, 8)), ladders(), graphs(), chains(sizes=(2, 5), dimension=3))).filter(is_pure)


def rounding_ceiling(hamiltonian, tau):
    """The bound on rounding grows with the words, and as the power 1.5 of the length of the series."""
    return Fraction(1e-12 + 1e-15 * (len(hamiltonian.terms) + 8) * float(2 + hamiltonian.one_norm() * tau) ** 1.5)


@MORE
@given(PURE, st.sampled_from([1, 2, 3]), st.sampled_from([2, 9, 1024]))
def test_every_cluster_encloses_the_exact_value_at_every_time(system, sums, columns):
    """Short rows put the cut between the halves inside these small clusters, and few sums force restarts."""
    quench, operator, tau, constant = parts_of(system)
    times, size = [tau / 4, tau / 2, tau], operator.one_norm()
    truths = [replace(system, tau=float(time)).exact_value() - constant for time in times]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(space, "MOST_COLUMNS", columns)
        patch.setattr(space, "AMPLITUDES_PER_CHUNK", 4)
        patch.setattr(space, "LANES", 3)
        patch.setattr(spectrum, "ENTRIES_PER_PATCH", 0 if sums > 1 else np.inf)
        for region in growing_regions(quench, [operator], tau, Departures(quench)) if operator.terms else ():
            cluster = Cluster(quench, region.sites, region.local, [operator])
            (hamiltonian,), boundary = cluster.hamiltonians, cone_boundary(region.cone, [operator], times)
            steps = ChebyshevSteps(cluster.space, hamiltonian, restarts_for(times, hamiltonian.one_norm(), sums), 1e-13)
            bounds = evolve_states(
                cluster.initial_state(cluster.space, steps, None, map), {time: [operator] for time in times}, boundary
            )
            for (time, ((lower, upper),)), truth in zip(bounds, truths, strict=True):
                assert lower - 1e-12 <= truth <= upper + 1e-12
                assert upper - lower < 2 * size * (boundary(time, operator) + rounding_ceiling(hamiltonian, time))
        assert not operator.terms or upper - lower < 1e-8 * size


@MORE
@given(PURE, st.sampled_from([4, 9]), st.sampled_from([0.1, 1e-9]))
def test_the_checker_agrees_wherever_it_cuts_the_cluster(tmp_path_factory, system, columns, width):
    (path,) = proofs_of(tmp_path_factory.mktemp("proof"), system.config(), method="cluster", width=width)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(space, "MOST_COLUMNS", columns)
        patch.setattr(space, "AMPLITUDES_PER_CHUNK", 4)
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
    operators = [config.observables[0].operator]
    region = next(region for region in growing_regions(config.quench, operators, Fraction(1)) if len(region.sites) == 8)
    assert Cluster(config.quench, region.sites, region.local, operators).amplitudes == [size]


def test_a_time_too_long_for_one_series_is_reached_by_several(tmp_path, monkeypatch):
    monkeypatch.setattr("dnpo_cli.engines.vector.engine.SHORT_FROM_SECONDS", np.inf)
    overrides = ("hamiltonian={sites: X0}", "lattice.size=1", "observables=Z0", "tau=7000")
    assert holds(row_of(SMALL, *overrides, method="cluster", width=1e-4), -np.cos(14000))
    (path,) = proofs_of(tmp_path, SMALL, *overrides, method="cluster", width=1e-4)
    assert '"restarts":["3000","6000"]' in path.read_text() and "<=" in verify_proof(path)


@MORE
@given(systems(st.one_of(chains(sizes=(5, 9)), ladders(), graphs(), chains(sizes=(4, 5), dimension=3))))
def test_patches_hold_the_spectrum(system):
    quench, geometry = parts_of(system)[0], system.geometry
    hamiltonian = quench.near(geometry.sites, None).parts[0].inside()
    levels = np.linalg.eigvalsh(system.hamiltonian.total(geometry))
    trace = np.trace(unit_matrix(hamiltonian, geometry.sites).matrix).real  # the model drops its constant
    levels = (levels - levels.mean()) / float(hamiltonian.one_norm() or 1) + trace / len(levels)
    bounds = spectrum.spectrum_of(hamiltonian, len(geometry.sites), np.inf)
    assert encloses(bounds, *levels, slack=1e-12) and np.ptp(bounds) <= 1.4 * np.ptp(levels) + 1e-6
