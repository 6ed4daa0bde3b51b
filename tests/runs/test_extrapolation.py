import math

import pytest

from dnpo_cli import Sample, extrapolate, load_samples
from tests.running import CONFIGS, dnpo, table


def trajectory(tau):
    return 0.6 * math.cos(2 * tau) + 0.3 * math.cos(4.5 * tau)


@pytest.mark.deep
@pytest.mark.parametrize(
    ("name", "level", "formulation"),
    [
        ("three_samples", 3, "unitaries"),
        pytest.param("three_samples", 3, "boundaries", marks=pytest.mark.deep),
        pytest.param("seven_samples", 1, "auto", marks=pytest.mark.deep),
    ],
)
def test_band_holds_the_trajectory_and_closes_at_the_samples(name, level, formulation):
    rows = extrapolate(load_samples(CONFIGS / f"{name}.csv"), 5, [0.3, 1, 1.25], level=level, formulation=formulation)
    for row in rows:
        assert row.bounds.lower <= trajectory(float(row.tau)) <= row.bounds.upper
    between, at_sample, _ = (row.bounds.upper - row.bounds.lower for row in rows)
    assert at_sample < 1e-4 < between < 0.6


def test_one_sample_gives_the_quantum_speed_limit():
    rows = extrapolate([Sample(0, 1)], 5, [0.1, 0.2, 0.5])
    for row in rows:
        assert row.bounds.lower <= math.cos(5 * float(row.tau))
    assert rows[1].bounds.lower > math.cos(1) - 1e-2


def test_error_bars_widen_the_band_at_a_sample():
    (row,) = extrapolate([Sample(0, 0.9, 0.05), Sample(1, 0)], 5, [0], level=2)
    assert (row.bounds.lower, row.bounds.upper) == pytest.approx((0.85, 0.95), abs=1e-6)


@pytest.mark.deep
def test_samples_that_change_too_fast_are_infeasible():
    result = dnpo("extrapolate", "-", "--e-max", "5", "--tau", "0.05,2", input="tau,value\n0,1\n0.1,-1\n", status=1)
    assert [row["status"] for row in table(result.stdout)] == ["infeasible"] * 2


@pytest.mark.deep
def test_the_command_writes_a_table_and_a_plot(tmp_path):
    arguments = ("--e-max", "5", "--tau", "0:1:0.5", "--level", "2", "-o", "out.csv", "--plot", "out.png")
    dnpo("extrapolate", CONFIGS / "three_samples.csv", *arguments, cwd=tmp_path)
    assert (tmp_path / "out.csv").read_text().startswith("tau,lower,upper,width,status")
    assert len(table((tmp_path / "out.csv").read_text())) == 3
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
