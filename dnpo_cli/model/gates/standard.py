"""The gates that OpenQASM builds in, and those of its two standard files.

Only version 3 can control a gate, so only there does a global phase matter. Its gates have the phases of its
specification. The others have the matrices of Qiskit's `qelib1.inc`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from flint import arb

from dnpo_cli.model.gates.turns import Turns, controlled

_MINUS_HALF = arb(-0.5)


class StandardGate(NamedTuple):
    angles: int
    qubits: int
    turns: Callable[..., Turns]
    """Of its angles."""
    commutes: bool = True
    """Whether its turns do. If it also has no angles, their sum has its eigenvalues in (-pi, pi]."""

    def controlled(self, count: int = 1) -> StandardGate:
        if not count:
            return self
        once = self._replace(qubits=self.qubits + 1, turns=lambda *angles: controlled(self.turns(*angles)))
        return once.controlled(count - 1)


def _phase(letter: str, angle: arb) -> Turns:
    """Return the gate that gives this phase to the eigenvalue -1 of the letter."""
    return [("I", angle / 2), (letter, -angle / 2)]


def _root(letter: str, degree: int) -> StandardGate:
    return StandardGate(0, 1, lambda: _phase(letter, arb.pi() / degree))


def rotation(word: str) -> StandardGate:
    return StandardGate(1, len(word), lambda angle: [(word, angle * _MINUS_HALF)])


def _hadamard() -> Turns:
    return [("Y", arb.pi() / 8), *_phase("Z", arb.pi()), ("Y", -arb.pi() / 8)]


def _swap() -> Turns:
    """The singlet gets the phase pi."""
    return [("II", arb.pi() / 4), *((word, -arb.pi() / 4) for word in ("XX", "YY", "ZZ"))]


def _euler(theta: arb, phi: arb, lam: arb) -> Turns:
    """Return Rz(phi) Ry(theta) Rz(lam), of determinant 1."""
    return [("Z", lam * _MINUS_HALF), ("Y", theta * _MINUS_HALF), ("Z", phi * _MINUS_HALF)]


def real_corner(theta: arb, phi: arb, lam: arb, gamma: arb | int = 0) -> Turns:
    """Return that matrix with cos(theta / 2) as its first entry, times exp(i gamma)."""
    return [("I", (phi + lam) / 2 + gamma), *_euler(theta, phi, lam)]


def _relative_toffoli(phase: arb) -> Turns:
    """Return a controlled gate that is Z or Y on the target as the qubit before that is 0 or 1, with a phase."""
    choice = [*controlled(_phase("Z", arb.pi()), 0), *controlled(_phase("Y", arb.pi()))]
    return controlled([("II", phase), *choice])


_X, _Y, _Z, _SX = _root("X", 1), _root("Y", 1), _root("Z", 1), _root("X", 2)
_H, _SWAP = StandardGate(0, 1, _hadamard, False), StandardGate(0, 2, _swap)
_P = StandardGate(1, 1, lambda angle: _phase("Z", angle))
_U3 = StandardGate(3, 1, _euler, False)
_ROTATIONS = {f"r{letter.lower()}": rotation(letter) for letter in "XYZ"}
_CONTROLLABLE = {"x": _X, "y": _Y, "z": _Z, "h": _H, "p": _P, "swap": _SWAP, **_ROTATIONS}
_IN_BOTH = {
    **_CONTROLLABLE,
    **{f"c{name}": gate.controlled() for name, gate in _CONTROLLABLE.items()},
    "id": StandardGate(0, 1, list),
    "s": _root("Z", 2),
    "sdg": _root("Z", -2),
    "t": _root("Z", 4),
    "tdg": _root("Z", -4),
    "sx": _SX,
    "u1": _P,
    "u2": StandardGate(2, 1, lambda phi, lam: _euler(arb.pi() / 2, phi, lam), False),
    "u3": _U3,
    "cu": StandardGate(4, 1, real_corner, False).controlled(),
    "ccx": _X.controlled(2),
}

BUILT_IN = {
    2: {"U": _U3, "CX": _X.controlled()},
    3: {
        "U": StandardGate(3, 1, lambda theta, phi, lam: real_corner(theta, phi, lam, theta / 2), False),
        "gphase": StandardGate(1, 0, lambda angle: [("", angle)]),
    },
}
FILES = {2: "qelib1.inc", 3: "stdgates.inc"}
INCLUDED = {
    2: _IN_BOTH
    | {
        "u0": StandardGate(1, 1, lambda _: []),
        "u": _U3,
        "sxdg": _root("X", -2),
        "csx": _SX.controlled(),
        "cu1": _P.controlled(),
        "cu3": StandardGate(3, 1, real_corner, False).controlled(),
        "rxx": rotation("XX"),
        "rzz": rotation("ZZ"),
        "rccx": StandardGate(0, 3, lambda: _relative_toffoli(arb(0)), False),
        "rc3x": StandardGate(0, 3, lambda: _relative_toffoli(arb.pi() / 2), False).controlled(),
        "c3x": _X.controlled(3),
        "c3sqrtx": _SX.controlled(3),
        "c4x": _X.controlled(4),
    },
    3: _IN_BOTH | {"CX": _X.controlled(), "phase": _P, "cphase": _P.controlled()},
}
PHASE_IN_DISPUTE = (BUILT_IN[3]["U"], _IN_BOTH["u2"], _U3)
"""Qiskit gives these a real first entry, unlike the specification."""
