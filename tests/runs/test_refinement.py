"""Batches of rows, and how the engines share their time."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import IncompleteRun, InputError, clock, parse_config
from dnpo_cli.config.quench.sweeps import SweptConfigs
from dnpo_cli.engines import registry
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.interface import Forecast, Run
from dnpo_cli.engines.pauli.constant import Propagation
from dnpo_cli.proof.vector.state import WholeVector
from dnpo_cli.runs.sweep import Sweep
from tests.running import (
    CONFIGS,
    SMALL,
    dnpo,
    holds,
    on_a_terminal,
    reference,
    row_of,
    rows_of,
    shipped,
    table,
)
from tests.systems import chains, graphs, ladders, systems

GEOMETRIES = st.one_of(chains(sizes=(1, 8)), ladders(), graphs())


@given(systems(GEOMETRIES), st.sampled_from(["sdp", "propagation", "best"]), st.sampled_from([1e-1, 1e-7]))
def test_every_method_is_sound_and_says_whether_it_met_the_width(system, method, width):
    row = row_of(system.config(), method=method, width=width, time_limit=1 if method == "sdp" else 60)
    assert holds(row, system.exact_value())
    assert (row.status == "optimal") == (row.width <= width)
    assert method == "sdp" or row.status == "optimal"


@pytest.mark.deep
def test_table1_to_a_width_of_1e_8():
    rows = table(dnpo("quench", CONFIGS / "table1.yaml", "--width", "1e-8").stdout)
    for row, known in zip(rows, reference("table1.csv"), strict=True):
        assert float(row["lower"]) - 5e-10 <= float(known["exact"]) <= float(row["upper"]) + 5e-10
        assert float(row["width"]) <= 1e-8


@pytest.mark.deep
def test_the_torus_holds_the_published_values_and_each_row_has_its_proof(tmp_path):
    rows = table(dnpo("quench", CONFIGS / "torus.yaml", "--width", "1e-6", "--proofs", tmp_path).stdout)
    by_key = {(row["tau"], row["observable"]): row for row in rows}
    assert len(by_key) == 303 and max(float(row["width"]) for row in rows) <= 1e-6
    for known in reference("torus.csv"):
        row, error = by_key[known["tau"], known["observable"]], float(known["error"])
        assert float(row["lower"]) - error <= float(known["value"]) <= float(row["upper"]) + error
    assert dnpo("verify", tmp_path).stdout.count(": proved: ") == 303


def test_one_evolution_serves_a_whole_table_and_rows_come_as_they_finish(monkeypatch):
    events, measure = [], WholeVector.expectations

    def measuring(vector, observables):
        events.append((vector.setting, len(observables)))
        return measure(vector, observables)

    monkeypatch.setattr(WholeVector, "expectations", measuring)
    config = parse_config(SMALL, ["lattice.size=8", "observables=[Z0, Z7]", "tau=1:3:1", "method=cluster"])
    Sweep(SweptConfigs.single(config), jobs=1).run(lambda _, rows: events.append([float(row.tau) for row in rows]))
    reading = events[0][0], 2
    assert events == [reading, [1, 1], reading, [2, 2], reading, [3, 3]]


def test_clusters_beat_the_other_engines_on_the_neel_chain():
    row = row_of(shipped("neel_infinite"), "tau=2", width=0.05)
    assert holds(row, -0.18341917)
    assert (row.status, row.method) == ("optimal", "cluster")


@pytest.mark.deep
def test_a_width_out_of_reach_gives_the_best_so_far_and_exit_1():
    limits = ("--width", "1e-14", "--time-limit", "2")
    (row,) = table(dnpo("quench", CONFIGS / "ising_square.yaml", "--tau", "0.1", *limits, status=1).stdout)
    assert row["status"] == "loose"
    assert 0.9 < float(row["lower"]) <= 0.93131 and 0.93129 <= float(row["upper"]) < 0.95


def test_an_engine_that_does_not_apply_says_so_and_best_uses_the_sdp_in_silence(caplog):
    static = ("tau=0", "hierarchy={n: 3, k_state: 1}")
    with pytest.raises(InputError, match="product states only"):
        rows_of(shipped("ising_ground"), *static, method="propagation")
    row = row_of(shipped("ising_ground"), *static, width=0.03)
    assert (row.status, row.method) == ("optimal", "sdp")
    assert not caplog.text


def test_disjoint_intervals_are_a_loud_error(monkeypatch):
    monkeypatch.setattr(Propagation, "_enclosure", lambda *_: Enclosure(5.0, 1e-3))
    with pytest.raises(IncompleteRun, match="INTERNAL ERROR"):
        rows_of(SMALL, method="propagation", width=1e-6)


def test_a_fault_in_one_step_keeps_the_rows_before_it(monkeypatch):
    through = WholeVector.through
    monkeypatch.setattr(
        WholeVector,
        "through",
        lambda start, times: (
            state if tau < 2 else [].pop() for tau, state in zip(times, through(start, times), strict=True)
        ),
    )
    with pytest.raises(IncompleteRun, match="IndexError") as error:
        rows_of(SMALL, "tau=[1, 2, 3]", method="cluster")
    assert [row.tau for row in error.value.rows] == [1]


def test_the_goal_may_stand_in_the_config_and_a_flag_wins():
    assert row_of(SMALL, "width=1e-6").method != "sdp"
    assert row_of(SMALL, "method=Propagation", "width=1e-3", "time_limit=20").method == "propagation"
    row = row_of(SMALL, "method=propagation", "width=0.1", method="cluster", width=1e-9)
    assert row.method == "cluster" and row.width < 1e-9
    for override, cause in [("method=clutser", "did you mean 'cluster'"), ("width=0", "width .* must be above 0")]:
        with pytest.raises(InputError, match=cause):
            parse_config(SMALL, [override])


class SimulatedEngines:
    """Engines on a clock of their own. Each step takes a second, or as long as `steps` says for its engine."""

    def __init__(self, monkeypatch, steps=(), **widths_after):
        self.now, self.steps = 0.0, dict(steps)
        monkeypatch.setattr(clock, "now", lambda: self.now)
        for name in list(registry.ENGINES):
            monkeypatch.delitem(registry.ENGINES, name)
        for name, width_after in widths_after.items():
            monkeypatch.setitem(registry.ENGINES, name, registry.EngineEntry(name, name, name, registry.Sharing.ROW))
            setattr(self, name, self.simulated(name, width_after))
        monkeypatch.setattr(registry.EngineEntry, "load", lambda engine: getattr(self, engine.name))
        monkeypatch.setattr(registry, "SINGLE_METHODS", list(widths_after))
        monkeypatch.setattr(registry, "_suited_engines", lambda *_: list(widths_after))

    def simulated(engines, name, width_after):
        step = engines.steps.get(name, 1.0)

        class Engine:
            objection = staticmethod(lambda *_: None)

            def __init__(self, _):
                self.spent = 0.0

            def forecast(self, budget):
                widths = width_after(self.spent + budget.seconds) if self.spent else np.full(1, np.inf)
                return Forecast(widths, budget.seconds)

            def propose(self, budget):
                return Run(np.array([0]), step, self.run) if budget.seconds[0] >= step else None

            def run(self, _):
                engines.now, self.spent = engines.now + step, self.spent + step
                yield [(0, Enclosure(0.0, width_after(self.spent) / 2).bound(name, None))]

        return Engine


@pytest.mark.parametrize("order", [1, -1])
def test_the_engine_that_ends_best_gets_three_quarters_of_the_time(monkeypatch, order):
    curves = {"early": lambda t: 0.1 / t**0.1, "late": lambda t: 5 / t, "hopeless": lambda t: 3 + 0 * t}
    engines = SimulatedEngines(monkeypatch, **dict(list(curves.items())[::order]))
    row = row_of(SMALL, width=1e-9, time_limit=400)
    assert row.width <= 5 / 300 and row.method == "late"
    assert engines.now <= 400


def test_an_engine_with_a_long_first_run_is_tried_if_no_other_promises_the_width(monkeypatch):
    curves = {"early": lambda t: 1 / t, "slow": lambda t: 1e-4 + 0 * t, "hopeless": lambda t: 3 + 0 * t}
    SimulatedEngines(monkeypatch, {"slow": 25}, **curves)
    row = row_of(SMALL, width=1e-3, time_limit=100)
    assert (row.status, row.method) == ("optimal", "slow")


@pytest.mark.deep
def test_propagation_is_not_crowded_out_by_engines_that_cannot_help():
    pairs = [(j, k) for k in range(24) for j in range(k)]
    terms = " + ".join(f"{(k - j) ** -1.5:.6f} (Sx{j} Sx{k} + Sy{j} Sy{k} + Sz{j} Sz{k})" for j, k in pairs)
    config = {
        "lattice": {"type": "chain", "size": 24},
        "hamiltonian": {"terms": terms},
        "observables": "Z12",
        "tau": 0.25,
    }
    row = row_of(config | {"initial_state": {"product": "neel"}}, width=0.1, time_limit=60)
    assert row.status == "optimal"


def test_a_slow_or_wide_plain_run_names_the_flag_that_helps(caplog):
    config = parse_config(SMALL, ["lattice.size=8", "hamiltonian={bonds: Z0 Z1, sites: X0 + 0.5 Z0}", "hierarchy={}"])
    Sweep(SweptConfigs.single(config))
    assert "may take" in caplog.text and "--width" in caplog.text
    caplog.clear()
    rows_of(SMALL, "tau=[0.1, 0.2]")
    assert not caplog.text
    rows_of(SMALL, "tau=[2, 3]")
    assert len(caplog.records) == 1 and "has a width of" in caplog.text and "--width" in caplog.text


@pytest.mark.deep
def test_a_terminal_is_shown_the_width_of_a_long_row():
    options = ("--tau", "0.2", "--width", "1e-9", "--time-limit", "3")
    output, shown = on_a_terminal("quench", CONFIGS / "ising_square.yaml", *options)
    assert len(table(output)) == 1
    assert b"width " in shown and b"for Z0_0 at tau = 0.2" in shown


@pytest.mark.deep
def test_a_batch_resumes_with_just_the_rows_that_are_missing(tmp_path):
    options = ("--method", "cluster", "--set", "observables=[Z0, Z3]", "-o", "t.csv", "--resume")
    dnpo("quench", "-", "--tau", "1", *options, input=SMALL, cwd=tmp_path)
    before = json.loads((tmp_path / "t.csv.json").read_text())["row_seconds"]
    dnpo("quench", "-", "--tau", "0.5:2:0.5", *options, input=SMALL, cwd=tmp_path)
    after = json.loads((tmp_path / "t.csv.json").read_text())["row_seconds"]
    assert len(table((tmp_path / "t.csv").read_text())) == len(after) == 8
    assert before.items() <= after.items()
