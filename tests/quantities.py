"""Correlators, spectra and functions of the state by exact diagonalization. It shares no code with the product."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import expm

from tests import exact
from tests.driven import DrivenSystem, integrated
from tests.equilibrium import Equilibrium, equilibria
from tests.systems import System, axis_names, couplings


@dataclass
class Start:
    """A system with its initial state: its own product, the maximally mixed state, an equilibrium or a steady state."""

    system: System
    equilibrium: Equilibrium | None = None
    is_mixed: bool = False
    steady_under: tuple | None = None
    """A Hamiltonian and jumps, to start from their steady states."""

    def config(self, **replaced):
        state = {"initial_state": {"product": "mixed"}} if self.is_mixed else {}
        if self.steady_under:
            hamiltonian, jumps = (family.config() for family in self.steady_under)
            state = {"initial_state": {"steady_state_of": {"hamiltonian": hamiltonian, "jumps": jumps}}}
        return (self.equilibrium or self.system).config(**{"observables": None} | state | replaced)

    @property
    def has_clear_gap(self):
        return self.ground_space is None or np.diff(self.equilibrium.levels[0][:2]).min(initial=1) > 0.3

    @cached_property
    def ground_space(self):
        if self.equilibrium is None or self.equilibrium.beta is not None:
            return None
        energies, vectors = self.equilibrium.levels
        return vectors[:, energies < energies[0] + 1e-11]

    @cached_property
    def relaxation(self):
        """The second smallest singular value of the generator, and a steady state. With several, the first is 0."""
        geometry, (hamiltonian, jumps) = self.system.geometry, self.steady_under
        left, values, right = np.linalg.svd(exact.liouvillian(hamiltonian.total(geometry), jumps.matrices(geometry)))
        conserved, steady = left[:, values < 1e-11].conj().T, right[values < 1e-11].conj().T
        # The identity relaxes to this one. Any other vector of a larger kernel might have no trace.
        return values[-2], steady @ np.linalg.solve(conserved @ steady, conserved @ np.eye(geometry.space.size).ravel())

    @cached_property
    def density(self):
        """Of a ground space it is the even mixture."""
        system, space = self.system, self.system.geometry.space
        if self.is_mixed:
            return np.eye(space.size) / space.size
        if self.steady_under:
            state = self.relaxation[1].reshape(space.size, -1)
            return state / np.trace(state)
        if self.equilibrium is None:
            return space.product_state(lambda site: system.state[tuple(np.mod(site, system.period))])
        if self.ground_space is not None:
            return self.ground_space @ self.ground_space.conj().T / self.ground_space.shape[1]
        basis, before = self.equilibrium.basis, self.equilibrium.hamiltonian
        return basis @ exact.gibbs_state(basis.T @ before @ basis, self.equilibrium.beta) @ basis.T

    def correlation(self, factors):
        """Each factor is an operator and "t" or "0". Return the least and the largest real, and imaginary, part."""
        space = self.system.geometry.space
        matrices = [
            replace(self.system, observable=operator).evolved_observable() if time == "t" else space.matrix(operator)
            for operator, time in factors
        ]
        product = reduce(np.matmul, matrices)
        if self.steady_under:
            geometry, (hamiltonian, jumps) = self.system.geometry, self.steady_under
            generator = hamiltonian.total(geometry), jumps.matrices(geometry)
            parts = (product, -1j * product)
            return [exact.range_over_steady_states(*generator, (part + part.conj().T) / 2) for part in parts]
        if self.ground_space is None:
            between = np.array([[np.trace(self.density @ product)]])
        else:
            between = self.ground_space.conj().T @ product @ self.ground_space
        return [np.linalg.eigvalsh((part + part.conj().T) / 2)[[0, -1]] for part in (between, -1j * between)]

    @cached_property
    def evolved_density(self):
        system, geometry = self.system, self.system.geometry
        if not isinstance(system, DrivenSystem):
            hamiltonian, jumps = system.hamiltonian.total(geometry), system.jumps.matrices(geometry)
            if not jumps:
                return exact.heisenberg_picture(self.density, -system.tau, hamiltonian)
            flow = expm(system.tau * exact.liouvillian(hamiltonian, jumps))
            return (flow @ self.density.ravel()).reshape(self.density.shape)
        density = self.density
        for segment, duration in system.passages():

            def rate(t, matrix, at=segment.matrices(geometry)):  # noqa: B008
                return exact.liouvillian(*at(t)) @ matrix.ravel()

            density = integrated(rate, density, 0, duration)
        return density

    def functions(self, sites):
        """Return the entropy and the purity of the sites, and the echo."""
        space = self.system.geometry.space
        count, inside = len(space.sites), [space.sites.index(site) for site in sites]
        columns = [count + axis if axis in inside else axis for axis in range(count)]
        tensor = self.evolved_density.reshape((space.dimension,) * 2 * count)
        reduced = np.einsum(tensor, [*range(count), *columns], [*inside, *(count + axis for axis in inside)])
        weights = np.maximum(1e-300, np.linalg.eigvalsh(reduced.reshape(space.dimension ** len(sites), -1)))
        echo = np.trace(self.density @ self.evolved_density).real
        return {"entropy": -weights @ np.log(weights), "purity": weights @ weights, "echo": echo}

    def spectrum(self, operator, omegas, broadening):
        """Add up the lines of dag(A)(t) A(0), from each level to each other."""
        geometry = self.system.geometry
        energies, vectors = np.linalg.eigh(self.system.hamiltonian.total(geometry))
        density, matrix = (vectors.conj().T @ own @ vectors for own in (self.density, geometry.space.matrix(operator)))
        weights, gaps = (matrix.conj() * (matrix @ density)).real, np.subtract.outer(energies, energies)
        lines = np.exp(-(np.subtract.outer(omegas, gaps.ravel()) ** 2) / (2 * broadening**2))
        return lines @ weights.ravel() / (broadening * np.sqrt(2 * np.pi))


def correlator_text(factors):
    return " ".join(f"({exact.text(operator)})({time})" for operator, time in factors)


def function_texts(sites, with_echo):
    listed = ", ".join("_".join(map(str, site)) for site in sites)
    return {name: f"{name}({listed})" for name in ("entropy", "purity")} | ({"echo": "echo"} if with_echo else {})


def adjoint(operator):
    swapped = {"Sp": "Sm", "Sm": "Sp"}
    return [
        (np.conj(factor).item(), [(swapped.get(name, name), site) for name, site in word[::-1]])
        for factor, word in operator
    ]


@st.composite
def factor_operators(draw, geometry):
    """Mostly not Hermitian. Some change a conserved charge, some mix charges, and some span the whole system."""
    names, sites = st.sampled_from([*axis_names(geometry), "Sp", "Sm"]), st.sampled_from(geometry.sites)
    words = st.lists(st.tuples(names, sites), min_size=1, max_size=2, unique_by=lambda letter: letter[1])
    factors = st.one_of(couplings, st.sampled_from([1j, 0.5 - 0.3j]))
    terms = st.lists(st.tuples(factors, words), min_size=1, max_size=2)
    waves = names.map(lambda name: [(1j ** sum(site), [(name, site)]) for site in geometry.sites])
    return draw(st.one_of(terms, terms, waves, terms.map(lambda found: [*found, (0.5, [])])))


IN_ORDER, OUT_OF_ORDER = ("t0", "t0", "0t", "0t0"), ("t0t0", "0t0t", "t0t", "t0t0t0")


@st.composite
def correlators(draw, geometry, orders=IN_ORDER + OUT_OF_ORDER):
    times, first = draw(st.sampled_from(orders)), draw(factor_operators(geometry))
    if times == "t0" and draw(st.booleans()):
        return [(adjoint(first), "t"), (first, "0")]
    return [(first, times[0]), *((draw(factor_operators(geometry)), time) for time in times[1:])]


def regions(geometry):
    return st.lists(st.sampled_from(geometry.sites), min_size=1, max_size=3, unique=True).map(sorted)


def in_equilibrium(geometries, betas, is_stationary=False):
    def start(case):
        system = replace(case.system, hamiltonian=case.before) if is_stationary else case.system
        return Start(system, replace(case, system=system))

    return equilibria(geometries, betas).map(start)


def mixed(system):
    return Start(system, is_mixed=True)
