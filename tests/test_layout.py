"""Packages import each other one way only, and stay small enough to take in."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.running import ROOT

SOURCES = sorted((ROOT / "dnpo_cli").rglob("*.py"))
HELPERS = {"errors", "clock", "compiled", "hard_stop", "parallel", "prices", "watchdog"}
BELOW_PROOF = {"algebra", "language", "model"}
LAYERS = {
    "algebra": set(),
    "language": {"algebra"},
    "model": {"algebra", "language"},
    "solvers": set(),
    "proof": {"algebra", "model"},
    "checker": {"algebra", "model", "proof"},
    "config": {*BELOW_PROOF, "solvers", "proof"},
    "engines": {*BELOW_PROOF, "solvers", "proof", "config"},
    "runs": {*BELOW_PROOF, "solvers", "proof", "checker", "config", "engines"},
    "output": {*BELOW_PROOF, "solvers", "proof", "config", "runs"},
    "commands": {"solvers", "config", "runs", "output"},
    **dict.fromkeys(HELPERS, frozenset()),
}


def imported(source, package):
    """Yield the package or helper of every import: plain, relative, inside a function, or by a name in a string."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names = [node.value]
        yield from (name.split(".")[1] for name in names if name.startswith("dnpo_cli."))


@pytest.mark.parametrize(
    "source",
    [
        "import dnpo_cli.engines.registry",
        "from dnpo_cli import engines",
        "from ..engines import registry",
        "def late():\n    from dnpo_cli.engines.registry import ENGINES",
        "import_module(f'dnpo_cli.engines.{name}')",
    ],
)
def test_each_form_of_import_is_seen(source):
    assert list(imported(source, "dnpo_cli.config")) == ["engines"]


def test_imports_run_one_way_between_packages():
    used = {}
    for path in SOURCES:
        parts = path.relative_to(ROOT).with_suffix("").parts
        if not parts[1].startswith("__"):
            used.setdefault(parts[1], set()).update(set(imported(path.read_text(), ".".join(parts[:-1]))) - {parts[1]})
    assert not {name: extra for name, own in used.items() if (extra := own - HELPERS - LAYERS[name])}
    TopologicalSorter(used).prepare()


def test_no_folder_holds_more_than_18_source_files():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 18
