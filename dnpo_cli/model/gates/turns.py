"""Any gate as a product of *turns* exp(i a P), each with a Pauli word P and a ball a.

The word may be the identity, so a global phase is kept until the controls are known.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flint import arb

from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.circuit import Gate, Rotation

Turns = list[tuple[str, arb]]
"""In the order in which they act. A word has one of IXYZ for each qubit."""
LARGEST_RADIUS = arb(2) ** -60
_NEXT = {"X": "Y", "Y": "Z", "Z": "X"}


def controlled(turns: Turns, value: int = 1) -> Turns:
    """The control is a new first qubit. It has this value on the projector (1 -+ Z) / 2, which commutes with P."""
    halves = ((word, angle / 2) for word, angle in turns)
    return [turn for word, half in halves for turn in ((f"I{word}", half), (f"Z{word}", -half if value else half))]


def inverse(turns: Turns) -> Turns:
    return [(word, -angle) for word, angle in reversed(turns)]


def placed(turns: Turns, qubits: Sequence[int], count: int) -> Turns:
    """Put them on some of so many qubits."""
    lettered = ((dict(zip(qubits, word, strict=True)), angle) for word, angle in turns)
    return [("".join(letters.get(qubit, "I") for qubit in range(count)), angle) for letters, angle in lettered]


def gates_of(turns: Turns, qubits: tuple[int, ...]) -> list[Gate]:
    if len(qubits) > 2:
        return [gate for word, angle in turns for gate in _on_pairs(word, angle, qubits)]
    rotations = tuple([_rotation(word, angle) for word, angle in turns if word.strip("I")])
    return [Gate(rotations, qubits)] if rotations else []


def _rotation(letters: str, angle: arb) -> Rotation:
    """Rounding the midpoints to doubles errs by at most 2^-53, and their radii by far less."""
    if not angle.rad() < LARGEST_RADIUS:
        raise InputError("an angle is too large, or too near a pole, to be known to double precision")
    sine, cosine = angle.sin_cos()
    return Rotation(letters, float(cosine), float(sine))


def _on_pairs(word: str, angle: arb, qubits: Sequence[int]) -> Iterator[Gate]:
    """Take letters off the word until two are left, and undo that after its turn.

    Let its first letters be A and B, and let C follow B in XYZ. Then exp(i pi A C / 4) conjugates A B to i C B,
    which is the letter after C on the second qubit alone.
    """
    letters = [(qubit, letter) for qubit, letter in zip(qubits, word, strict=True) if letter != "I"]
    undoing = []
    while len(letters) > 2:
        (first, outer), (second, inner), *rest = letters
        pair = outer + _NEXT[inner]
        yield Gate((_rotation(pair, arb.pi() / 4),), (first, second))
        undoing.append(Gate((_rotation(pair, -arb.pi() / 4),), (first, second)))
        letters = [(second, _NEXT[_NEXT[inner]]), *rest]
    if letters:
        rotation = _rotation("".join(letter for _, letter in letters), angle)
        yield Gate((rotation,), tuple(qubit for qubit, _ in letters))
    yield from reversed(undoing)
