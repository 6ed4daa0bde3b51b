"""Probabilities, strings, asymmetries, energies and integrals by exact diagonalization, with no code of the product."""

from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy.special import wofz

from tests import exact
from tests.driven import DrivenSystem, integrated
from tests.systems import axis_names


def site_list(sites):
    return ", ".join("_".join(map(str, site)) for site in sites)


def levels_of(space, site):
    """Return the level of a site in each basis state."""
    return np.indices((space.dimension,) * len(space.sites))[space.sites.index(site)].ravel()


def range_of(start, matrix):
    """Return the least and the largest real part of its expectation value at the time of the system."""
    hermitian = (matrix + matrix.conj().T) / 2
    if start.ground_space is None:
        return [np.trace(start.evolved_density @ hermitian).real] * 2
    between = np.zeros((start.ground_space.shape[1],) * 2, complex)
    for (row, bra), (column, ket) in product(enumerate(start.ground_space.T), repeat=2):
        vars(other := replace(start))["density"] = np.outer(ket, bra.conj())
        between[row, column] = np.trace(other.evolved_density @ hermitian)
    return np.linalg.eigvalsh(between)[[0, -1]]


def asymmetry(density, space, sites):
    count, inside = len(space.sites), [space.sites.index(site) for site in sites]
    columns = [count + axis if axis in inside else axis for axis in range(count)]
    tensor = density.reshape((space.dimension,) * 2 * count)
    reduced = np.einsum(tensor, [*range(count), *columns], [*inside, *(count + axis for axis in inside)])
    squares = np.abs(reduced.reshape(space.dimension ** len(sites), -1)) ** 2
    totals = np.indices((space.dimension,) * len(sites)).sum(axis=0).ravel()
    return np.log(squares.sum() / squares[np.equal.outer(totals, totals)].sum())


def bit_string(space, sites, levels):
    """Each of these three returns a text and a matrix."""
    is_found = np.all([levels_of(space, site) == level for site, level in zip(sites, levels, strict=True)], axis=0)
    return f"probability({site_list(sites)} = {''.join(map(str, levels))})", np.diag(is_found * 1.0)


def count(space, sites, weights, state):
    """It is asked at its value in one basis state."""
    operator = [(weight, [("Sz", site)]) for weight, site in zip(weights, sites, strict=False)]
    values = space.matrix(operator).diagonal().real
    return f"probability({exact.text(operator)} = {values[state % len(values)]})", np.diag(
        1.0 * (values == values[state % len(values)])
    )


def string(space, sites, factor, beside, part="re"):
    """The factor is on the origin."""
    placed = (space.matrix(exact.moved(factor, lambda _, site=site: site)) for site in sites)
    matrix = reduce(np.matmul, placed) @ space.matrix(beside)
    text = f"{part}(<prod({exact.text(factor)}, {site_list(sites)}) * ({exact.text(beside)})>)"
    return text, matrix if part == "re" else -1j * matrix


@st.composite
def counted(draw, geometry, most_sites=3):
    """Draw a bit string, a count and a string. What stands beside the last may lie on its sites."""
    space, origin, (x, y, z) = geometry.space, (0,) * len(geometry.sites[0]), axis_names(geometry)
    sites = st.lists(st.sampled_from(geometry.sites), min_size=1, max_size=most_sites, unique=True)
    first, levels = draw(sites), st.integers(0, geometry.dimension - 1)
    factors = [
        [(1.0, [(z, origin)])],
        [(1.0, []), (-2.0, [("E(0,0)", origin)])],
        [(0.6, [(x, origin)]), (0.8, [(z, origin)])],
        [(0.5, []), (0.5j, [(y, origin)])],
        [(0.7, [("Sp", origin)]), (0.3, [])],
    ]
    letters = st.tuples(st.sampled_from([x, y, z]), st.sampled_from(geometry.sites))
    beside = draw(
        st.lists(st.tuples(st.sampled_from([1.0, -0.4]), st.lists(letters, max_size=2)), min_size=1, max_size=2)
    )
    return [
        bit_string(space, first, [draw(levels) for _ in first]),
        count(space, draw(sites), draw(st.permutations([1, 1, -1, 2, 3, 1])), draw(st.integers(0, 999))),
        string(space, draw(sites), draw(st.sampled_from(factors)), beside, draw(st.sampled_from(["re", "re", "im"]))),
    ]


def passages(system):
    """Yield a function from t to the Hamiltonian and the jumps, and a duration."""
    geometry = system.geometry
    if isinstance(system, DrivenSystem):
        yield from ((segment.matrices(geometry), duration) for segment, duration in system.passages())
    else:
        generator = system.hamiltonian.total(geometry), system.jumps.matrices(geometry)
        yield lambda _: generator, system.tau


def last_hamiltonian(system):
    *_, (at, duration) = passages(system)
    return at(duration)[0]


def integral(system, start, observable):
    """Integrate tr(O X) along with X, which starts as the given matrix. O is a function of the Hamiltonian."""
    carried = np.append(start.ravel(), 0)
    for at, duration in passages(system):

        def rate(t, vector, at=at):
            value = np.trace(observable(at(t)[0]) @ vector[:-1].reshape(start.shape))
            return np.append(exact.liouvillian(*at(t)) @ vector[:-1], value)

        carried = integrated(rate, carried, 0, duration)
    return carried[-1]


def damped_spectrum(hamiltonian, jumps, density, operator, omegas, broadening, lines):
    """Add up the modes of the generator, for dag(A)(t) A(0). A Gaussian gives Faddeeva's function."""
    rates, modes = np.linalg.eig(exact.liouvillian(hamiltonian, jumps))
    weights = (operator.conj().ravel() @ modes) * np.linalg.solve(modes, (operator @ density).ravel())
    exponents = np.add.outer(1j * np.array(omegas), rates)
    if lines == "lorentzian":
        return (weights / (broadening - exponents)).sum(axis=1).real / np.pi
    shapes = wofz(-1j * exponents / (broadening * np.sqrt(2)))
    return (weights * shapes).sum(axis=1).real / (broadening * np.sqrt(2 * np.pi))
