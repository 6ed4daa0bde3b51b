"""Input that may not mean what it seems to is read as ever, with a word on how; near misses are understood."""

import math
import os
from decimal import Decimal

import pytest

from dnpo_cli import InputError, load_samples, parse_config, parse_problem
from dnpo_cli.output.bands import read_bands
from tests.config.test_config import meaning
from tests.running import ROOT, SMALL, dnpo, holds, row_of, table

SPIN_FIVE = ["lattice.spin=5", "hamiltonian.bonds=Sz0 Sz1", "observables=Sz0"]


@pytest.mark.parametrize(
    ("written", "read_as", "warning"),
    [
        (["tau=0:1:10"], ["tau=0"], "for 10 times up to 1 write 0:1:1/9"),
        (["tau=0:0.1:0.3"], ["tau=0"], "gives only tau = 0; for steps of 0.1 up to 0.3 write 0:0.3:0.1"),
        ([*SPIN_FIVE, "initial_state.product=10"], [*SPIN_FIVE, "initial_state.product=[1, 0]"], "[10] for one level"),
        (["observables={sites: Z0}"], ["observables=Z0"], "'sites' is read as the label"),
        (["observables=Z0(0.5) Z0(2)"], ["observables=1"], "two times under correlators"),
        (["initial_state={measured: {Z0: 1}, period: 2}"], ["initial_state={measured: {Z0: 1}}"], "has no effect"),
        (["hamiltonian.terms=(0.5+1e-17j) X0"], ["hamiltonian.terms=0.5 X0"], "Hermitian part is used"),
        (["hamiltonian.sites=1e-17j X0"], [], "Hermitian part is used"),
        (["observables=(1-1e-13j) Z3"], [], "Hermitian part is used"),
    ],
    ids=lambda value: value[-1][:30] if isinstance(value, list) and value else "",
)
def test_a_doubtful_input_is_read_with_one_warning(written, read_as, warning, caplog):
    expected = meaning(parse_config(SMALL, read_as))
    assert not caplog.records
    assert meaning(parse_config(SMALL, written)) == expected
    assert len(caplog.records) == 1 and warning in caplog.text


@pytest.mark.parametrize(
    ("written", "same"),
    [
        ("initial_state.product=[-z, +Z]", "initial_state.product=[down, up]"),
        ("lattice.size=1e+4", "lattice.size=10000"),
        ("hierarchy.k_t=1.2e1", "hierarchy.k_t=12"),
        ("tau=[1/4, 2^-1]", "tau=[0.25, 0.5]"),
        ("tau=0:1:1/3", "tau=[0, 0.33333333333333333333, 0.66666666666666666667, 1]"),
        ("tau=0:sqrt(8):sqrt(2)", "tau=[0, 1.4142135623730950488, 2.8284271247461900976]"),
    ],
)
def test_natural_spellings_are_understood(written, same):
    assert meaning(parse_config(SMALL, [written])) == meaning(parse_config(SMALL, [same]))


def test_a_time_may_use_pi_and_parameters():
    assert parse_config(SMALL, ["parameters={J: 2}"], tau="pi/(2 J)").times == (Decimal("0.78539816339744830962"),)


def test_round_off_in_a_hamiltonian_leaves_its_value():
    row = row_of(SMALL, "hamiltonian={terms: '(0.5+1.04e-17j) [X3]'}", width=1e-9)
    assert holds(row, math.cos(0.5))
    assert parse_problem("{operators: {P: projector}, bound: (1+1e-17j) P}").problem.objective.is_hermitian()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("hamiltonian.terms=Z0 + (0.5+1e-11j) X1", "its term (0.5+1e-11j) X1; for the Hermitian part"),
        ("hamiltonian.terms=i X1", "(A + dag(A))/2"),
        ("h=2", "a parameter is set as parameters.h"),
        ("tau=1-0.5", "a range is start:stop:step"),
        ("lattice.size=1.55e1", "whole number"),
    ],
)
def test_a_near_miss_says_what_to_write(override, message):
    with pytest.raises(InputError) as error:
        parse_config(SMALL, [override])
    assert message in str(error.value)


@pytest.mark.parametrize("column", ["value_err", "Std. dev.", "dy", "±", "\u0394 value", "sem", "error,sys_error"])
def test_a_column_that_looks_like_an_error_is_refused(tmp_path, column):
    cells = ",0.05" * (1 + column.count(","))
    (path := tmp_path / "data.csv").write_text(f"tau,value,{column}\n0,0.9\n0.4,0.35{cells}\n")
    with pytest.raises(InputError, match="looks like error bars"):
        load_samples(path)


def test_any_other_column_is_named(tmp_path, caplog):
    (path := tmp_path / "data.csv").write_text(",tau,value,comment,\n7,0,0.9,first run,\n")
    assert len(load_samples(path)) == 1
    assert [record.args[1] for record in caplog.records] == ["#1", "comment"]


def test_a_repeated_option_and_a_table_named_as_a_picture_are_explained(tmp_path):
    result = dnpo("quench", "-", "--tau", "1", "--tau", "0", "-o", "x.png", input=SMALL, cwd=tmp_path)
    assert "--tau is given 2 times, and only 0 counts" in result.stderr and "--plot" in result.stderr
    assert [row["tau"] for row in table((tmp_path / "x.png").read_text())] == ["0.0"]


def test_export_to_a_dash_prints(tmp_path):
    assert dnpo("export", "-", "-o", "-", input=SMALL, cwd=tmp_path).stdout.startswith("* dnpo")
    assert not list(tmp_path.iterdir())


def test_the_rows_of_a_job_array_plot_as_one_table(tmp_path):
    stored = ROOT / "tests" / "stored" / "table.csv"
    for number, line in enumerate(stored.read_text().splitlines()[1:]):
        (tmp_path / f"row-{number}.csv").write_text(line + "\n")
    assert [band.points for band in read_bands(*sorted(tmp_path.iterdir()))] == [read_bands(stored)[0].points]


def test_a_narrow_terminal_keeps_each_number_on_one_line(tmp_path):
    environment = os.environ | {"COLUMNS": "40"}
    shown = dnpo("quench", "-", "--tau", "0", "-o", "t.csv", input=SMALL, cwd=tmp_path, env=environment).stdout
    assert max(map(len, shown.splitlines())) <= 40
    assert "lower 1.0000000000000" in shown and "upper 1.0000000000000" in shown


@pytest.mark.parametrize(
    ("entry", "warning"),
    [
        ("sites=2 cos(2 pi 0.618 i) Z0", "i is read as the imaginary unit"),
        ("sites=i^2 Z0", "i is read as the imaginary unit"),
        ("bonds=-t (Sp0 Sm1 + Sm0 Sp1)", "t is read as the time"),
        ("bonds=t/2 (X0 X1 + Y0 Y1) + Z0 Z1", "t is read as the time"),
        ("bonds=i (Sp0 Sm1 - Sm0 Sp1)", ""),
        ("bonds=exp(i pi/3) Sp0 Sm1 + exp(-i pi/3) Sm0 Sp1", ""),
        ("sites=cos(0.5j) Z0", ""),
        ("sites=t X0", ""),
        ("bonds=t Z0 Z1", ""),
        ("bonds=0.1 t (X0 X1 + Y0 Y1)", ""),
        ("bonds=(1 - t) (X0 X1 + Y0 Y1)", ""),
        ("bonds=t^1 (X0 X1 + Y0 Y1)", ""),
    ],
)
def test_i_as_a_site_and_t_as_a_hopping_get_a_warning_and_their_right_uses_none(entry, warning, caplog):
    parse_config(SMALL, [f"hamiltonian.{entry}"])
    assert warning in caplog.text and len(caplog.records) == bool(warning)


def test_a_hopping_with_a_value_is_silent(caplog):
    parse_config(SMALL, ["parameters={t: 1}", "hamiltonian.bonds=-t (Sp0 Sm1 + Sm0 Sp1)"])
    assert not caplog.records


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        (["hamiltonian=null", "schedule={repeat: 5, segments: [{duration: 1}]}"], "write repeat: true"),
        (["parameters={J: [[0, 1], [1, 0]]}", "lattice.size=2", "hamiltonian.bonds=J[0,1] Z0 Z1"], "write J[0][1]"),
        (["initial_state={gibbs_state_of: {sites: Z0}, temperature: 2}"], "beta: 1/T"),
        (["hamiltonian.bonds=S0 S1"], "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"),
        (["hamiltonian.bonds=S0.S1"], "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"),
    ],
)
def test_a_foreign_habit_says_what_to_write(overrides, advice):
    with pytest.raises(InputError) as error:
        parse_config(SMALL, overrides)
    assert advice in str(error.value)


def test_positions_may_be_typed_in_round_brackets():
    typed = "lattice={type: graph, positions: [(0, 0), (0, 1), (1, sqrt(2)), (2, 0)], edges: [(0, 1), (2, 3)]}"
    usual = "lattice={type: graph, positions: [[0, 0], [0, 1], [1, sqrt(2)], [2, 0]], edges: [[0, 1], [2, 3]]}"
    assert meaning(parse_config(SMALL, [typed])) == meaning(parse_config(SMALL, [usual]))
