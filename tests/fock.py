"""Fermions, bosons and spins in a Fock space, and random models of them. It shares no code with the product.

Each site has just its own states. All up modes come before all down modes, and both run backwards, unlike any order
in the product. An operator is a list of terms (coefficient, [(name, site), ...]), where a name may end in a dagger.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from itertools import combinations
from math import prod

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import expm_multiply

DAGGER = "+"
KINDS = {"fermion": "fermion", "hubbard": "hubbard", "boson": {"boson": 2}, "spin": {"spin": "1/2"}}
STATES = {
    "fermion": ["0", "1", "1"],
    "hubbard": ["empty", "up", "down", "both"],
    "boson": ["0", "1", "2"],
    "spin": ["up", "down", "+x"],
}
LOWERING = {"fermion": ["c"], "hubbard": ["cu", "cd"], "boson": ["b"], "spin": ["Sm"]}
DIAGONAL = {"fermion": ["n"], "hubbard": ["nu", "nd", "n", "Sz"], "boson": ["n"], "spin": ["Z"]}
FERMIONS = ("c", "cu", "cd")


class Fock:
    def __init__(self, kinds, first=()):
        """The modes of the sites `first` come before all others."""
        modes = [(name, site) for site, kind in enumerate(kinds) for name in LOWERING[kind]]
        self.modes = sorted(modes, key=lambda mode: (mode[1] not in first, mode[0] == "cd", -mode[1]))
        self.sizes = [3 if name == "b" else 2 for name, _ in self.modes]
        self.kinds, self.size, self.named = kinds, prod(self.sizes), cache(self._named)

    def _lowering(self, mode):
        factors, place = [sparse.eye_array(size) for size in self.sizes], self.modes.index(mode)
        factors[place] = sparse.diags_array(np.sqrt(np.arange(1, self.sizes[place])), offsets=1)
        for earlier, (name, _) in enumerate(self.modes[:place]):
            if name in FERMIONS and mode[0] in FERMIONS:
                factors[earlier] = sparse.diags_array([1.0, -1.0])
        return sparse.csr_array(reduce(sparse.kron, factors), dtype=complex)

    def _named(self, name, site):
        if name.endswith(DAGGER):
            return self.named(name[:-1], site).conj().T
        if (name, site) in self.modes:
            return self._lowering((name, site))
        counts = [self.named(own + DAGGER, site) @ self.named(own, site) for own in LOWERING[self.kinds[site]]]
        if name == "Z":
            return 2 * counts[0] - sparse.eye_array(self.size)
        return {"n": sum(counts), "nu": counts[0], "nd": counts[-1], "Sz": (counts[0] - counts[-1]) / 2}[name]

    def matrix(self, terms):
        total = sparse.csr_array((self.size,) * 2, dtype=complex)
        for value, word in terms:
            total = total + value * reduce(lambda left, right: left @ right, (self.named(*own) for own in word))
        return total

    @cached_property
    def parity(self):
        signs = [
            [1, -1] if name in FERMIONS else [1] * size for (name, _), size in zip(self.modes, self.sizes, strict=True)
        ]
        return reduce(np.kron, signs)

    def root(self, states):
        """Return X with X dag(X) as the product state."""
        factors = []
        for (name, site), size in zip(self.modes, self.sizes, strict=True):
            state, levels = states[site], np.eye(size)
            if state in ("mixed", "+x"):
                factors.append((levels if state == "mixed" else np.ones((2, 1))) / np.sqrt(size))
            else:
                is_full = state in ("both", "down" if name == "cd" else "up")
                factors.append(levels[:, [int(state) if state.isdecimal() else int(is_full)]])
        return reduce(np.kron, factors)


def adjoint(terms):
    def turned(name):
        return name[:-1] if name.endswith(DAGGER) else name + DAGGER

    return [(np.conj(value), [(turned(name), site) for name, site in word[::-1]]) for value, word in terms]


def text_of(terms, name_of=str):
    def letter(name, site):
        return f"dag({name[:-1]}{name_of(site)})" if name.endswith(DAGGER) else f"{name}{name_of(site)}"

    numbers = [f"({complex(value).real} + {complex(value).imag} i)" for value, _ in terms]
    return " + ".join(
        " ".join([number, *(letter(*own) for own in word)]) for number, (_, word) in zip(numbers, terms, strict=True)
    )


def is_odd(terms):
    return sum(name.rstrip(DAGGER) in FERMIONS for name, _ in terms[0][1]) % 2 == 1


@dataclass
class Model:
    """Each term of the Hamiltonian and of the observable comes with its adjoint."""

    lattice: dict
    kinds: list
    edges: list
    states: list
    terms: list = field(default_factory=list)
    """On real sites."""
    bond: list = field(default_factory=list)
    """On each edge, with its ends as 0 and 1."""
    jumps: list = field(default_factory=list)
    observable: list = field(default_factory=list)
    tau: float = 0.5

    def name_of(self, site):
        return f"{site // 2}_{site % 2}" if self.lattice["type"] == "square" else str(site)

    def _pattern(self, entries):
        return [entries[k : k + 2] for k in range(0, len(entries), 2)] if self.lattice["type"] == "square" else entries

    def text(self, terms):
        return text_of(terms, self.name_of)

    def hamiltonian_section(self):
        section = {"terms": self.text(self.terms) + " + h.c."}
        return section | ({"bonds": text_of(self.bond) + " + h.c."} if self.bond else {})

    def config(self, **changes):
        config = {
            "lattice": self.lattice | {"site": self._pattern([KINDS[kind] for kind in self.kinds])},
            "hamiltonian": self.hamiltonian_section(),
            "initial_state": {"product": self._pattern(self.states)},
            "observables": {"it": self.text(self.observable) + " + h.c."},
            "tau": self.tau,
        }
        return config | ({"jumps": {"terms": list(map(self.text, self.jumps))}} if self.jumps else {}) | changes

    @cached_property
    def space(self):
        return Fock(self.kinds)

    def hamiltonian(self, space=None):
        placed = [(c, [(name, edge[end]) for name, end in word]) for edge in self.edges for c, word in self.bond]
        half = (space or self.space).matrix(self.terms + placed)
        return half + half.conj().T

    def generator(self, space=None, is_odd_operator=False):
        """For density matrices, laid out row after row."""
        space = space or self.space
        one, drift = sparse.eye_array(space.size), -1j * self.hamiltonian(space)
        total = 0
        for terms in self.jumps:
            jump, sign = space.matrix(terms), -1 if is_odd_operator and is_odd(terms) else 1
            drift, total = drift - jump.conj().T @ jump / 2, total + sign * sparse.kron(jump, jump.conj())
        return sparse.csc_array(total + sparse.kron(drift, one) + sparse.kron(one, drift.conj()))

    def evolved(self, operator, is_odd_operator=False):
        """In the Heisenberg picture."""
        operator = operator.toarray()
        if not self.jumps:
            energies, vectors = np.linalg.eigh(self.hamiltonian().toarray())
            unitary = (vectors * np.exp(-1j * self.tau * energies)) @ vectors.conj().T
            return unitary.conj().T @ operator @ unitary
        generator = self.generator(None, is_odd_operator).conj().T
        return expm_multiply(self.tau * generator, operator.ravel()).reshape(operator.shape)

    def evolved_observable(self):
        return self.evolved(self.space.matrix(self.observable + adjoint(self.observable)))

    def expectation(self, matrix):
        root = self.space.root(self.states)
        return np.vdot(root, matrix @ root)

    def exact_value(self):
        if self.jumps:
            return self.expectation(self.evolved_observable()).real
        root = expm_multiply(-1j * self.tau * self.hamiltonian().tocsc(), self.space.root(self.states).astype(complex))
        return 2 * np.vdot(root, self.space.matrix(self.observable) @ root).real

    def correlation(self, factors):
        """Return the product of (terms, time) as a matrix."""
        matrices = [self.space.matrix(terms) for terms, _ in factors]
        timed = [
            self.evolved(matrix, is_odd(terms)) if time == "t" else matrix.toarray()
            for matrix, (terms, time) in zip(matrices, factors, strict=True)
        ]
        return reduce(np.matmul, timed)

    def correlator_text(self, factors):
        return {"it": " ".join(f"({self.text(terms)})({time})" for terms, time in factors)}

    def _reduced(self, sites):
        """Return their state, and the number of particles in each of its basis states."""
        space = Fock(self.kinds, sites)
        root, sizes = (
            space.root(self.states),
            [n for n, (_, at) in zip(space.sizes, space.modes, strict=True) if at in sites],
        )
        density = expm_multiply(self.tau * self.generator(space), (root @ root.T).ravel().astype(complex))
        reduced = np.einsum("ijkj->ik", density.reshape([prod(sizes), space.size // prod(sizes)] * 2))
        return reduced, np.indices(sizes).sum(axis=0).ravel()

    def reduced_weights(self, sites):
        return np.linalg.eigvalsh(self._reduced(sites)[0])

    def asymmetry(self, sites):
        reduced, numbers = self._reduced(sites)
        return 2 * np.log(np.linalg.norm(reduced) / np.linalg.norm(reduced * np.equal.outer(numbers, numbers)))

    def steady_states(self):
        """Return a basis of the even ones."""
        is_even = np.outer(self.space.parity, self.space.parity).ravel() > 0
        basis = null_space(self.generator().toarray()[np.ix_(is_even, is_even)], 1e-10)
        states = np.zeros((basis.shape[1], len(is_even)), complex)
        states[:, is_even] = basis.T
        return states.reshape(-1, self.space.size, self.space.size)


COEFFICIENTS = st.sampled_from([1.0, -0.7, 0.4, 0.5 + 0.5j, -0.8j])
PURE = [["fermion"], ["fermion"], ["hubbard"], ["boson"]]
MIXED = [["fermion", "spin"], ["boson", "fermion"], ["hubbard", "spin"], ["boson", "spin"], ["fermion", "hubbard"]]


def _sizes(kinds):
    """Return the number of its states, and of those with the most levels on each site."""
    odd = max({"fermion": 1, "hubbard": 2}.get(kind, 0) for kind in kinds)
    return (odd + max({"fermion": 1, "boson": 3}.get(kind, 2) for kind in kinds)) ** len(kinds)


@st.composite
def lattices(draw, pattern, most_states, shapes):
    count = max(n for n in range(2, 9) if n == 2 or _sizes((pattern * n)[:n]) <= most_states)
    count, shape = count - (draw(st.integers(0, 1)) if count > 3 else 0), draw(st.sampled_from(shapes))
    line = [(site, site + 1) for site in range(count - 1)]
    if shape == "ring" and count > 2:
        return {"type": "chain", "size": count, "boundary": "periodic"}, count, [*line, (count - 1, 0)]
    if shape == "ladder" and count > 3:
        count -= count % 2
        edges = [(site, site + 1) for site in range(0, count, 2)] + [(site, site + 2) for site in range(count - 2)]
        return {"type": "square", "size": [count // 2, 2]}, count, edges
    if shape in ("graph", "shuffled"):
        order = draw(st.permutations(range(count)))
        others = [pair for pair in combinations(range(count), 2) if shape == "graph" and pair not in line]
        pairs = line + (draw(st.lists(st.sampled_from(others), max_size=3, unique=True)) if others else [])
        edges = [(order[start], order[end]) for start, end in pairs]
        return {"type": "graph", "size": count, "edges": list(map(list, edges))}, count, edges
    return {"type": "chain", "size": count}, count, line


@st.composite
def ladder_letters(draw, kinds, site, daggers=("", DAGGER)):
    return draw(st.sampled_from(LOWERING[kinds[site]])) + draw(st.sampled_from(daggers)), site


@st.composite
def even_words(draw, kinds, first, second, conserves=False):
    """A hopping or a pairing, or beside a fermion a coupling to its density."""
    word = [draw(ladder_letters(kinds, first, [DAGGER] if conserves else ["", DAGGER]))]
    word.append(draw(ladder_letters(kinds, second, [""])))
    if conserves and kinds[first] == kinds[second]:
        word[1] = (word[0][0][:-1], second)
    if is_odd([(1, word)]):
        word = [("n", site) if name.rstrip(DAGGER) in FERMIONS else (name, site) for name, site in word]
    return word


@st.composite
def hamiltonian_terms(draw, kinds, edges, conserves):
    terms = [(draw(COEFFICIENTS), draw(even_words(kinds, *edge, conserves))) for edge in edges]
    for start, end in draw(st.lists(st.sampled_from(edges), min_size=1, max_size=2)):
        word = [(draw(st.sampled_from(DIAGONAL[kinds[site]])), site) for site in (start, start, end)]
        terms += [(0.6, word[:2]), (-0.35, word[1:])]
    return terms


@st.composite
def models(
    draw,
    patterns=(*PURE, *MIXED),
    most_states=256,
    shapes=("chain", "ring", "ladder", "graph"),
    has_jumps=False,
    may_be_mixed=False,
):
    pattern = draw(st.sampled_from(patterns))
    lattice, count, edges = draw(lattices(pattern, most_states, shapes))
    kinds, conserves = (pattern * count)[:count], draw(st.booleans())
    if len(pattern) > 1 and count > 2:  # two of a kind side by side, so that fermions can hop
        kinds[edges[0][1]] = kinds[edges[0][0]]
    states = [draw(st.sampled_from(STATES[kind] + ["mixed"] * may_be_mixed)) for kind in kinds]
    if len(set(states)) == 1:
        states[0] = next(state for state in STATES[kinds[0]] if state != states[0])
    model = Model(lattice, kinds, edges, states, draw(hamiltonian_terms(kinds, edges, conserves)))
    if len(pattern) == 1:
        model.bond = [(draw(COEFFICIENTS), draw(even_words(kinds, 0, 1, conserves))) for _ in range(2)]
    for site in draw(st.permutations(range(count)))[: 2 * has_jumps]:
        jump, other = (
            [(0.7, [draw(ladder_letters(kinds, site))])],
            next(sum(edge) - site for edge in edges if site in edge),
        )
        more = [(draw(COEFFICIENTS), [draw(ladder_letters(kinds, other))])]
        model.jumps.append(jump + more if is_odd(more) == is_odd(jump) and draw(st.booleans()) else jump)
    first, second, *_ = draw(st.permutations(range(count)))
    model.observable = [(draw(COEFFICIENTS), draw(even_words(kinds, first, second, conserves)))]
    model.observable.append((0.25, [(draw(st.sampled_from(DIAGONAL[kinds[second]])), second)]))
    model.tau = draw(st.sampled_from([0.3, 0.6]))
    return model


@st.composite
def correlators(draw, model, orders=("t0", "0t", "0t0")):
    """Return factors with their times. Most are odd, and all together are even."""
    times, sites = draw(st.sampled_from(orders)), range(len(model.kinds))
    factors = [[draw(ladder_letters(model.kinds, draw(st.sampled_from(sites))))] for _ in times[:-1]]
    ((name, site),) = adjoint([(1, factors[-1])])[0][1]
    alike = [other for other in sites if model.kinds[other] == model.kinds[site]]
    factors.append([(name, draw(st.sampled_from(alike)))])
    if len(times) == 3:
        factors[0] = draw(even_words(model.kinds, *draw(st.permutations(sites))[:2])) + [("n", site)] * (name[0] == "c")
    elif len(times) == 4:
        factors[0] = adjoint([(1, factors[1])])[0][1]
    return [([(draw(COEFFICIENTS), word)], time) for word, time in zip(factors, times, strict=True)]
