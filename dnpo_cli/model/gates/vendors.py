"""The gates that the files of Amazon Braket and of Quantinuum use without defining them."""

from __future__ import annotations

from flint import arb

from dnpo_cli.model.gates.standard import INCLUDED, StandardGate, rotation
from dnpo_cli.model.gates.turns import Turns, controlled

_USUAL = INCLUDED[2]


def _in_plane(turns: Turns, *phases: arb) -> Turns:
    """Return the same turns, with the X axis of each qubit turned by its phase towards Y."""
    words = ["I" * place + "Z" + "I" * (len(phases) - place - 1) for place in range(len(phases))]
    there = [(word, phase / 2) for word, phase in zip(words, phases, strict=True)]
    return [*there, *turns, *((word, -angle) for word, angle in there)]


def _phased_x(theta: arb, phi: arb) -> Turns:
    return _in_plane(rotation("X").turns(theta), phi)


def _exchange(theta: arb) -> Turns:
    """Return exp(i theta (XX + YY) / 4)."""
    return [("XX", theta / 4), ("YY", theta / 4)]


def _phase_on(first: int, second: int) -> StandardGate:
    return StandardGate(1, 2, lambda angle: controlled(controlled([("", angle)], second), first))


def _phased_swap(angle: arb) -> Turns:
    return [*_USUAL["swap"].turns(), ("II", angle / 2), ("ZZ", -angle / 2)]


def _echoed_cross_resonance() -> Turns:
    """Return (XI - YX) / sqrt(2), which is XI after exp(-i pi ZX / 4)."""
    return [("ZX", -arb.pi() / 4), ("II", arb.pi() / 2), ("XI", -arb.pi() / 2)]


def _xx_yy_zz(*angles: arb) -> Turns:
    return [(word, -angle / 2) for word, angle in zip(("XX", "YY", "ZZ"), angles, strict=True)]


_BRAKET_NAMES = {
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "cv": "csx",
    "cnot": "cx",
    "ccnot": "ccx",
    "phaseshift": "p",
    "cphaseshift": "cp",
}
BRAKET = {
    **{name: _USUAL[name] for name in ("h", "x", "y", "z", "s", "t", "rx", "ry", "rz", "cy", "cz", "swap", "cswap")},
    **{name: _USUAL[usual] for name, usual in _BRAKET_NAMES.items()},
    **{word.lower(): rotation(word) for word in ("XX", "YY", "ZZ")},
    "cphaseshift00": _phase_on(0, 0),
    "cphaseshift01": _phase_on(0, 1),
    "cphaseshift10": _phase_on(1, 0),
    "xy": StandardGate(1, 2, _exchange),
    "iswap": StandardGate(0, 2, lambda: _exchange(arb.pi())),
    "pswap": StandardGate(1, 2, _phased_swap, False),
    "ecr": StandardGate(0, 2, _echoed_cross_resonance, False),
    "prx": StandardGate(2, 1, _phased_x, False),
    "gpi": StandardGate(1, 1, lambda phi: _in_plane(_USUAL["x"].turns(), phi), False),
    "gpi2": StandardGate(1, 1, lambda phi: _phased_x(arb.pi() / 2, phi), False),
    "ms": StandardGate(3, 2, lambda *angles: _in_plane(rotation("XX").turns(angles[2]), *angles[:2]), False),
}
"""A file of version 3 has these while it includes nothing."""

QUANTINUUM_FILE = "hqslib1.inc"
QUANTINUUM = {
    # That file's cu3 lacks a phase which its maker's compiler gives it, so neither meaning is assumed.
    **{name: gate for name, gate in _USUAL.items() if name not in ("cu3", "u0")},
    "Rz": _USUAL["rz"],
    "U1q": StandardGate(2, 1, _phased_x, False),
    "RZZ": _USUAL["rzz"],
    "ZZ": StandardGate(0, 2, lambda: _USUAL["rzz"].turns(arb.pi() / 2)),
    "Rxxyyzz": StandardGate(3, 2, _xx_yy_zz),
    "cs": _USUAL["s"].controlled(),
    "csdg": _USUAL["sdg"].controlled(),
}
