"""Means over random parameters: their draws, their values, and runs that are spread out, killed or resumed."""

import json
import os
import signal
import time

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dnpo_cli import InputError, columns, parse_config
from dnpo_cli.config import draws
from tests import exact
from tests.running import COMMAND, MORE, dnpo, holds, row_of, rows_of, started, table, verified_rows

CHAIN = {
    "parameters": {"W": 2, "h": {"uniform": ["-W", "W"], "size": 3}},
    "samples": {"count": 4},
    "lattice": {"type": "chain", "size": 3},
    "hamiltonian": {"bonds": "X0 X1 + Y0 Y1", "sites": "h[0] Z0"},
    "initial_state": {"product": "neel"},
    "observables": ["Z0"],
    "tau": 0.8,
}
SPACE = exact.Space([(0,), (1,), (2,)])
DISTRIBUTIONS = [{"uniform": [-2, 1]}, {"normal": [0.5, 1.5]}, {"choice": [-1, 0.3, 2]}]


def drawn(distribution, count, seed=0, **parameters):
    config = CHAIN | {"parameters": parameters | {"h": distribution}, "samples": {"count": count, "seed": seed}}
    row = row_of(config | {"hamiltonian": {"sites": "Z0"}, "tau": 0}, keep_proofs=True)
    return [sample["h"] for sample in row.family.family["draws"]]


def exact_z(fields, tau=0.8):
    terms = [(1, [(axis, (site,)), (axis, (site + 1,))]) for site in (0, 1) for axis in "XY"]
    hamiltonian = SPACE.matrix(terms + [(field, [("Z", (site,))]) for site, field in enumerate(fields)])
    late = exact.heisenberg_picture(SPACE.matrix([(1, [("Z", (0,))])]), tau, hamiltonian)
    return exact.expectation(SPACE.product_state(lambda site: ["up", "down"][site[0] % 2]), late)


@pytest.mark.parametrize(
    ("distribution", "first"),
    [
        ({"uniform": [0, 1]}, [0.697858858436, 0.25631817014, 0.281458745578]),
        ({"normal": [0, 1]}, [0.544419109753, 1.292989906986, -0.81630811067]),
        ({"choice": [1, 2, 3, 4, 5]}, [4, 2, 2, 3, 5, 2]),
        ({"uniform": [0, 1], "size": [1, 2]}, [[[0.050703436634, 0.937992151164]]]),
    ],
)
def test_the_first_draws_of_seed_0_are_pinned(distribution, first):
    assert drawn(distribution, len(first)) == first


def test_draws_follow_their_distributions():
    bits = [draws.random_bits(0, "h", sample, ()) for sample in range(3000)]
    assert stats.kstest([float(draws.uniform(own)) for own in bits], "uniform").pvalue > 0.01
    assert stats.kstest([float(draws.normal(own)) for own in bits], "norm").pvalue > 0.01
    assert stats.chisquare(np.bincount([draws.choice(own, 7) for own in bits])).pvalue > 0.01


def test_a_larger_count_starts_with_the_same_draws_and_a_sweep_scales_them():
    field = {"uniform": ["-W", "W"], "size": 3}
    few, many, strong = drawn(field, 2, W=1), drawn(field, 4, W=1), drawn(field, 2, W=4)
    assert few == many[:2] and strong == (4 * np.array(few)).tolist() and few != drawn(field, 2, seed=1, W=1)


@MORE
@given(
    st.sampled_from(DISTRIBUTIONS),
    st.integers(1, 4),
    st.integers(0, 10**9),
    st.sampled_from(["cluster", "propagation", "mps", "best"]),
)
def test_a_row_holds_the_mean_over_its_samples(tmp_path_factory, distribution, count, seed, method):
    config = CHAIN | {"parameters": {"h": distribution | {"size": 3}}, "samples": {"count": count, "seed": seed}}
    config |= {"derived": {"square": "<Z0>^2"}}
    plain, square = verified_rows(tmp_path_factory.mktemp("proofs"), config, method=method, width=1e-4)
    values = np.array([exact_z(sample["h"]) for sample in plain.family.family["draws"]])
    for row, by_sample in ((plain, values), (square, values**2)):
        assert holds(row, by_sample.mean(), narrow=1e-4) and row.width <= 1e-4
        assert row.stderr is None if count == 1 else row.stderr == pytest.approx(stats.sem(by_sample), abs=1e-4)


def test_the_standard_error_is_the_last_column(tmp_path):
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(CHAIN, sort_keys=False))
    rows = table(dnpo("quench", tmp_path / "chain.yaml", "--sweep", "W=0,2", "--width", 1e-6).stdout)
    assert list(rows[0])[-1] == "stderr" and float(rows[0]["stderr"]) < 1e-6 < float(rows[1]["stderr"])
    assert list(columns(rows_of(CHAIN)))[-1] == "stderr"


def members_in(folder):
    journal = folder / "table.csv.members"
    return journal.read_text().splitlines()[1:] if journal.exists() else []


def test_resume_keeps_the_finished_samples_when_the_count_has_grown(tmp_path):
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(CHAIN, sort_keys=False))
    command = "quench", tmp_path / "chain.yaml", "--width", 1e-8, "-o", tmp_path / "table.csv", "--resume", "--jobs", 1
    dnpo(*command)
    first = members_in(tmp_path)
    dnpo(*command, "--set", "samples.count=7")
    (row,) = table((tmp_path / "table.csv").read_text())
    mean = np.mean([exact_z(fields) for fields in drawn({"uniform": [-2, 2], "size": 3}, 7)])
    assert float(row["lower"]) <= mean <= float(row["upper"]) and float(row["width"]) <= 1e-8
    assert members_in(tmp_path)[:4] == first and len(members_in(tmp_path)) == 7


@pytest.mark.deep
@pytest.mark.parametrize("parameters", [CHAIN["parameters"], {"J": "1 ± 3", "K": "0 ± 2", "h": ["J", "K", 0]}])
def test_a_killed_run_loses_no_finished_member(tmp_path, parameters):
    config = CHAIN | {"parameters": parameters, "samples": {"count": 300}}
    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    command = "quench", tmp_path / "chain.yaml", "--width", 1e-6, "--time-limit", 300, "--jobs", 1
    with started(COMMAND, *command, "-o", tmp_path / "table.csv") as process:
        while len(members_in(tmp_path)) < 20 and process.poll() is None:
            time.sleep(0.01)
    kept = members_in(tmp_path)[:-1]
    dnpo(*command, "-o", tmp_path / "table.csv", "--resume")
    (resumed,), (whole,) = table((tmp_path / "table.csv").read_text()), table(dnpo(*command).stdout)
    assert [float(resumed[side]) for side in ("lower", "upper")] == pytest.approx(
        [float(whole[side]) for side in ("lower", "upper")], abs=1e-6
    )
    members = [str(json.loads(line.split(" ", 2)[2])[:2]) for line in members_in(tmp_path)]
    assert members_in(tmp_path)[: len(kept)] == kept and len(kept) < len(set(members)) == len(members)


@pytest.mark.deep
def test_the_mean_is_the_same_if_a_dask_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    (tmp_path / "chain.yaml").write_text(yaml.safe_dump(CHAIN | {"samples": {"count": 400}}, sort_keys=False))
    command = "quench", tmp_path / "chain.yaml", "--width", 1e-8, "--method", "cluster"
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        remote = "--scheduler", cluster.scheduler_address, "-o", tmp_path / "table.csv"
        with started(COMMAND, *command, *remote) as process:
            while len(members_in(tmp_path)) < 30 and process.poll() is None:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            assert len(members_in(tmp_path)) < 400 and process.wait(300) == 0
    assert table((tmp_path / "table.csv").read_text()) == table(dnpo(*command).stdout)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("samples.count=100001", "100,?000"),
        ("samples.count=0", "samples.count"),
        ("samples=null", "h is random; say how many to draw"),
        ("parameters.h={uniform: [0, 1], size: 1e9}", "parameters.h"),
        ("parameters.h={uniform: [0, 1], size: [5000, 5000]}", "the limit is"),
        ("parameters.h={uniform: [1, 0], size: 3}", "swapped: 1 is above 0"),
        ("parameters.h={normal: [0, -1], size: 3}", "deviation cannot be negative"),
        ("parameters.h={unifrom: [0, 1]}", "uniform"),
        ("parameters.W=1 ± -0.1", "uncertainty cannot be negative"),
        ("parameters.W={between: [2, 1]}", "swapped: 2 is above 1"),
        ("parameters={a: 1 ± 1, b: 1 ± 1, c: 1 ± 1, d: 1 ± 1, e: 1 ± 1, h: [a, b, c]}", "up to 4 uncertain"),
    ],
)
def test_a_family_that_cannot_be_gets_an_error_that_names_the_cause(override, message):
    with pytest.raises(InputError, match=message):
        parse_config(CHAIN, [override])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("tau=W", "a time"),
        ("lattice.size=W", "the lattice"),
        ("initial_state.product={amplitudes: [1, W]}", "an initial state"),
        ("derived=entropy(0)", "an entropy is not analytic"),
    ],
)
def test_an_uncertain_parameter_is_refused_where_it_has_no_bound(override, message):
    with pytest.raises(InputError, match=message):
        rows_of(CHAIN, "parameters.W=2 ± 0.1", override)
