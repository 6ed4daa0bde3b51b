"""What each source file imports."""

import ast
from functools import cache
from importlib.util import resolve_name

from tests.running import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT / "dnpo_cli").with_suffix("").parts): path
    for path in sorted((ROOT / "dnpo_cli").rglob("*.py"))
    if not path.stem.startswith("__")
}
"""By the name of the module, without `dnpo_cli`."""


def imported(source, package):
    """Return the modules of every import: plain, relative, inside a function, or by a name in a string."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [
                f"{module}.{alias.name}" if f"{module}.{alias.name}"[9:] in SOURCES else module for alias in node.names
            ]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.append(node.value)
    return {name.removeprefix("dnpo_cli.").rstrip(".") for name in names if name.startswith("dnpo_cli.")} - {""}


@cache
def imports_of(module):
    return (
        imported(SOURCES[module].read_text(), f"dnpo_cli.{module}".rpartition(".")[0]) if module in SOURCES else set()
    )


def loaded_by(*modules):
    """Return them with all that they import, directly or not."""
    loaded, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) in SOURCES and module not in loaded:
            loaded.add(module)
            waiting += imports_of(module)
    return loaded
