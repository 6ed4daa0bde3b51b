"""One channel, as it is written under `noise.gates`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from dnpo_cli.algebra.exact import HALF, ONE, ZERO, Exact, float_above
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.rounded import real_range, sharpened, total_radius
from dnpo_cli.algebra.site_kinds import SiteKind, SiteKinds
from dnpo_cli.algebra.varying import must_be_real
from dnpo_cli.config.files.document import describe_value
from dnpo_cli.config.quench.expressions import Expressions
from dnpo_cli.config.values import real_number, scalar
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.channels import MAX_CHANNEL_QUBITS, MIXING, RESET, KrausChannel, Mixture
from dnpo_cli.model.lattice import Graph
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW

MAX_OPERATORS = 1_024
TRACE_TOLERANCE = 1e-12
ON_EACH_QUBIT = ("damping", "dephasing")


def read_probability(written: Any, parameters: Parameters) -> Exact:
    """Over a box, its range is left to the single models."""
    if (value := scalar(written, parameters)).is_varying:
        return must_be_real(value, "a probability")
    least, most = real_range(value := sharpened(real_number(written, parameters)))
    if least < 0 or most > 1:
        raise InputError(f"a probability lies from 0 to 1, and this is {float(value.real):.6g}")
    return value


def _check_size(qubits: int) -> None:
    if qubits > MAX_CHANNEL_QUBITS:
        raise InputError(f"this channel acts on up to {MAX_CHANNEL_QUBITS} qubits, and its gate has {qubits}")


def _with_rest(qubits: int, parts: list[tuple[str, Exact]]) -> Mixture:
    _check_size(qubits)
    return Mixture(qubits, (("I" * qubits, ONE - sum((weight for _, weight in parts), ZERO)), *parts))


def _depolarizing(written: Any, qubits: int, parameters: Parameters) -> Mixture:
    return _with_rest(qubits, [(MIXING, read_probability(written, parameters))])


def _dephasing(written: Any, qubits: int, parameters: Parameters) -> Mixture:
    return _with_rest(1, [("Z", read_probability(written, parameters))])


def _damping(written: Any, qubits: int, parameters: Parameters) -> Mixture:
    """It takes Z to (1 - p) Z + p, and multiplies X and Y by the root of 1 - p."""
    chance = read_probability(written, parameters)
    root = apply_function("sqrt", ONE - chance)
    return _with_rest(1, [(RESET, chance), ("Z", HALF * (ONE - chance - root))])


def _pauli(written: Any, qubits: int, parameters: Parameters) -> Mixture:
    if not isinstance(written, dict) or not written:
        raise InputError("expected Pauli words with their probabilities, as in {X0: 0.002, Z0 Z1: 0.01}")
    parts = [(_letters(word, qubits), read_probability(chance, parameters)) for word, chance in written.items()]
    total = sum((weight for _, weight in parts), ZERO)
    if not total.is_varying and real_range(total)[1] > 1:
        raise InputError(f"its probabilities add up to {float(total.real):.16g}, which is more than 1")
    return _with_rest(qubits, parts)


def _letters(word: str, qubits: int) -> str:
    if not re.fullmatch(r"([IXYZ][0-9]{1,6}[ *]*)+", word):
        raise InputError(f"'{word[:40]}' is no Pauli word; write it as X0 or Z0 Z1, where 0 is the gate's first qubit")
    written = re.findall(r"([IXYZ])([0-9]+)", word)
    letters = {int(place): letter for letter, place in written}
    if len(letters) < len(written):
        raise InputError(f"{word[:40]} names a qubit twice")
    if max(letters) >= qubits:
        raise InputError(f"{word[:40]} names qubit {max(letters)}, but the gate's {qubits} count from 0")
    return "".join(letters.get(place, "I") for place in range(qubits))


def _kraus(written: Any, qubits: int, parameters: Parameters) -> KrausChannel:
    _check_size(qubits)
    if not isinstance(written, list) or not 0 < len(written) <= MAX_OPERATORS:
        raise InputError(f"expected a list of up to {MAX_OPERATORS:,} operators, each a matrix or an expression")
    entries = [entry for operator in written for entry in _entries(operator, qubits, parameters)]
    if any(entry.is_varying for entry in entries):
        raise InputError("a Kraus operator cannot be uncertain; use depolarizing, pauli, damping or dephasing")
    operators = np.array(list(map(complex, entries))).reshape(len(written), 2**qubits, 2**qubits)
    total = np.einsum("kji,kjl->il", operators.conj(), operators)
    if not (missed := np.abs(np.linalg.eigvalsh(total) - 1).max()) <= TRACE_TOLERANCE:
        raise InputError(
            f"these operators do not keep the trace: the sum of dag(K) K differs from 1 by {missed:.2g}, "
            f"and {TRACE_TOLERANCE:g} is allowed"
        )
    rounding = float_above(total_radius(entries)) + ROUNDOFF * math.sqrt(2**qubits)
    return KrausChannel(qubits, operators, SAFETY * rounding + UNDERFLOW)


def _entries(written: Any, qubits: int, parameters: Parameters) -> list[Exact]:
    """Return those of one operator, row after row."""
    size = 2**qubits
    if isinstance(written, str):
        return _entries_of_expression(written, qubits, parameters)
    if not isinstance(written, list) or [len(row) if isinstance(row, list) else 0 for row in written] != [size] * size:
        raise InputError(f"a Kraus operator of this gate is a {size} by {size} matrix, found {describe_value(written)}")
    return [scalar(entry, parameters) for row in written for entry in row]


def _entries_of_expression(text: str, qubits: int, parameters: Parameters) -> list[Exact]:
    lattice = Graph(qubits, ())
    reader = Expressions(lattice, SiteKinds.alike(SiteKind("spin", 2), lattice.axes), parameters)
    entries = [ZERO] * 4**qubits
    for word, value in reader.direct(text).terms.items():
        letters = (reader.algebra.matrices[dict(word).get((qubit,), 0)] for qubit in range(qubits))
        matrix = reduce(np.kron, letters).ravel()
        for place in np.flatnonzero(matrix):
            entries[place] += value * Exact(int(matrix[place].real), int(matrix[place].imag))
    return entries


CHANNELS: dict[str, Callable[[Any, int, Parameters], Mixture | KrausChannel]] = {
    "depolarizing": _depolarizing,
    "pauli": _pauli,
    "damping": _damping,
    "dephasing": _dephasing,
    "kraus": _kraus,
}
