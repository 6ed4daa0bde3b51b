"""Ground and Gibbs states of small systems by exact diagonalization, and recipes for them that are made by hand."""

import base64
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from tests import exact
from tests.systems import Family, System, hamiltonians, systems


def encoded(values):
    return {"dtype": values.dtype.str, "shape": values.shape, "data": base64.b64encode(values.tobytes()).decode()}


@dataclass
class Equilibrium:
    """A system that starts from the ground states of `before`, or with `beta` from its Gibbs state."""

    system: System
    before: Family
    beta: float | None = None
    sector: tuple | None = None
    """("sum", the total Sz) or ("prod", the parity)."""

    def config(self, **replaced):
        state = {"ground_state_of": self.before.config()}
        if self.beta is not None:
            state = {"gibbs_state_of": self.before.config(), "beta": self.beta}
        if self.sector:
            state["sector"] = {{"sum": "sum(Sz0)", "prod": "prod(Z0)"}[self.sector[0]]: self.sector[1]}
        return self.system.config(initial_state=state, **replaced)

    def charge(self, kind):
        space = self.system.geometry.space
        if kind == "prod":
            return space.matrix([(1, [("Z", site) for site in space.sites])]).diagonal().real
        return space.matrix([(1, [("Sz", site)]) for site in space.sites]).diagonal().real

    @cached_property
    def hamiltonian(self):
        return self.before.total(self.system.geometry)

    @cached_property
    def basis(self):
        every = np.eye(len(self.hamiltonian))
        return every if self.sector is None else every[:, self.charge(self.sector[0]) == self.sector[1]]

    @cached_property
    def levels(self):
        energies, vectors = np.linalg.eigh(self.basis.T @ self.hamiltonian @ self.basis)
        return energies, self.basis @ vectors

    @cached_property
    def values(self):
        """The least and the largest true value."""
        hamiltonian, evolved = (
            self.basis.T @ own @ self.basis for own in (self.hamiltonian, self.system.evolved_observable())
        )
        if self.beta is None:
            return exact.range_over_ground_space(hamiltonian, evolved)
        return [exact.expectation(exact.gibbs_state(hamiltonian, self.beta), evolved)] * 2

    def eigenvectors(self):
        """Return the levels with vectors that each have one value of any conserved charge."""
        total = self.charge("sum")
        charges = (own for own in (total, total % 2) if conserves(self.hamiltonian, own))
        charge, found = next(charges, np.zeros(len(self.hamiltonian))), []
        for value in set(charge[self.basis.any(axis=1)]):
            basis = self.basis[:, charge @ self.basis == value]
            energies, vectors = np.linalg.eigh(basis.T @ self.hamiltonian @ basis)
            found += zip(energies, (basis @ vectors).T, strict=True)
        energies, vectors = zip(*sorted(found, key=lambda level: level[0]), strict=True)
        return np.array(energies), np.array(vectors).T


def conserves(hamiltonian, charge):
    return not np.abs(hamiltonian[charge[:, None] != charge]).sum() > 1e-12


def equilibria(geometries, betas):
    return systems(geometries).flatmap(lambda system: equilibria_before(system, betas))


@st.composite
def equilibria_before(draw, system, betas):
    found = Equilibrium(system, draw(hamiltonians(system.geometry)), draw(st.sampled_from(betas)))
    for kind in draw(st.sampled_from([[], ["sum"], ["prod", "sum"]])):
        if (kind == "sum" or system.geometry.dimension == 2) and conserves(found.hamiltonian, found.charge(kind)):
            found.sector = kind, draw(st.sampled_from(sorted(set(found.charge(kind).tolist()))))
            break
    # Where the lowest levels are split by hardly more than rounding, doubles cannot say which are the ground states.
    above = found.levels[0] - found.levels[0][0]
    assume(found.beta is not None or not ((above > 3e-14) & (above < 1e-10)).any())
    return found


def tensor_records(vectors, dimension):
    """Write the columns as a train on single sites. The first tensor holds them, and each bond lists what follows."""
    count, records = vectors.shape[1], []
    rows = vectors.reshape(dimension, -1) / np.sqrt(count)
    listed, size = np.flatnonzero(np.abs(rows).max(axis=0) > 1e-14), rows.shape[1]
    tensors = [rows[None, :, listed]]
    while size > count:
        size //= dimension
        later = np.unique(listed % size)
        tensors.append(np.zeros((len(listed), dimension, len(later))))
        tensors[-1][np.arange(len(listed)), listed // size, np.searchsorted(later, listed % size)] = 1
        listed = later
    for tensor in tensors:
        bits = np.pad(tensor.ravel() != 0, (0, -tensor.size % 64))
        filled = encoded(np.packbits(bits, bitorder="little").view("<u8")[None])
        records.append({"right_bond": tensor.shape[2], "filled": filled, "entries": encoded(tensor[tensor != 0][None])})
    return records


def ground_recipe(case, vectors, energies, step=Fraction(1, 8), steps=40, cutoff=0.0):
    cooling = {"cutoffs": [cutoff] * (2 * steps + 1), "bond_dimension": 256, "step": str(step)}
    return cooling | {"tensors": tensor_records(vectors, case.system.geometry.dimension), "energies": list(energies)}
