"""The boundary error uses that an outside site takes time to leave its initial state."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import parse_config
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.boundary.light_cone import LightCone
from tests import exact
from tests.running import MORE, SMALL, parts_of
from tests.sharpness import covers
from tests.systems import A, B, Family, Geometry, System, chains, graphs, ladders, pair, systems

SYSTEMS = systems(st.one_of(chains(sizes=(2, 6)), ladders(), graphs(), chains(sizes=(2, 4), dimension=3)))


def entry_at(system, site):
    return system.state[tuple(x % length for x, length in zip(site, system.period, strict=True))]


def boundary_and_true_error(system, sites):
    """Return the bound for cutting the system down to these sites, and what that really changes."""
    quench, operator, tau, _ = parts_of(system)
    generator, space = quench.generator.near(sites, quench.algebra), system.geometry.space
    bound = LightCone(generator, [operator], departures=Departures(quench)).errors([tau])[0, 0] * operator.one_norm()
    # The terms inside are what is left of the Hamiltonian by the normalized trace over all other sites.
    levels = (system.geometry.dimension,) * len(space.sites)
    inside = system.hamiltonian.total(system.geometry).reshape(levels * 2)
    for axis, site in enumerate(space.sites):
        if site not in sites:
            axes = (axis, axis + len(levels))
            traced = np.trace(inside, axis1=axes[0], axis2=axes[1]) / levels[0]
            inside = np.moveaxis(np.multiply.outer(np.eye(levels[0]), traced), (0, 1), axes)
    evolved = exact.heisenberg_picture(space.matrix(system.observable), system.tau, inside.reshape(space.size, -1))
    state = space.product_state(lambda site: entry_at(system, site))
    return bound, abs(exact.expectation(state, evolved) - system.exact_value())


@MORE
@given(SYSTEMS, st.sampled_from([1, 0.25, 0.02]), st.data())
def test_the_bound_exceeds_what_a_cut_changes(system, share, data):
    system.tau *= share
    if own := sites_of(parts_of(system)[1].terms):
        more = data.draw(st.lists(st.sampled_from(system.geometry.sites), max_size=2))
        bound, error = boundary_and_true_error(system, {*own, *more})
        assert covers(bound, error, 1e-13)


@MORE
@given(SYSTEMS, st.sampled_from([1, 0.25, 0.02]))
def test_no_site_leaves_its_state_faster_than_its_bound(system, share):
    quench, space, tau = parts_of(system)[0], system.geometry.space, system.tau * share
    departures, hamiltonian = Departures(quench), system.hamiltonian.total(system.geometry)
    state = space.product_state(lambda site: entry_at(system, site))
    for site in filter(quench.state.pure_column, space.sites):
        projector = np.ones((1, 1))
        for other in space.sites:
            own = space.site_state(entry_at(system, site)) if other == site else np.eye(system.geometry.dimension)
            projector = np.kron(projector, own)
        left = 1 - exact.expectation(state, exact.heisenberg_picture(projector, tau, hamiltonian))
        top_speed, speed, acceleration = map(float, departures.of_site(site))
        assert covers(min(top_speed * tau, speed * tau + acceleration * tau**2 / 2) ** 2, left, 1e-13)


def two_sites(outside_axis, outside_state, observable):
    hamiltonian = Family(bonds=[[pair(1.0, "X", outside_axis)]])
    return System(
        Geometry("chain", (2,)), hamiltonian, {A: "up", B: outside_state}, [(1.0, [(observable, A)])], 0.01, {}
    )


@pytest.mark.parametrize(
    ("system", "error"),
    [
        (two_sites("X", "up", "Z"), 1 - np.cos(0.02)),
        (two_sites("Z", "up", "Y"), np.sin(0.02)),
        (two_sites("X", "+x", "Y"), np.sin(0.02)),
    ],
    ids=["off-diagonal", "diagonal", "diagonal in another basis"],
)
def test_the_bound_is_sharp_with_and_without_a_diagonal_part(system, error):
    assert boundary_and_true_error(system, {A}) == pytest.approx((error, error), rel=1e-3)


def test_a_mixed_outside_site_gains_nothing():
    system = two_sites("X", {"bloch": [0, 0, 0.5]}, "Z")
    assert boundary_and_true_error(system, {A})[0] == pytest.approx(0.02, rel=1e-3)


def test_a_sum_of_many_words_starts_its_light_cone_as_sharply_as_a_short_one():
    """Each word of a mean meets the boundary only with its own share of the norm."""
    errors = []
    for size in (60, 70):
        words = " + ".join(f"Z[{site}]" for site in range(size))
        config = parse_config(SMALL, ["lattice.size=infinite", f'observables=["{words}"]'])
        generator = config.quench.fixed_generator.near([(site,) for site in range(size)], config.quench.algebra)
        errors.append(size * LightCone(generator, [config.observables[0].operator]).errors([Fraction(1, 10)])[0, 0])
    assert errors[1] == pytest.approx(errors[0], rel=1e-6)
