"""Runs the examples of the manual and of --help.

Blocks fenced as `sh` and `python` run in order, in one folder for each page. A
`yaml` block whose first line is a comment with a file name is saved there
first. Blocks fenced as `bash` need a network, a cluster or minutes, and are not run.
A `text` block is the output of the block before it.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dnpo_cli.commands.main import main
from tests import referee_table
from tests.printed import first_missing
from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [page for page in PAGES if page.parent.name == "guide"]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(command, folder):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "COLUMNS": "200",
    }
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"
    return result.stdout


def compared_outputs(page, folder):
    """Run the blocks in turn, and yield each output of the manual once it has been compared."""
    printed = None
    for language, code in FENCE.findall(page.read_text()):
        if language == "text" and printed is not None:
            assert first_missing(code, printed) is None, printed
            yield code
        printed = None
        if language in ("sh", "python"):
            printed = run(["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code], folder)
        elif language == "yaml" and (name := re.match(r"# (\w+\.yaml)\n", code)):
            (folder / name[1]).write_text(code)


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_page_opens_with_an_example_that_prints_what_it_shows(page, tmp_path):
    languages = [language for language, _ in FENCE.findall(page.read_text()) if language != "yaml"]
    assert languages[:2] in (["sh", "text"], ["python", "text"])
    assert next(compared_outputs(page, tmp_path))


@pytest.mark.deep
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```sh" in page.read_text() or page in GUIDES], ids=lambda page: page.stem
)
def test_all_examples_of_the_manual_run_and_print_what_it_shows(page, tmp_path):
    assert list(compared_outputs(page, tmp_path)) or page not in GUIDES


SHOWN = """\
tau  observable  lower            upper            status
1.0  Z0          0.2500000000000  0.2600000000000  optimal
"""


@pytest.mark.parametrize(
    ("row", "is_alike"),
    [
        ("1.0,Z0,0.2590000000000,0.2700000000000,0.011,optimal,mps,,,,", True),
        ("1.0,Z0,0.2610000000000,0.2700000000000,0.009,optimal,mps,,,,", False),
        ("1.0,Z0,-1.0000000000000,1.0000000000000,2,loose,norm,,,,", False),
        ("1.0,Z1,0.2500000000000,0.2600000000000,0.01,optimal,mps,,,,", False),
        ("", False),
    ],
)
def test_outputs_are_alike_if_their_intervals_meet_with_the_same_status(row, is_alike):
    assert (first_missing(SHOWN, row) is None) == is_alike


@pytest.mark.deep
@pytest.mark.parametrize("name", main.commands)
def test_examples_of_the_help_run(name, tmp_path):
    run(["bash", "-ec", main.commands[name].help.partition("Example:")[2]], tmp_path)


def test_the_referee_is_told_the_files_that_each_argument_loads():
    table = referee_table.table_text()
    assert table in referee_table.PAGE.read_text(), "paste the output of `python -m tests.referee_table`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target
