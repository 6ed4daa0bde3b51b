"""Seeded small models, as the text of a config and as matrices of QuTiP."""

from dataclasses import dataclass
from itertools import cycle, islice
from math import prod

import numpy as np
import qutip

PATTERNS = {
    "qubits": ["qubit"],
    "spins 1": ["spin"],
    "bosons": ["boson"],
    "fermions": ["fermion"],
    "Hubbard": ["hubbard"],
    "cavity": ["cavity", *["qubit"] * 20],
    "fermions and qubits": ["fermion", "fermion", "qubit"],
}
FERMIONIC = ("fermion", "hubbard")


@dataclass(frozen=True)
class Operator:
    text: str
    matrix: qutip.Qobj

    def __add__(self, other: "Operator") -> "Operator":
        return Operator(f"({self.text} + {other.text})", self.matrix + other.matrix)

    def __mul__(self, other: "Operator") -> "Operator":
        return Operator(f"{self.text} * {other.text}", self.matrix * other.matrix)

    def __rmul__(self, number: float) -> "Operator":
        return Operator(f"({number}) * {self.text}", number * self.matrix)

    def dag(self) -> "Operator":
        return Operator(f"dag({self.text})", self.matrix.dag())


def total(operators: list[Operator]) -> Operator:
    return Operator(f"({' + '.join(own.text for own in operators)})", sum(own.matrix for own in operators))


class Model:
    def __init__(self, random: np.random.Generator, pattern: str, most_states: int) -> None:
        """It has as many sites as fit."""
        self.random, self.kinds = random, []
        cutoffs = {
            "boson": int(random.integers(2, 6)),
            "cavity": min(int(random.integers(5, 25)), most_states // 2 - 1),
        }
        self._levels = {"qubit": [2], "spin": [3], "fermion": [2], "hubbard": [2, 2]}
        self._levels |= {kind: [cutoff + 1] for kind, cutoff in cutoffs.items()}
        for kind in islice(cycle(PATTERNS[pattern]), 20):
            if len(self.kinds) > 1 and prod(prod(self._levels[own]) for own in [*self.kinds, kind]) > most_states:
                break
            self.kinds.append(kind)
        self.modes = [(site, mode) for site, kind in enumerate(self.kinds) for mode in range(len(self._levels[kind]))]
        self.sizes, sites = [self._levels[self.kinds[site]][mode] for site, mode in self.modes], range(len(self.kinds))
        self.edges = [(0, site) if pattern == "cavity" else (site - 1, site) for site in sites[1:]]
        if pattern != "cavity" and len(sites) > 3:
            self.edges += [[], [(0, sites[-1])], [(site, site + 2) for site in sites[:-2:2]]][random.integers(3)]

    def number(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.3g}")

    def lattice(self) -> dict:
        named = {"qubit": {"spin": "1/2"}, "spin": {"spin": 1}, "fermion": "fermion", "hubbard": "hubbard"}
        sites = [named.get(kind, {"boson": self._levels[kind][0] - 1}) for kind in self.kinds]
        return {"type": "graph", "size": len(sites), "edges": list(map(list, self.edges)), "site": sites}

    def _placed(self, matrix: qutip.Qobj, place: int, has_string: bool = False) -> qutip.Qobj:
        factors = [qutip.qeye(size) for size in self.sizes]
        for earlier, (site, _) in enumerate(self.modes[: place * has_string]):
            factors[earlier] = qutip.sigmaz() if self.kinds[site] in FERMIONIC else factors[earlier]
        return qutip.tensor([own.to("csr") for own in [*factors[:place], matrix, *factors[place + 1 :]]])

    def lowering(self, site: int, mode: int = 0) -> Operator:
        kind, place = self.kinds[site], self.modes.index((site, mode))
        name = {"qubit": "Sm", "spin": "Sm", "fermion": "c", "hubbard": ["cu", "cd"][mode]}.get(kind, "b")
        matrix = qutip.jmat((self.sizes[place] - 1) / 2, "-") if name == "Sm" else qutip.destroy(self.sizes[place])
        return Operator(f"{name}{site}", self._placed(matrix, place, kind in FERMIONIC))

    def diagonal(self, site: int, mode: int = 0) -> Operator:
        kind, place = self.kinds[site], self.modes.index((site, mode))
        name = {"qubit": "Sz", "spin": "Sz", "hubbard": ["nu", "nd"][mode]}.get(kind, "n")
        matrix = qutip.jmat((self.sizes[place] - 1) / 2, "z") if name == "Sz" else qutip.num(self.sizes[place])
        return Operator(f"{name}{site}", self._placed(matrix, place))

    def transverse(self, site: int) -> Operator:
        """For a fermion it is the number."""
        return self.diagonal(site) if self.kinds[site] in FERMIONIC else self.lowering(site) + self.lowering(site).dag()

    def hamiltonian(self, conserves: bool) -> Operator:
        terms = [self.number(-1, 1) * self.diagonal(*mode) for mode in self.modes]
        for site, kind in enumerate(self.kinds):
            terms += [self.number(0.2, 0.8) * self.transverse(site)] * (not conserves)
            terms += [self.number(1, 5) * self.diagonal(site) * self.diagonal(site, 1)] if kind == "hubbard" else []
            terms += [self.number(0.2, 1) * self.diagonal(site) * self.diagonal(site)] if kind == "boson" else []
        for first, second in self.edges:
            terms.append(self.number(-0.5, 0.5) * self.diagonal(first) * self.diagonal(second))
            if (self.kinds[first] in FERMIONIC) != (self.kinds[second] in FERMIONIC):
                terms.append(self.number(0.3, 1) * self.transverse(first) * self.transverse(second))
                continue
            for mode in range(len(self._levels[self.kinds[first]])):
                hop = self.number(0.3, 1) * self.lowering(first, mode).dag() * self.lowering(second, mode)
                terms += [hop, hop.dag()]
        return total(terms)

    def jumps(self, rate: float) -> list[Operator]:
        """Each mode decays, the first is also pumped, and a few dephase."""
        operators = [self.lowering(*mode) for mode in self.modes] + [0.5 * self.lowering(0).dag()]
        operators += [self.diagonal(*mode) for mode in self.modes if self.random.random() < 0.4]
        return [float(f"{rate**0.5 * self.number(0.5, 1):.3g}") * operator for operator in operators]

    def product(self, is_mixed: bool) -> tuple[list, qutip.Qobj]:
        """Return the pattern, and the vector or the density matrix."""
        names, factors = [], []
        for site, kind in enumerate(self.kinds):
            sizes, choice = self._levels[kind], (site + int(self.random.random() < 0.2)) % 2
            levels = [choice * (sizes[0] - 1) if kind == "spin" else choice, 1 - choice][: len(sizes)]
            names.append(
                ["down", "up"][choice]
                if kind == "hubbard"
                else ["up", "down"][choice]
                if kind in ("qubit", "spin")
                else choice
            )
            own = [qutip.basis(size, level) for size, level in zip(sizes, levels, strict=True)]
            if is_mixed and site % 2:
                names[-1], own = "mixed", [qutip.maximally_mixed_dm(size) for size in sizes]
            factors += [state.proj() if is_mixed and state.isket else state for state in own]
        return names, qutip.tensor(factors)
