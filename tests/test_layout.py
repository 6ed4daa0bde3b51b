"""Packages import each other one way only, and stay small enough to take in."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.imports import SOURCES, imported, imports_of, loaded_by

HELPERS = {"errors", "clock", "compiled", "hard_stop", "meter", "parallel", "prices", "watchdog"}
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
    "api": {*BELOW_PROOF, "config", "runs", "output"},
    "commands": {"solvers", "config", "runs", "output"},
    **dict.fromkeys(HELPERS, frozenset()),
}


@pytest.mark.parametrize(
    "source",
    [
        "import dnpo_cli.engines.registry",
        "from dnpo_cli.engines import registry",
        "from ..engines import registry",
        "def late():\n    from dnpo_cli.engines.registry import ENGINES",
        "import_module(f'dnpo_cli.engines.{name}')",
    ],
)
def test_each_form_of_import_is_seen(source):
    assert [module.split(".")[0] for module in imported(source, "dnpo_cli.config")] == ["engines"]


def test_imports_run_one_way_between_packages():
    for module in SOURCES:
        package = module.split(".")[0]
        assert {name.split(".")[0] for name in imports_of(module)} <= {package, *HELPERS, *LAYERS[package]}, module


@pytest.mark.parametrize(("package", "other"), [("engines", "checker"), ("checker", "engines"), ("checker", "solvers")])
def test_engines_and_checker_do_not_import_each_other_even_through_a_third(package, other):
    loaded = loaded_by(*(module for module in SOURCES if module.startswith(f"{package}.")))
    assert len(loaded) > 100 and not [module for module in loaded if module.startswith(f"{other}.")]


def folder_graph(imports):
    """An import joins the two entries, folders or files, at which the paths of its modules part."""
    graph = {}
    for module, others in imports.items():
        for other in others:
            paths = module.split("."), other.split(".")
            depth = next(
                (depth for depth, (left, right) in enumerate(zip(*paths, strict=False)) if left != right), None
            )
            if depth is not None:
                graph.setdefault(".".join(paths[0][: depth + 1]), set()).add(".".join(paths[1][: depth + 1]))
    return graph


def test_a_circle_of_deep_folders_is_seen():
    with pytest.raises(CycleError):
        TopologicalSorter(folder_graph({"a.b.c.x": {"a.b.d.x"}, "a.b.d.y": {"a.b.c.y"}})).prepare()


def test_no_folders_or_files_form_a_circle_at_any_depth():
    TopologicalSorter(folder_graph({module: imports_of(module) for module in SOURCES})).prepare()


def test_no_folder_holds_more_than_18_source_files():
    assert max(Counter(path.parent for path in SOURCES.values()).values()) < 18
