"""Dense quantum mechanics: the oracle of the tests. It shares no code with the product.

An operator is a list of terms (coefficient, [(name, site), ...]), with sites as tuples.
"""

from functools import reduce

import numpy as np
from scipy.linalg import expm, null_space


def site_matrices(dimension):
    spin = (dimension - 1) / 2
    m = spin - np.arange(dimension)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    named = {"Sp": raising, "Sm": raising.T, "Sz": np.diag(m)}
    named |= {"Sx": (raising + raising.T) / 2, "Sy": (raising - raising.T) / 2j}
    if dimension == 2:
        named |= {axis.upper(): 2 * named[f"S{axis}"] for axis in "xyz"}
    levels = np.eye(dimension)
    return named | {f"E({j},{k})": np.outer(levels[j], levels[k]) for j in range(dimension) for k in range(dimension)}


def text(operator):
    """Return the operator as the config language writes it."""
    words = (" ".join(f"{name}[{','.join(map(str, site))}]" for name, site in word) for _, word in operator)
    return " + ".join(f"({coefficient!r}) {word}" for (coefficient, _), word in zip(operator, words, strict=True))


def moved(operator, move):
    return [(coefficient, [(name, move(site)) for name, site in word]) for coefficient, word in operator]


class Space:
    def __init__(self, sites, dimension=2):
        self.sites, self.dimension = list(sites), dimension
        self.named = site_matrices(dimension)
        self.size = dimension ** len(self.sites)

    def matrix(self, operator):
        total = np.zeros((self.size, self.size), complex)
        for coefficient, word in operator:
            factors = {site: np.eye(self.dimension) for site in self.sites}
            for name, site in word:
                factors[site] = factors[site] @ self.named[name]
            total += coefficient * reduce(np.kron, factors.values())
        return total

    def site_state(self, entry):
        if isinstance(entry, dict) and "bloch" in entry:
            return (np.eye(2) + sum(r * self.named[axis] for r, axis in zip(entry["bloch"], "XYZ", strict=True))) / 2
        if isinstance(entry, dict):
            vector = np.array(entry["amplitudes"], complex)
        elif entry in ("+x", "-x", "+y", "-y"):
            vector = np.linalg.eigh(self.named[f"S{entry[1]}"])[1][:, -1 if entry[0] == "+" else 0]
        else:
            vector = np.eye(self.dimension)[{"up": 0, "down": -1}.get(entry, entry)]
        return np.outer(vector, vector.conj()) / np.vdot(vector, vector)

    def product_state(self, entry_at):
        return reduce(np.kron, [self.site_state(entry_at(site)) for site in self.sites])


def liouvillian(hamiltonian, jumps):
    """Return the generator of density matrices, which are laid out row after row."""
    one = np.eye(len(hamiltonian))
    total = -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))
    for jump in jumps:
        rate = jump.conj().T @ jump
        total += np.kron(jump, jump.conj()) - (np.kron(rate, one) + np.kron(one, rate.T)) / 2
    return total


def heisenberg_picture(observable, tau, hamiltonian, jumps=()):
    if not jumps:
        unitary = expm(-1j * tau * hamiltonian)
        return unitary.conj().T @ observable @ unitary
    return (expm(tau * liouvillian(hamiltonian, jumps)).conj().T @ observable.ravel()).reshape(observable.shape)


def expectation(state, observable):
    return np.trace(state @ observable).real


def gibbs_state(hamiltonian, beta):
    energies, vectors = np.linalg.eigh(hamiltonian)
    weights = np.exp(-beta * (energies - energies[0]))
    return (vectors * weights / weights.sum()) @ vectors.conj().T


def range_over_ground_space(hamiltonian, observable):
    energies, vectors = np.linalg.eigh(hamiltonian)
    ground = vectors[:, energies < energies[0] + 1e-11]
    return np.linalg.eigvalsh(ground.conj().T @ observable @ ground)[[0, -1]]


def range_over_steady_states(hamiltonian, jumps, observable):
    """Every steady state is the long-time average of some state, so project the observable likewise."""
    generator = liouvillian(hamiltonian, jumps)
    right, left = null_space(generator, 1e-11), null_space(generator.conj().T, 1e-11)
    projector = right @ np.linalg.solve(left.conj().T @ right, left.conj().T)
    return np.linalg.eigvalsh((projector.conj().T @ observable.ravel()).reshape(observable.shape))[[0, -1]]
