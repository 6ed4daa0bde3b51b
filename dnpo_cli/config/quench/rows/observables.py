"""The key `observables`."""

from collections.abc import Iterator
from typing import Any

from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.hermitian import largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.rounded import centred, settled
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.unexpanded import Unexpanded, has_unexpanded_parts
from dnpo_cli.config.quench.schema import OperatorsSection
from dnpo_cli.config.values import as_list, text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.compounds.formula import Formula

Row = Observable | Formula


def labelled(written: Any) -> list[tuple[str | int, Any, Any]]:
    """Return the key, the label and the text of each entry of a list or a mapping."""
    if isinstance(written, dict):
        return [(label, label, text) for label, text in written.items()]
    return [(index, text, text) for index, text in enumerate(as_list(written))]


def read_observable(reader: OperatorReader, quench: Quench, label: str, text: str, path: KeyPath) -> list[Row]:
    """Return its row, or two if it is not Hermitian."""
    if has_unexpanded_parts(reader, text):
        (operator := Unexpanded.read(reader, quench, text)).check_even()
        if operator.is_hermitian:
            return [Formula(label, f"<{text}>", "derived", operator.part())]
    else:
        held = settled(typed := centred(reader.direct(text)))
        if is_odd(held) or held.is_hermitian() or non_hermitian_word(held, largest_coefficient(held)) is None:
            hermitian, rounded = reader.as_hermitian(typed, "the observable", path)
            return [Observable(label, hermitian, text, rounded)]
    return read_parts(reader, quench, label, text)


def read_parts(reader: OperatorReader, quench: Quench, label: str, text: str) -> list[Row]:
    """Return the real and the imaginary part of an expectation value."""
    reader.recent_elements.add("parts")
    operator = Unexpanded.read(reader, quench, text)
    return [
        Formula(f"{label}.{name}", f"{name}(<{text}>)", "derived", operator.part(name == "im")) for name in ("re", "im")
    ]


def read_observables(reader: OperatorReader, quench: Quench, written: Any) -> Iterator[tuple[str | int, list[Row]]]:
    """Yield the rows of each key."""
    labels = set[str]()
    for key, label, text in labelled(written):
        with reader.document.at("observables", key):
            text, label = text_value(text), " ".join(text_value(label).split())
            rows = read_observable(reader, quench, label, text, ("observables", key))
            if label.lower() in OperatorsSection.model_fields and label != text:
                reader.document.warn(
                    ("observables", key),
                    f"'{label}' is read as the label of the one observable {text[:40]}, which is not placed "
                    "anywhere else; for one row a site write profile: Z0, or choose another label",
                )
            if label in labels or not label:
                raise InputError(f"'{label[:40]}' is listed twice" if label else "the label is empty")
        labels.add(label)
        yield key, rows
