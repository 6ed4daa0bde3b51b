"""The operators of Qiskit, OpenFermion and PennyLane as sums of words. None of those packages is imported."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.errors import InputError

Term = tuple[Any, list[tuple[Site, str]]]
"""A coefficient, and the letters X, Y or Z by site."""


def pauli_terms(value: Any) -> list[Term] | None:
    """Return None for anything that comes from none of the three."""
    if isinstance(value, np.ndarray):  # PennyLane's tensors are such
        return None
    for kind in type(value).__mro__:
        if (reader := _READERS.get(kind.__module__.partition(".")[0])) is not None:
            return reader(value)
    return None


def _qiskit(value: Any) -> list[Term]:
    """The last letter of a label is qubit 0."""
    if hasattr(value, "to_label") and hasattr(value, "phase"):  # one Pauli, whose label starts with its phase
        labelled = [(value.to_label().lstrip("-i"), (1, -1j, -1, 1j)[value.phase])]
    elif hasattr(value, "paulis") and hasattr(value, "coeffs"):
        labelled = list(zip(value.paulis.to_labels(), value.coeffs, strict=True))
    else:
        raise InputError(f"expected a SparsePauliOp, found Qiskit's {type(value).__name__}")
    return [(coefficient, _letters(enumerate(reversed(label)))) for label, coefficient in labelled]


def fermion_terms(value: Any) -> list[tuple[Any, str]] | None:
    """Return the coefficients and the words of OpenFermion's FermionOperator, in its notation, or else None."""
    if not any(
        kind.__name__ == "FermionOperator" and kind.__module__.startswith("openfermion") for kind in type(value).__mro__
    ):
        return None
    words = (" ".join(f"{mode}{'^' if creates else ''}" for mode, creates in word) for word in value.terms)
    return [(coefficient, f"[{word}]") for coefficient, word in zip(value.terms.values(), words, strict=True)]


def _openfermion(value: Any) -> list[Term]:
    if not set(getattr(value, "actions", "?")) <= set("XYZ"):
        raise InputError(f"expected a QubitOperator or a FermionOperator, found {type(value).__name__}")
    return [(coefficient, _letters(word)) for word, coefficient in value.terms.items()]


def _pennylane(value: Any) -> list[Term]:
    if (sentence := getattr(value, "pauli_rep", None)) is None:
        raise InputError(f"PennyLane's {type(value).__name__} is no sum of Pauli words; use pauli_decompose first")
    return [(coefficient, _letters(word.items())) for word, coefficient in sentence.items()]


def _letters(pairs: Iterable[tuple[Any, str]]) -> list[tuple[Site, str]]:
    return [(_site(wire), letter) for wire, letter in pairs if letter != "I"]


def _site(wire: Any) -> Site:
    coordinates = wire if isinstance(wire, tuple) else (wire,)
    if not all(isinstance(x, Integral) for x in coordinates):
        raise InputError(f"the wire {str(wire)[:40]} is no site; wires must be whole numbers, or tuples of them")
    return tuple(map(int, coordinates))


_READERS: dict[str, Callable[[Any], list[Term]]] = {
    "qiskit": _qiskit,
    "openfermion": _openfermion,
    "pennylane": _pennylane,
}
