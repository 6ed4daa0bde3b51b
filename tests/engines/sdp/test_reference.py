"""The paper's tables, and the optima of an independent prototype."""

import pytest

from tests.running import CONFIGS, dnpo, reference, table

XY_FIVE = """\
lattice: {type: chain, size: 5}
hamiltonian: {bonds: X0 Y1}
initial_state: {product: 00011}
observables: Z0
"""


def bounds_beside_paper(name, chosen=None):
    """Without a slice of the published rows, the config runs as it is shipped."""
    published = reference(f"{name}.csv")[chosen or slice(None)]
    times = ["--tau", ",".join(row["tau"] for row in published)] * bool(chosen)
    rows = table(dnpo("quench", CONFIGS / f"{name}.yaml", *times).stdout)
    assert [row["tau"] for row in rows] == [row["tau"] for row in published]
    for row, paper in zip(rows, published, strict=True):
        lower, upper = float(row["lower"]), float(row["upper"])
        assert row["status"] == "optimal"
        assert lower <= float(paper["exact"]) <= upper
        yield lower, upper, float(paper["paper_lower"]), float(paper["paper_upper"])


@pytest.mark.parametrize("rows", [slice(4, None, 5), pytest.param(None, marks=pytest.mark.deep)], ids=["two", "all"])
def test_table1_lies_inside_the_papers_intervals(rows):
    for lower, upper, paper_lower, paper_upper in bounds_beside_paper("table1", rows):
        assert paper_lower - 5e-5 <= lower <= upper <= paper_upper + 5e-5


@pytest.mark.deep
def test_table2_is_no_wider_than_the_papers():
    for lower, upper, paper_lower, paper_upper in bounds_beside_paper("table2"):
        assert upper - lower <= paper_upper - paper_lower + 1e-4


@pytest.mark.deep
@pytest.mark.parametrize("optimum", reference("optima.csv"), ids=lambda row: "-".join(list(row.values())[:5]))
def test_bounds_are_as_tight_as_the_prototypes(optimum):
    text = XY_FIVE if optimum["model"] == "xy_five" else (CONFIGS / f"{optimum['model']}.yaml").read_text()
    level = (f"--set=hierarchy.{key}={optimum[key]}" for key in ("k_sigma", "k_t", "n"))
    (row,) = table(dnpo("quench", "-", "--tau", optimum["tau"], *level, input=text).stdout)
    lower, upper = float(row["lower"]), float(row["upper"])
    assert float(optimum["lower"]) - 2e-6 <= lower <= upper <= float(optimum["upper"]) + 2e-6
    assert row["status"] == "optimal"
