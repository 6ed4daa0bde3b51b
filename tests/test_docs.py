"""Runs the examples of the manual and of --help.

Blocks fenced as `sh` and `python` run in order, in one folder for each page. A
`yaml` block whose first line is a comment with a file name is saved there
first. Blocks fenced as `bash` need a network, a cluster or minutes, and are not run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dnpo_cli.commands.main import main
from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("states", "general", "sharper", "commands", "config", "tutorial", "python", "mps", "couplings")
SLOW_COMMANDS = ("plot", "extrapolate", "verify", "compare")
FENCE = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(command, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"


def page_case(page):
    return pytest.param(page, id=page.stem, marks=[pytest.mark.deep] * (page.stem in SLOW_PAGES))


@pytest.mark.parametrize("page", [page_case(page) for page in PAGES if FENCE.search(page.read_text())])
def test_examples_of_the_manual_run(page, tmp_path):
    for language, code in FENCE.findall(page.read_text()):
        if language != "yaml":
            run(["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code], tmp_path)
        elif name := re.match(r"# (\w+\.yaml)\n", code):
            (tmp_path / name[1]).write_text(code)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.deep] * (name in SLOW_COMMANDS)) for name in main.commands]
)
def test_examples_of_the_help_run(name, tmp_path):
    run(["bash", "-ec", main.commands[name].help.partition("Example:")[2]], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
