"""One file for each method that an argument may name. So `driven_dense` has a `DrivenDenseArgument`."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.proof.arguments import Argument


def read_argument(content: dict[str, Any]) -> Argument:
    methods = [module.name for module in iter_modules(__path__)]
    if content.get("method") not in methods:
        raise InputError(f"the method of an argument is not one of {', '.join(methods)}; a newer dnpo may read it")
    module, name = import_module(f"{__name__}.{content['method']}"), content["method"].title().replace("_", "")
    return getattr(module, f"{name}Argument").model_validate(content)
