"""The exponential of a sum of Pauli words as a product of turns, with no Trotter error.

Words that do not commute are exponentiated as a matrix, which Givens rotations then take apart. Each step is exact but
for rounding at the working precision, far below the 2^-53 that each gate has to spare.
"""

from __future__ import annotations

from itertools import combinations

from flint import acb, acb_mat, arb

from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.turns import Turns, controlled, inverse, placed

MAX_QUBITS = 4
MAX_TERMS = 3_000
LARGEST_ANGLE = 10**9
NEGLIGIBLE = arb(10) ** -50
TOO_LARGE = (
    f"an evolution whose terms do not commute is exact only on up to {MAX_QUBITS} qubits at a time; for its Trotter "
    "steps decompose the gate first, or give its operator as the hamiltonian of a lattice"
)


def _commute(first: str, second: str) -> bool:
    return sum(a != b and "I" not in (a, b) for a, b in zip(first, second, strict=True)) % 2 == 0


def exponential_turns(exponent: Turns) -> Turns:
    """Return exp(i times the sum of a P). If all its words commute, that is the same list."""
    groups = _groups([word for word, _ in exponent])
    if all(len(group) == 1 for group in groups):
        return exponent
    return [turn for group in groups for turn in _of_group([exponent[place] for place in group])]


def _groups(words: list[str]) -> list[list[int]]:
    """Return the places of the words, in the smallest groups that commute with each other."""
    letters = [set(column) - {"I"} for column in zip(*words, strict=True)]
    groups = [[place] for place in range(len(words))]
    if all(len(column) <= 1 for column in letters):
        return groups
    if len(words) > MAX_TERMS:
        raise InputError(TOO_LARGE)
    for first, second in combinations(range(len(words)), 2):
        if groups[first] is not groups[second] and not _commute(words[first], words[second]):
            joined = groups[first] + groups[second]
            for place in joined:
                groups[place] = joined
    return list({id(group): group for group in groups}.values())


def _of_group(exponent: Turns) -> Turns:
    if len(exponent) == 1:
        return exponent
    width = len(exponent[0][0])
    qubits = [qubit for qubit in range(width) if any(word[qubit] != "I" for word, _ in exponent)]
    if len(qubits) > MAX_QUBITS:
        raise InputError(TOO_LARGE)
    if not all(abs(angle) < LARGEST_ANGLE for _, angle in exponent):
        raise InputError(f"an evolution turns by more than {LARGEST_ANGLE:.0e}, which is the limit")
    generator = acb_mat(2 ** len(qubits), 2 ** len(qubits))
    for word, angle in exponent:
        generator += _matrix("".join(word[qubit] for qubit in qubits)) * acb(0, angle)
    return placed(_taken_apart(generator.exp().mid(), len(qubits)), qubits, width)


def _matrix(word: str) -> acb_mat:
    """The first letter is on the highest bit."""
    size = 2 ** len(word)
    flips = int("".join("1" if letter in "XY" else "0" for letter in word), 2)
    signs = int("".join("1" if letter in "YZ" else "0" for letter in word), 2)
    matrix = acb_mat(size, size)
    for column in range(size):
        matrix[column ^ flips, column] = acb(0, 1) ** word.count("Y") * (-1) ** (column & signs).bit_count()
    return matrix


def _taken_apart(unitary: acb_mat, count: int) -> Turns:
    """Rotate it to a diagonal. Neighbours in Gray's order differ in one qubit, so each rotation is a controlled one."""
    order = [state ^ state >> 1 for state in range(2**count)]
    rotations: Turns = []
    for place, column in enumerate(order):
        for row in range(len(order) - 1, place, -1):
            if abs(unitary[order[row], column]) > NEGLIGIBLE:
                rotations += _clear(unitary, count, order[row], order[row - 1], column)
    diagonal = [turn for state in order for turn in _on_state([("", unitary[state, state].arg())], state, count)]
    phases: dict[str, arb] = {}
    for word, angle in diagonal:
        phases[word] = phases.get(word, arb(0)) + angle
    return [*phases.items(), *inverse(rotations)]


def _clear(unitary: acb_mat, count: int, cleared: int, kept: int, column: int) -> Turns:
    """Make one entry 0 by exp(i b Y) exp(i a Z) between two rows, and return those turns."""
    low, high = sorted((cleared, kept))
    upper, lower = unitary[low, column], unitary[high, column]
    a = ((lower.arg() - upper.arg()) / 2).mid()
    sizes = abs(upper).mid(), abs(lower).mid()
    b = (arb.atan2(sizes[1], sizes[0]) if cleared == high else -arb.atan2(*sizes)).mid()
    phase, (sine, cosine) = acb(0, a).exp(), b.sin_cos()
    for other in range(2**count):
        first, second = unitary[low, other] * phase, unitary[high, other] / phase
        unitary[low, other] = (cosine * first + sine * second).mid()
        unitary[high, other] = (cosine * second - sine * first).mid()
    target = count - (low ^ high).bit_length()
    controls = [qubit for qubit in range(count) if qubit != target]
    state = sum((low >> count - 1 - qubit & 1) << place for place, qubit in enumerate(reversed(controls)))
    return placed(_on_state([("Z", a), ("Y", b)], state, count - 1), [*controls, target], count)


def _on_state(turns: Turns, state: int, count: int) -> Turns:
    """Control them by so many new first qubits, which have to be in this state."""
    for bit in range(count):
        turns = controlled(turns, state >> bit & 1)
    return turns
