"""The operators of Qiskit, OpenFermion and PennyLane as sums of words. None of those packages is imported."""

import re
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
    if hasattr(value, "as_paulis"):  # a SparseObservable
        terms = value.as_paulis().to_sparse_list()
        return [(coefficient, _letters(zip(qubits, word, strict=True))) for word, qubits, coefficient in terms]
    if hasattr(value, "to_label") and hasattr(value, "phase"):  # one Pauli
        labelled = [(value.to_label(), 1)]
    elif hasattr(value, "paulis") and hasattr(value, "coeffs"):
        labelled = list(zip(value.paulis.to_labels(), value.coeffs, strict=True))
    else:
        raise InputError(f"expected a SparsePauliOp, found Qiskit's {type(value).__name__}")
    return [_labelled_term(label, coefficient) for label, coefficient in labelled]


def _labelled_term(label: str, coefficient: Any) -> Term:
    """A label may start with a phase."""
    letters = label.lstrip("+-i")
    phase = {"-": -1, "i": 1j, "-i": -1j}.get(label.removesuffix(letters).lstrip("+"))
    return coefficient if phase is None else coefficient * phase, _letters(enumerate(reversed(letters)))


def _is_a(value: Any, package: str, name: str) -> bool:
    return any(kind.__name__ == name and kind.__module__.startswith(package) for kind in type(value).__mro__)


def mode_terms(value: Any) -> tuple[str, list[tuple[Any, str]]] | None:
    """Return the statistics of an operator on modes, and its coefficients and words in OpenFermion's notation."""
    is_boson = _is_a(value, "openfermion", "BosonOperator")
    if is_boson or _is_a(value, "openfermion", "FermionOperator"):
        terms = list(value.terms.items())
    elif _is_a(value, "pennylane", "FermiWord") or _is_a(value, "pennylane", "FermiSentence"):
        words = value.items() if _is_a(value, "pennylane", "FermiSentence") else [(value, 1)]
        terms = [([(mode, sign == "+") for (_, mode), sign in sorted(word.items())], c) for word, c in words]
    else:
        return None
    texts = [(c, " ".join(f"{mode}{'^' if creates else ''}" for mode, creates in word)) for word, c in terms]
    return "boson" if is_boson else "fermion", [(coefficient, f"[{word}]") for coefficient, word in texts]


def symbolic_text(value: Any) -> tuple[str, set[str]]:
    """Return an expression of SymPy or of Qiskit's parameters in our notation, and the names of its symbols."""
    symbols = {str(symbol) for symbol in getattr(value, "free_symbols", None) or getattr(value, "parameters", ())}
    constants = {name: text for name, text in (("I", "1j"), ("E", "exp(1)"), ("Abs", "abs")) if name not in symbols}
    return re.sub(r"\b[^\W\d]\w*", lambda name: constants.get(name[0], name[0]), str(value)), symbols


def is_symbolic(value: Any) -> bool:
    return _is_a(value, "sympy", "Expr") or _is_a(value, "qiskit", "ParameterExpression")


def _openfermion(value: Any) -> list[Term]:
    if not set(getattr(value, "actions", "?")) <= set("XYZ"):
        raise InputError(
            f"expected a QubitOperator, a FermionOperator or a BosonOperator, found {type(value).__name__}"
        )
    return [(coefficient, _letters(word)) for word, coefficient in value.terms.items()]


def _pennylane(value: Any) -> list[Term]:
    if (sentence := getattr(value, "pauli_rep", None)) is None:
        advice = "use pauli_decompose first" if hasattr(value, "matrix") else "write it as text"
        raise InputError(f"PennyLane's {type(value).__name__} is no sum of Pauli words or of fermions; {advice}")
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
