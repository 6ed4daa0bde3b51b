"""One file for each method that an argument may name. So `driven_dense` has a `DrivenDenseArgument`."""

from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.checker.folding import FoldedArgument


@cache
def modules_by_method() -> dict[str, str]:
    names = [module.name for module in walk_packages(__path__, f"{__name__}.") if not module.ispkg]
    return {name.rpartition(".")[2]: name for name in names}


def read_argument(content: dict[str, Any]) -> Argument:
    if content.get("method") == "folded" and isinstance(inner := content.get("argument"), dict):
        return FoldedArgument.model_validate(content | {"argument": _read_plain(inner)})
    return _read_plain(content)


def _read_plain(content: dict[str, Any]) -> Argument:
    methods = modules_by_method()
    if content.get("method") not in list(methods):  # it may be unhashable
        raise InputError(f"the method of an argument is not one of {', '.join(methods)}; a newer dnpo may read it")
    module, name = import_module(methods[content["method"]]), content["method"].title().replace("_", "")
    return getattr(module, f"{name}Argument").model_validate(content)
