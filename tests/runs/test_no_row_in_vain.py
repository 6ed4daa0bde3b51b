"""No row is worse for its neighbours in the table, for another engine, or for a call that does not end."""

import math
import time

import pytest

from dnpo_cli import IncompleteRun, clock
from dnpo_cli.engines import registry
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.engines.clusters import ClusterEngine
from dnpo_cli.engines.interface import Forecast, Run
from dnpo_cli.proof.boundary import spread
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.watchdog import Overdue, Watchdog
from tests.running import SMALL, holds, row_of, rows_of, verified_rows

PAIR = {"lattice": {"type": "chain", "size": 2}, "hamiltonian": {"bonds": "X0 X1"}, "initial_state": {"product": "up"}}
STARTS = {
    "pure": {"lattice": {"type": "chain", "size": 8}},
    "decaying": {"jumps": {"sites": "Sm0"}},
    "driven": {"hamiltonian": {"bonds": "X0 X1", "sites": "cos(t) Z0"}},
    "mixed": {"initial_state": {"product": {"bloch": [0, 0, 0.5]}}},
    "ground": {"lattice": {"type": "chain", "size": 9}, "initial_state": {"ground_state_of": {"sites": "Z0"}}},
}


@pytest.mark.deep
@pytest.mark.parametrize("rows", [{"observables": "Z0"}, {"correlators": "Z0(t) Z0(0)"}, {"derived": "entropy(0)"}])
@pytest.mark.parametrize("start", STARTS)
def test_a_time_out_of_reach_leaves_the_earlier_ones_their_widths(start, rows, monkeypatch):
    monkeypatch.setattr("dnpo_cli.runs.refine.APART_RATIO", 10**9)  # which would hide most of it
    monkeypatch.setattr("dnpo_cli.engines.stepping.MOST_ENTRIES", 0)  # and these two would reach it
    monkeypatch.setattr("dnpo_cli.engines.vector.options.MAX_DENSE_SIZE", 0)
    config = PAIR | STARTS[start] | rows | {"tau": [0.5, 1, 1e6]}
    found = rows_of(config, method="cluster", width=1e-6, time_limit=3)
    assert {row.status for row in found if row.tau <= 1} == {"optimal"}


def test_a_row_out_of_reach_says_what_time_limit_would_do(caplog):
    row = row_of(
        PAIR | STARTS["decaying"] | STARTS["pure"] | {"derived": "entropy(0)", "tau": 1e4}, width=1e-3, time_limit=2
    )
    assert row.method == "norm" and float(row.remark.rpartition("--time-limit ")[2]) > 100
    assert "time limit of 2 s" in row.remark and row.remark in caplog.text


def simulate(monkeypatch, proposal):
    """Let one engine stand for all. `proposal` takes its batch and the open rows, and returns bounds or None."""

    class Engine:
        objection = staticmethod(lambda *_: None)

        def __init__(self, batch):
            self.batch, self.has_run = batch, False

        def forecast(self, budget):
            return Forecast(budget.widths, budget.seconds)

        def propose(self, budget):
            rows = budget.seconds.nonzero()[0]
            if self.has_run or (width := proposal(self.batch)) is None:
                return None
            self.has_run = True
            return Run(rows, 0, lambda _: iter([[(row, Bound(0, width, "simulated")) for row in rows]]))

    monkeypatch.setattr(registry.EngineEntry, "load", lambda _: Engine)


def test_rows_that_an_engine_cannot_serve_together_are_tried_apart(monkeypatch):
    simulate(monkeypatch, lambda batch: 1e-9 if batch.times[-1] < 6 else None)
    rows = rows_of(SMALL, "tau=1:9:1", method="mps", width=1e-6)
    assert [row.status for row in rows] == ["optimal"] * 5 + ["loose"] * 4


def test_where_the_width_is_out_of_reach_the_time_goes_into_a_wider_interval(monkeypatch):
    simulate(monkeypatch, lambda batch: 0.9 * batch.targets[0] if batch.targets[0] > 1e-3 else None)
    row = row_of(SMALL, method="mps", width=1e-9)
    assert row.status == "loose" and 1e-3 < row.width < 3e-3


def test_best_is_no_worse_than_clusters_where_their_light_cone_is_slow_to_find():
    hopping = "0.3 (X0 X2 + Y0 Y2) (1 + Z1) (1 - 0.5 Z3) + 0.2 (X1 X3 + Y1 Y3) (1 + Z0) (2 - Z2)"
    hopping += " + 0.2 (X0 X3 + Y0 Y3) (1 + Z1) (1 - Z2) + 0.2 (X1 X2 + Y1 Y2) (1 - Z0) (1 + Z3)"
    terms = [{"term": term, "step": 2} for term in ("5 Z0 + 9 Z1 + 6 Z0 Z1", hopping)]
    config = {"lattice": {"type": "chain", "size": 14}, "hamiltonian": {"translates": terms}, "observables": "Z2"}
    row = row_of(config | {"initial_state": {"product": "1001"}, "tau": 1}, width=1e-6, time_limit=15)
    assert holds(row, 0.8688498487, slack=1e-10) and row.status == "optimal"


def test_two_labels_for_one_operator_both_get_their_rows():
    rows = rows_of(SMALL, "lattice.size=40", "observables=[Z20, Z20 + 1]", method="cluster", width=1e-3)
    assert [row.status for row in rows] == ["optimal"] * 2 and holds(rows[1], rows[0].lower + 1)


def test_a_steady_state_of_mixed_sites_is_not_taken_for_too_large(tmp_path):
    config = {"lattice": {"type": "chain", "size": 4, "site": ["fermion", {"spin": "1/2"}]}, "tau": 0}
    config |= {"initial_state": {"steady_state_of": {"jumps": {"sites": ["c0", "Sm0"]}}}, "observables": "n0"}
    (row,) = verified_rows(tmp_path, config, method="cluster")
    assert holds(row, 0) and row.width < 1e-9


@pytest.mark.parametrize("filling", ["000", "111", "010"])
def test_an_entropy_of_fermions_with_an_empty_parity(filling, tmp_path):
    config = {"lattice": {"type": "chain", "size": 3, "site": "fermion"}, "initial_state": {"product": filling}}
    config |= {"hamiltonian": {"bonds": "-dag(c0) c1 + h.c."}, "derived": "entropy(0, 2)", "tau": 0.5}
    (row,) = verified_rows(tmp_path, config, method="mps", width=1e-4)
    stays = math.cos(0.5 * math.sqrt(2)) ** 2
    entropy = -stays * math.log(stays) - (1 - stays) * math.log(1 - stays) if filling == "010" else 0
    assert holds(row, entropy) and row.width <= 1e-4


@pytest.mark.parametrize("where", ["measuring", "planning"])
def test_a_fault_costs_only_its_own_row(where, monkeypatch):
    faulty_value = row_of(SMALL, "tau=1", "observables=Z1", method="cluster").lower
    measure, start = Expectation.read, ClusterEngine.__init__

    def is_faulty(operator):
        return any(site == (1,) for word in operator.terms for site, _ in word)

    def measuring(quantity, readings, boundary):
        lower, upper = measure(quantity, readings, boundary)
        return [].pop() if is_faulty(quantity.operator) and abs(lower - faulty_value) < 1e-6 else (lower, upper)

    def starting(engine, batch):
        return [].pop() if 1 in batch.times and any(map(is_faulty, batch.quantities)) else start(engine, batch)

    monkeypatch.setattr(
        *((Expectation, "read", measuring) if where == "measuring" else (ClusterEngine, "__init__", starting))
    )
    with pytest.raises(IncompleteRun, match="IndexError") as error:
        rows_of(SMALL, "tau=1:3:1", "observables=[Z0, Z1, Z2]", method="cluster")
    assert [(row.tau, row.observable) for row in error.value.missing] == [(1, "Z1")]
    assert [row.status for row in error.value.rows] == ["optimal"] * 8


def test_a_fault_that_another_engine_makes_up_for_is_still_told(monkeypatch, caplog):
    monkeypatch.setattr(ClusterEngine, "__init__", lambda *_: [].pop())
    assert row_of(SMALL, width=1e-3).status == "optimal"
    assert "cluster failed, so please report this: IndexError" in caplog.text


def test_an_engine_that_never_looks_at_the_clock_is_stopped(monkeypatch):
    def endless(*_):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr(ClusterEngine, "candidates", endless)
    row = row_of(SMALL, method="cluster", time_limit=0.2)
    assert row.method == "norm" and "cluster: it did not get there" in row.remark


def test_the_watchdog_stops_only_a_call_that_is_late():
    with Watchdog() as watchdog:
        with pytest.raises(Overdue):
            watchdog.call(lambda: [time.sleep(0.01) for _ in range(10**6)], clock.now())
        time.sleep(0.7)
        assert watchdog.call(lambda: time.sleep(0.2) or "done", math.inf) == "done"


def test_large_terms_are_not_multiplied_out_to_see_that_they_do_not_commute(monkeypatch):
    verdicts, visibly = [], spread._visibly_fail_to_commute
    monkeypatch.setattr(
        spread, "_visibly_fail_to_commute", lambda *pair: verdicts.append(visibly(*pair)) or verdicts[-1]
    )
    config = {"lattice": {"type": "chain", "size": "infinite", "site": {"boson": 5}}, "initial_state": {"product": 1}}
    config |= {"hamiltonian": {"bonds": "dag(b0) b1 + h.c."}, "observables": "n0", "tau": 0.005}
    row = row_of(config, method="cluster", width=1e-2)
    assert holds(row, 1) and row.status == "optimal" and verdicts and all(verdicts)


def test_an_engine_that_was_stopped_for_a_sure_one_gets_another_turn(monkeypatch):
    """The first run of the train hangs. The sure engine then needs far longer than it said."""
    calls = []

    class Hoping:
        objection = staticmethod(lambda *_: None)
        name, seconds, is_sure = "mps", 0.01, False

        def __init__(self, batch):
            self.batch = batch

        def forecast(self, budget):
            seconds = 99 if self.is_sure and calls else self.seconds
            return Forecast(self.batch.targets, 0 * budget.seconds + seconds, is_sure=self.is_sure)

        def propose(self, budget):
            return Run(budget.seconds.nonzero()[0], self.forecast(budget).seconds[0], self.run)

        def run(self, deadline):
            calls.append(self.name)
            while len(calls) == 1:
                time.sleep(0.01)
            yield [(0, Bound(0, 1e-9, self.name))]

    class Sure(Hoping):
        name, seconds, is_sure = "cluster", 1.0, True

    monkeypatch.setattr(registry, "_suited_engines", lambda *_: ["vector", "train"])
    monkeypatch.setattr(registry.EngineEntry, "load", lambda entry: Hoping if entry.method == "mps" else Sure)
    assert row_of(SMALL, width=1e-6).method == "mps" and calls == ["mps", "mps"]
