"""The manual's list of the files that each kind of argument rests on. `python -m tests.referee_table` prints it."""

from itertools import groupby

from dnpo_cli.checker.kinds import KINDS
from tests.imports import SOURCES, loaded_by
from tests.running import ROOT

PAGE = ROOT / "docs" / "proofs" / "referee.md"
PACKAGES = ("checker", "proof")
"""The others hold the model, and every argument rests on them whole."""


def listed(modules):
    in_folders = sorted(module.rpartition(".")[::2] for module in modules)
    lines = []
    for folder, members in groupby(in_folders, lambda pair: pair[0]):
        names = [name for _, name in members]
        is_whole = len(names) > 1 and len(names) == sum(module.rpartition(".")[0] == folder for module in SOURCES)
        lines.append(f"`{folder.replace('.', '/')}/` " + ("all" if is_whole else ", ".join(names)))
    return "<br>".join(lines)


def rests_on(module):
    return {name for name in loaded_by(f"checker.{module}") if name.split(".")[0] in PACKAGES}


def table_text():
    shared, common = loaded_by(*(module for module in SOURCES if module.startswith("engines."))), rests_on("claims")
    rows = {"every argument": common}
    for module, names in groupby(KINDS, lambda name: KINDS[name].module):
        rows[", ".join(f"`{name}`" for name in names)] = rests_on(module) - common
    lines = ["| Argument | Files that no engine uses | Files that an engine shares |", "|---|---|---|"]
    lines += [f"| {name} | {listed(files - shared)} | {listed(files & shared)} |" for name, files in rows.items()]
    return "\n".join(lines)


if __name__ == "__main__":
    print(table_text())
