import pytest

from dnpo_cli import parse_config
from dnpo_cli.output.bands import Band, likely_profiles
from dnpo_cli.output.lattice_picture import draw_lattice
from dnpo_cli.output.plot import draw
from tests.running import shipped


def bands(labels, times):
    return [Band(label, "mps", "t", [(tau, -0.5, k * tau) for tau in times]) for k, label in enumerate(labels)]


@pytest.mark.deep
@pytest.mark.parametrize("times", [[0.1], [0, 0.1, 0.3]], ids=["snapshot", "map"])
@pytest.mark.parametrize("labels", [[f"Z[{k}]" for k in range(-4, 5)], [f"Z{k // 3}_{k % 3}" for k in range(9)]])
def test_a_profile_is_drawn_with_its_widths_and_other_rows_as_curves(tmp_path, labels, times):
    draw(bands([*labels, "energy"], times), tmp_path / "p.svg")
    text = (tmp_path / "p.svg").read_text()
    assert ("and its translates" in text and "middle of the interval" in text) or len(times) == 1
    assert "width" in text and "⟨energy⟩" in text


def test_correlators_from_one_site_are_no_profile():
    assert likely_profiles(bands([f"Z0 Z{k}" for k in range(1, 20)], [0])) == []


@pytest.mark.parametrize(
    ("name", "overrides", "shown"),
    [
        ("melting_wall", ["initial_state.product.at=-500"], "-500"),
        ("kagome", ["lattice={type: kagome, size: 2, boundary: periodic}"], "[1,1,2]"),
        ("rydberg_array", [], "array of 16 sites"),
        ("spin_glass", [], "graph of"),
        ("ising_ground", [], "every ground state"),
    ],
)
def test_the_lattice_is_drawn_with_its_site_names(tmp_path, name, overrides, shown):
    draw_lattice(parse_config(shipped(name), overrides), tmp_path / "l.svg")
    assert shown in (tmp_path / "l.svg").read_text()


def test_the_legend_names_the_quantity_and_says_that_it_is_proved(tmp_path):
    draw(bands(["energy"], range(8)), tmp_path / "p.svg")
    legend = (tmp_path / "p.svg").read_text().partition('id="legend_1"')[2]
    assert "⟨energy⟩" in legend and "proved bounds" in legend


def test_a_spectrum_over_a_parameter_and_a_table_over_two_are_maps(tmp_path):
    def swept(axis):
        points = [(0.0, 0.1, 0.2), (1.0, 0.3, 0.35)]
        return [Band("S", "", "table", points, axis, f"k = {k}", swept={"k": k}) for k in (1, 2)]

    for axis, is_map in (("omega", True), ("g", True), ("tau", False)):
        draw(swept(axis), tmp_path / "p.svg")
        assert ("middle of the interval" in (tmp_path / "p.svg").read_text()) == is_map


def test_a_profile_beyond_one_dimension_shows_the_lattice_at_a_few_times(tmp_path):
    labels = [f"Z{k // 3}_{k % 3}(t).re" for k in range(9)]
    draw(bands(labels, range(7)), tmp_path / "p.svg", [labels], ["against X1_1(0)"])
    text = (tmp_path / "p.svg").read_text()
    assert "against X1_1(0)" in text and [f"= {time} -->" in text for time in range(7)] == [True, False] * 3 + [True]
