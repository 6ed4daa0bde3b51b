"""Random OpenQASM programs with their exact unitaries, from matrices that are written out. No product code is used."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import block_diag, expm

ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
H, SX, SWAP = (X + Z) / 2**0.5, np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2, np.eye(4)[[0, 2, 1, 3]]
LETTERS = {"X": X, "Y": Y, "Z": Z, "Sp": np.array([[0, 1], [0, 0]]), "Sm": np.array([[0, 0], [1, 0]])}
STATES = {
    "up": np.diag([1, 0]),
    "down": np.diag([0, 1]),
    "+x": (ONE + X) / 2,
    "-y": (ONE - Y) / 2,
    "mixed": ONE / 2,
    "{bloch: [0.3, 0.2, -0.5]}": (ONE + 0.3 * X + 0.2 * Y - 0.5 * Z) / 2,
}
PURE = list(STATES)[:4]
HEADS = {2: 'OPENQASM 2.0;\ninclude "qelib1.inc";\n', 3: 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'}


def control(matrix, count=1):
    return block_diag(np.eye(len(matrix) * (2**count - 1)), matrix)


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def euler(theta, phi, lam):
    cosine, sine = np.cos(theta / 2), np.sin(theta / 2)
    return phase(phi) @ np.array([[cosine, -sine], [sine, cosine]]) @ phase(lam)


def special(theta, phi, lam):
    return np.exp(-0.5j * (phi + lam)) * euler(theta, phi, lam)


def periodic(theta, phi, lam):
    """U, as the specification of version 3 prints it."""
    plus, minus = 1 + np.exp(1j * theta), 1 - np.exp(1j * theta)
    first, second = np.exp(1j * phi), np.exp(1j * lam)
    return np.array([[plus, -1j * second * minus], [1j * first * minus, first * second * plus]]) / 2


def rotation(word):
    return 1, lambda angle: expm(-0.5j * angle * word)


def fixed(**matrices):
    return {name: (0, lambda matrix=matrix: matrix) for name, matrix in matrices.items()}


def with_control(gate):
    return gate[0], lambda *angles: control(gate[1](*angles))


PLAIN = fixed(x=X, y=Y, z=Z, h=H, swap=SWAP) | {
    "p": (1, phase),
    "rx": rotation(X),
    "ry": rotation(Y),
    "rz": rotation(Z),
}
SHARED = PLAIN | {f"c{name}": with_control(gate) for name, gate in PLAIN.items()}
SHARED |= fixed(id=ONE, s=phase(np.pi / 2), sdg=phase(-np.pi / 2), t=phase(np.pi / 4), tdg=phase(-np.pi / 4), sx=SX)
SHARED |= fixed(ccx=control(X, 2), CX=control(X))
SHARED |= {"u1": (1, phase), "u2": (2, lambda *angles: special(np.pi / 2, *angles)), "u3": (3, special)}
SHARED |= {"cu": (4, lambda *angles: control(np.exp(1j * angles[3]) * euler(*angles[:3])))}
GATES = {
    2: SHARED
    | {
        "U": (3, special),
        "u": (3, euler),
        "u0": (1, lambda _: ONE),
        "cu1": SHARED["cp"],
        "cu3": with_control((3, euler)),
    }
    | {"rxx": rotation(np.kron(X, X)), "rzz": rotation(np.kron(Z, Z))}
    | fixed(sxdg=SX.conj(), csx=control(SX), c3x=control(X, 3), c3sqrtx=control(SX, 3), c4x=control(X, 4))
    | fixed(rccx=control(block_diag(Z, Y)), rc3x=control(1j * block_diag(Z, Y), 2)),
    3: SHARED
    | {"U": (3, periodic), "gphase": (1, lambda angle: np.exp([[1j * angle]]))}
    | {"phase": (1, phase), "cphase": SHARED["cp"]},
}
"""By version and name: the number of angles, and the matrix for those. The first qubit is the slowest index."""
DIAGONAL = ["z", "s", "t", "rz", "p", "cz", "cp", "crz"]
CONSERVING = [*DIAGONAL, "swap", "swap", "cswap"]


def width_of(matrix):
    return len(matrix).bit_length() - 1


def placed(matrix, qubits, count):
    others = [qubit for qubit in range(count) if qubit not in qubits]
    order = np.argsort([*qubits, *others])
    tensor = np.kron(matrix, np.eye(2 ** len(others))).reshape([2] * 2 * count)
    return tensor.transpose(*order, *(order + count)).reshape(2**count, -1)


class Program:
    def __init__(self, seed, version, qubits, length, names=None, first=()):
        """It starts with the gates in `first`. Without `names` it draws all gates, and defines and modifies some."""
        self.random, self.version, self.qubits = np.random.default_rng(seed), version, qubits
        self.is_plain, self.gates = names is not None, dict(GATES[version])
        self.text = HEADS[version] + (f"qreg q[{qubits}];\n" if version == 2 else f"qubit[{qubits}] q;\n")
        for number in range(0 if self.is_plain else 2):
            self._define(f"own{number}")
        self.unitary = np.eye(2**qubits)
        for name in [*first, *self.random.choice(names or [*self.gates, *["own0", "own1"] * 4], length)]:
            head, matrix_of = self._call(name, qubits, [])
            if width_of(matrix := matrix_of([])) <= qubits:
                own = self.random.permutation(qubits)[: width_of(matrix)].tolist()
                self.text += f"{head} {', '.join(f'q[{qubit}]' for qubit in own)};\n"
                self.unitary = placed(matrix, own, qubits) @ self.unitary

    def _angle(self, parameters):
        number = round(self.random.uniform(-7, 7), 3)
        forms = [(f"{number}", lambda _: number), (f"pi/4 - {abs(number)}/2", lambda _: np.pi / 4 - abs(number) / 2)]
        forms += [
            (f"-{name} * {abs(number)}", lambda own, k=k: -own[k] * abs(number)) for k, name in enumerate(parameters)
        ]
        return forms[self.random.integers(len(forms))]

    def _call(self, name, room, parameters):
        """Return what stands before the qubits, and the matrix for the values of the parameters."""
        count, of_angles = self.gates[name]
        angles = [self._angle(parameters) for _ in range(count)]
        head = name + (f"({', '.join(text for text, _ in angles)})" if angles else "")
        changes, room = [], room - width_of(of_angles(*[0] * count))
        while self.version == 3 and not self.is_plain and self.random.random() < 0.5:
            text, controls, change = MODIFIERS[self.random.integers(len(MODIFIERS))]
            if controls <= room:
                head, room, changes = f"{text} @ {head}", room - controls, [*changes, change]

        def matrix_of(values):
            matrix = of_angles(*(value(values) for _, value in angles))
            return reduce(lambda own, change: change(own), changes, matrix)

        return head, matrix_of

    def _define(self, name):
        body = []
        for inner in self.random.choice(list(self.gates), 3):
            head, matrix_of = self._call(inner, 2, ["theta", "phi"])
            if (width := width_of(matrix_of([0, 0]))) <= 2:
                body.append((head, matrix_of, self.random.permutation(2)[:width].tolist()))
        statements = "".join(f"  {head} {', '.join('ab'[place] for place in own)};\n" for head, _, own in body)
        self.text += f"gate {name}(theta, phi) a, b {{\n{statements}}}\n"

        def matrix(*values):
            return reduce(lambda total, call: placed(call[1](values), call[2], 2) @ total, body, np.eye(4))

        self.gates[name] = 2, matrix


MODIFIERS = [
    ("ctrl", 1, control),
    ("ctrl(2)", 2, lambda matrix: control(matrix, 2)),
    ("negctrl", 1, lambda matrix: block_diag(matrix, np.eye(len(matrix)))),
    ("inv", 0, np.linalg.inv),
    ("pow(2)", 0, lambda matrix: matrix @ matrix),
    ("pow(-3)", 0, lambda matrix: np.linalg.matrix_power(matrix, -3)),
]


@dataclass
class Experiment:
    """An operator is a list of terms, each a coefficient and pairs of a letter and a qubit."""

    program: Program
    states: list

    def config(self, **keys):
        start = ", ".join(self.states)
        lines = [f"initial_state: {{product: [{start}]}}", *(f"{key}: {value}" for key, value in keys.items())]
        return "\n".join([*lines, "circuit: |", *(f"  {line}" for line in self.program.text.splitlines())])

    def matrix(self, operator):
        count = self.program.qubits
        words = ([placed(LETTERS[letter], [qubit], count) for letter, qubit in word] for _, word in operator)
        return sum(term[0] * reduce(np.matmul, word) for term, word in zip(operator, words, strict=True))

    def density(self, passes=0):
        unitary = np.linalg.matrix_power(self.program.unitary, passes)
        return unitary @ reduce(np.kron, [STATES[own] for own in self.states]) @ unitary.conj().T

    def correlation(self, factors, passes):
        """Each factor is an operator and its time, t or 0."""
        unitaries = {"t": np.linalg.matrix_power(self.program.unitary, passes), "0": np.eye(2**self.program.qubits)}
        moved = (unitaries[time].conj().T @ self.matrix(operator) @ unitaries[time] for operator, time in factors)
        return np.trace(reduce(np.matmul, moved, self.density()))

    def value(self, operator, passes):
        return self.correlation([(operator, "t")], passes).real

    def functions(self, qubits, passes):
        count, density = self.program.qubits, self.density(passes)
        order = [*qubits, *(qubit for qubit in range(count) if qubit not in qubits)]
        tensor = density.reshape([2] * 2 * count).transpose(*order, *(count + qubit for qubit in order))
        reduced = np.einsum("ajbj->ab", tensor.reshape([2 ** len(qubits), 2 ** (count - len(qubits))] * 2))
        weights = np.maximum(np.linalg.eigvalsh(reduced), 1e-300)
        echo = np.trace(density @ self.density()).real
        return {"entropy": -weights @ np.log(weights), "purity": weights @ weights, "echo": echo}


def operator_text(operator):
    return " + ".join(
        f"({factor}) " + " ".join(f"{letter}{qubit}" for letter, qubit in word) for factor, word in operator
    )


def correlator_text(factors):
    return '"' + " ".join(f"({operator_text(operator)})({time})" for operator, time in factors) + '"'


def random_operator(random, qubits, letters="XYZZ", terms=2):
    def word():
        chosen = random.permutation(qubits)[: random.integers(1, 3)].tolist()
        return [(letters[random.integers(len(letters))], qubit) for qubit in chosen]

    return [(round(random.uniform(0.2, 1), 2), word()) for _ in range(random.integers(1, terms + 1))]


def random_experiment(seed, start="any", qubits=5, length=14):
    """A third each are of all gates, of mostly diagonal ones, and of those that keep the number of ones."""
    random = np.random.default_rng(seed)
    names = [None, [*DIAGONAL, *DIAGONAL, "h", "rx", "cx", "ry"], CONSERVING][random.integers(3)]
    choices = {"any": list(STATES), "pure": PURE, "mixed": ["mixed"]}[start]
    choices = [own for own in choices if own in ("up", "down", "mixed")] if random.random() < 0.3 else choices
    program = Program(seed, int(random.integers(2, 4)), qubits, length, names)
    return Experiment(program, random.choice(choices, qubits).tolist())
