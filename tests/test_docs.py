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

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_PAGES = (
    "states",
    "general",
    "sharper",
    "equilibrium",
    "sweeps",
    "widths",
    "compare",
    "engines",
    "config",
    "tutorial",
    "python",
    "mps",
    "couplings",
    "correlators",
    "derived",
    "open",
    "circuits",
    "particles",
    "time",
)
SLOW_COMMANDS = ("plot", "extrapolate", "verify", "compare", "quench", "spectrum")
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


@pytest.mark.deep
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.deep] * (name in SLOW_COMMANDS)) for name in main.commands]
)
def test_examples_of_the_help_run(name, tmp_path):
    run(["bash", "-ec", main.commands[name].help.partition("Example:")[2]], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target


@pytest.mark.parametrize("page", [page for page in PAGES if page.parent.name == "guide"], ids=lambda page: page.stem)
def test_a_guide_page_opens_with_an_example_and_its_output(page):
    fences = [found for found in re.findall(r"^```(\w+)", page.read_text(), re.MULTILINE) if found != "yaml"]
    assert fences[:2] in (["sh", "text"], ["python", "text"])
