"""JSON files of other programs."""

import json
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dnpo_cli.config.files.text import read_bytes
from dnpo_cli.errors import InputError

MAX_JSON_BYTES = 1_000_000_000
Model = TypeVar("Model", bound=BaseModel)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key[:40]!r} comes twice")
    return mapping


def read_json(path: Path) -> tuple[Any, bytes]:
    """Return its content, with exact decimals, and its bytes."""
    data = read_bytes(path, MAX_JSON_BYTES)
    try:
        return json.loads(data, parse_float=Decimal, object_pairs_hook=_without_repeats), data
    except json.JSONDecodeError as error:
        cause = f"this is not JSON: {error.msg}" if data.strip() else "the file is empty"
        raise InputError(f"{path}:{error.lineno}: {cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError, ArithmeticError):
        raise InputError(f"{path}: this is not JSON in UTF-8 or UTF-16, or it is nested too deep") from None


def validated(path: Path, model: type[Model], content: Any) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
    cause = "this key is not known, so it cannot be expressed" if first["type"] == "extra_forbidden" else first["msg"]
    raise InputError(f"{path}: {'.'.join(map(str, first['loc']))[:200]!a}: {cause.removeprefix('Value error, ')}")
