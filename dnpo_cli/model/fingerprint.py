"""A digest of a model or an operator that does not depend on how the config was laid out.

Stored tables hold it, so renaming a class or field of the model needs a migration. A class whose fields are
not what is to be digested has `canonical_text` or `canonical_parts`.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

from dnpo_cli.algebra.exact import Exact, rational_text
from dnpo_cli.algebra.spins import SpinAlgebra

LATER_FIELD = {"later": True}
"""Marks a field that stored digests lack. It counts only where it differs from its default."""


def fingerprint(value: Any, without: str | None = None) -> str:
    """`without` is a key of `canonical_parts` to leave out, for comparing with a stored digest that lacks it."""
    return hashlib.sha256(canonical(value, without).encode()).hexdigest()[:24]


def canonical(value: Any, without: str | None = None) -> str:
    if isinstance(value, SpinAlgebra):
        return f"dimension {value.dimension}" + "".join(f", {level} odd" for level in value.odd_levels)
    if isinstance(value, Exact):
        return f"{rational_text(value.real)} {rational_text(value.imag)}i"
    if hasattr(value, "canonical_text"):
        return str(value.canonical_text())
    if hasattr(value, "canonical_parts"):
        return canonical({key: part for key, part in value.canonical_parts().items() if key != without}, without)
    if is_dataclass(value):
        parts = []
        for part in (part for part in fields(value) if part.compare):
            content = getattr(value, part.name)
            if not (part.metadata == LATER_FIELD and content == part.default):
                parts.append(canonical(content, without))
        return f"{type(value).__name__}({','.join(parts)})"
    if isinstance(value, dict):
        return "{" + ",".join(sorted(f"{key}:{canonical(item, without)}" for key, item in value.items())) + "}"
    if isinstance(value, tuple) and value and is_dataclass(value[0]):  # terms and conditions have no order
        return "[" + ",".join(sorted(canonical(item, without) for item in value)) + "]"
    return str(value)
