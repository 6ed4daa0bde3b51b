"""Random noisy circuits and faulty readouts, with their exact states from Kraus operators. No product code is used."""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from tests.circuits import GATES, HEADS, LETTERS, ONE, STATES, Experiment, X, Y, Z, placed, width_of

PAULIS = {"I": ONE, "X": X, "Y": Y, "Z": Z}
STANDARD = ["h", "rx", "ry", "rz", "sx", "id", "cx", "cz", "cz", "cp", "crz", "crx", "swap"]


def word_matrix(letters):
    return reduce(np.kron, map(PAULIS.get, letters))


def depolarizing(random, qubits):
    chance = random.choice([0.03, 0.2, 1]).item()
    words = [np.sqrt(chance / 4**qubits) * word_matrix(letters) for letters in product("IXYZ", repeat=qubits)]
    return chance, [np.sqrt(1 - chance) * np.eye(2**qubits), *words]


def pauli(random, qubits):
    words = {"".join(random.choice(list("IXYZ"), qubits)) for _ in range(3)} - {"I" * qubits} or {"Z" * qubits}
    chances = {word: round(random.uniform(0, 0.3), 2) for word in sorted(words)}
    written = {" ".join(f"{a}{k}" for k, a in enumerate(word) if a != "I"): p for word, p in chances.items()}
    rest = np.sqrt(1 - sum(chances.values())) * np.eye(2**qubits)
    return written, [rest, *(np.sqrt(chance) * word_matrix(word) for word, chance in chances.items())]


def on_each(operators, qubits):
    return [reduce(np.kron, chosen) for chosen in product(operators, repeat=qubits)]


def damping(random, qubits):
    chance = random.choice([0.05, 0.3, 1]).item()
    return chance, on_each([np.diag([1, np.sqrt(1 - chance)]), np.sqrt(chance) * LETTERS["Sp"]], qubits)


def dephasing(random, qubits):
    chance = random.choice([0.05, 0.5]).item()
    return chance, on_each([np.sqrt(1 - chance) * ONE, np.sqrt(chance) * Z], qubits)


def kraus(random, qubits):
    size = 2**qubits
    near = np.eye(3 * size, size) + 0.2 * (random.normal(size=(3 * size, size, 2)) @ [1, 1j])
    operators = np.linalg.qr(near)[0].reshape(3, size, size)
    return [[[f"{z.real!r} + {z.imag!r} * i" for z in row] for row in own] for own in operators.tolist()], operators


CHANNELS = {function.__name__: function for function in (depolarizing, pauli, damping, dephasing, kraus)}


class NoisyProgram:
    """`inner` is a defined gate, and `outer` calls it. A call is a name, its angles and its qubits."""

    def __init__(self, seed, qubits=4, length=9, has_wide_gates=False, kinds=tuple(CHANNELS)):
        self.random, self.qubits, self.bodies = np.random.default_rng(seed), qubits, {}
        names = STANDARD + ["ccx"] * 4 * has_wide_gates
        self.bodies["inner"] = [self._call(STANDARD, 2) for _ in range(3)]
        self.bodies["outer"] = [self._call(STANDARD, 2), self._call(["inner"], 2)]
        self.calls = [self._call([*names, *self.bodies, *self.bodies], qubits) for _ in range(length)]
        self.text = HEADS[3] + f"qubit[{qubits}] q;\n"
        for name, body in self.bodies.items():
            self.text += f"gate {name} a, b {{ {' '.join(self._written(call, 'ab') for call in body)} }}\n"
        self.text += "\n".join(self._written(call, [f"q[{k}]" for k in range(qubits)]) for call in self.calls)
        self.noise, self._operators = {}, {}
        for name, _, own in [*self.calls[::2], *self.bodies["inner"][:2]]:
            key = name if self.random.random() < 0.7 else f"{name}[{','.join(map(str, own))}]"
            chosen = self.random.choice(kinds, self.random.integers(1, min(2, len(kinds)) + 1), replace=False).tolist()
            drawn = {kind: CHANNELS[kind](self.random, len(own)) for kind in chosen}
            self.noise[key] = {kind: written for kind, (written, _) in drawn.items()}
            self._operators[key] = [operators for _, operators in drawn.values()]
        self.steps = [step for call in self.calls for step in self._steps(call, True)]

    def _call(self, names, room):
        name = str(self.random.choice(names))
        count, matrix = (0, lambda: np.eye(4)) if name in self.bodies else GATES[3][name]
        angles = self.random.uniform(-3, 3, count).round(2).tolist()
        return name, angles, self.random.permutation(room)[: width_of(matrix(*angles))].tolist()

    def _written(self, call, qubit_names):
        name, angles, qubits = call
        return f"{name}{f'({angles[0]})' if angles else ''} {', '.join(qubit_names[k] for k in qubits)};"

    def _steps(self, call, may_get_noise):
        """Yield the Kraus operators of each gate and channel, on all qubits."""
        name, angles, qubits = call
        entry = self._operators.get(f"{name}[{','.join(map(str, qubits))}]", self._operators.get(name))
        for inner, own_angles, places in self.bodies.get(name, ()):
            yield from self._steps((inner, own_angles, [qubits[k] for k in places]), may_get_noise and not entry)
        gates = [] if name in self.bodies else [[GATES[3][name][1](*angles)]]
        for operators in gates + (entry if entry and may_get_noise else []):
            yield [placed(operator, qubits, self.qubits) for operator in operators]

    def evolved(self, matrix, passes):
        for operators in self.steps * passes:
            matrix = sum(operator @ matrix @ operator.conj().T for operator in operators)
        return matrix


@dataclass
class NoisyExperiment(Experiment):
    def config(self, **keys):
        noise = {"gates": self.program.noise} | keys.pop("noise", {})
        return super().config(noise=str(noise).replace("'", '"'), **keys)

    def density(self, passes=0):
        return self.program.evolved(reduce(np.kron, [STATES[own] for own in self.states]), passes)

    def correlation(self, factors, passes):
        """One factor is at the time t."""
        place = [time for _, time in factors].index("t")
        matrices, one = [self.matrix(operator) for operator, _ in factors], np.eye(2**self.program.qubits)
        before, after = (reduce(np.matmul, part, one) for part in (matrices[:place], matrices[place + 1 :]))
        return np.trace(matrices[place] @ self.program.evolved(after @ self.density() @ before, passes))


def noisy_experiment(seed, qubits=4, **options):
    states = np.random.default_rng(seed).choice(list(STATES), qubits).tolist()
    return NoisyExperiment(NoisyProgram(seed, qubits, **options), states)


def as_read(density, flips):
    """Return the chance of each string of levels as it is read, by site."""
    chances = density.diagonal().real.reshape([2] * len(flips))
    for of_0, of_1 in flips:
        chances = np.tensordot(chances, [[1 - of_0, of_0], [of_1, 1 - of_1]], (0, 0))
    return chances


def read_word(density, letters, flips):
    """Measure each letter in its own basis, misread the level, and multiply the signs."""
    bases = (np.linalg.eigh(PAULIS[letter.replace("I", "Z")])[1][:, ::-1] for letter in letters)
    turn = reduce(np.kron, bases)
    signs = reduce(np.multiply.outer, [np.array([1, 1 if letter == "I" else -1]) for letter in letters])
    return (as_read(turn.conj().T @ density @ turn, flips) * signs).sum()
