"""A config given as Python objects, turned into the tree of texts that its YAML would give."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.config.files.aer_noise import is_noise_model, noise_tree
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.foreign_circuits import circuit_text, is_qiskit_circuit
from dnpo_cli.config.files.foreign_operators import is_symbolic, mode_terms, pauli_terms, symbolic_text
from dnpo_cli.config.files.text import plain
from dnpo_cli.config.files.yaml_tree import MAX_DEPTH, MAX_VALUES, KeyPath
from dnpo_cli.errors import InputError
from dnpo_cli.language.spin_names import site_suffix

_HAMILTONIANS = ("hamiltonian", "ground_state_of", "gibbs_state_of")


Overrides = str | Sequence[str] | Mapping[str, Any]
"""What --set takes, or the same as a dict, as in {"hierarchy.k_t": 3}."""


def document_of(config: Any, name: str) -> Document:
    if isinstance(config, str):
        return Document.parse(plain(config), name)
    if not isinstance(config, Mapping):
        raise InputError(f"{name}: expected YAML in a string, or a dict; to read a file use load_{name}")
    document = Document(name, {})
    document.tree = _Converter(document).node(config, ())
    return document


def tree_of(value: Any, document: Document, path: KeyPath) -> Any:
    """Return a value that is to stand at `path`."""
    if is_noise_model(value):
        with document.at(*path):
            value = noise_tree(value, None)
    return _Converter(document).node(value, path)


def apply_overrides(document: Document, overrides: Overrides) -> None:
    if isinstance(overrides, Mapping):
        paths = {str(key): value for key, value in overrides.items()}
        document.set_all([(key, tree_of(value, document, tuple(key.split(".")))) for key, value in paths.items()])
        return
    texts = [overrides] if isinstance(overrides, str) or not isinstance(overrides, Iterable) else list(overrides)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('overrides: expected a dict, or texts such as "hierarchy.k_t=3"')
    document.override(texts)


class _Converter:
    def __init__(self, document: Document) -> None:
        self._document, self._values = document, 0

    def node(self, value: Any, path: KeyPath) -> Any:
        self._values += 1
        if len(path) > MAX_DEPTH or self._values > MAX_VALUES:
            raise self._document.error(
                path[:2], f"it is nested more than {MAX_DEPTH} deep, or has over {MAX_VALUES:,} values"
            )
        if value is None:
            return None
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        with self._document.at(*path):
            if (text := _plain_text(value)) is not None:
                return text
            if is_qiskit_circuit(value):
                return circuit_text(value)
            if is_symbolic(value):
                return self._coefficient(value, path)
            if (text := self._operator_text(value, path)) is not None:  # a whole Hamiltonian has its real sites
                is_whole = str(path[-1]).lower() in _HAMILTONIANS and str(path[0]).lower() != "observables"
                return {"terms": text} if is_whole else text
            if isinstance(value, Mapping):
                return self._mapping(value, path)
            if isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value)):
                items = value if isinstance(value, list | tuple | range) else np.asarray(value)
                return [self.node(item, (*path, index)) for index, item in enumerate(items)]
            raise InputError(f"a value of type {type(value).__name__} has no meaning in a config")

    def _operator_text(self, value: Any, path: KeyPath) -> str | None:
        if (on_modes := mode_terms(value)) is not None:
            self._document.statistics[path], terms = on_modes
        elif (words := pauli_terms(value)) is not None:
            terms = [(c, " ".join(letter + site_suffix(site) for site, letter in sorted(word))) for c, word in words]
        else:
            return None
        texts = []
        for coefficient, word in terms:
            number = self._coefficient(coefficient, path)
            texts.append(word if word and number in ("1", "1.0") else f"{number} {word}".strip())
        return " + ".join(texts).replace("+ -", "- ") or "0"

    def _coefficient(self, value: Any, path: KeyPath) -> str:
        """A symbol is looked up among the parameters."""
        if hasattr(value, "__array__") and not np.ndim(value):  # such as a trainable tensor
            value = np.asarray(value)[()]
        if (text := _plain_text(value)) is not None:
            return text
        text, symbols = symbolic_text(value)
        self._document.symbols = dict.fromkeys(sorted(symbols), path) | self._document.symbols
        return f"({text})"

    def _mapping(self, mapping: Mapping[Any, Any], path: KeyPath) -> dict[str, Any]:
        tree: dict[str, Any] = {}
        for key, value in mapping.items():
            text = self.node(key, (*path, "a key"))
            if isinstance(text, list) and all(isinstance(part, str) for part in text):  # a site
                text = f"[{','.join(text)}]"
            if not isinstance(text, str) or text in tree:
                raise InputError(f"the key {str(key)[:40]} comes twice, or is no text, number or site")
            if is_noise_model(value):
                with self._document.at(*path, text):
                    value = noise_tree(value, mapping.get("circuit"))
            tree[text] = self.node(value, (*path, text))
        return tree


def _plain_text(value: Any) -> str | None:
    """A float stands for the shortest decimal that it prints as, so 0.1 is a tenth, as in YAML."""
    if isinstance(value, str):
        return plain(str(value)).strip()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | Fraction):
        return rational_text(value)
    if isinstance(value, Real | Decimal):
        return str(value)
    if isinstance(value, Complex):
        real, imaginary = str(value.real), str(value.imag)
        return f"({real} + {imaginary} * i)" if value.imag else real
    return fspath(value) if isinstance(value, PathLike) else None
