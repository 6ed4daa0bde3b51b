"""Shots against a table: the formats, what is skipped or refused, and how often a right model is excluded."""

import json
from collections import Counter

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from scipy import stats
from scipy.linalg import expm

from dnpo_cli.commands.main import main
from dnpo_cli.config.devices.shots import Shots
from dnpo_cli.output.shots.confidence import confidence_interval
from dnpo_cli.output.shots.verdicts import ShotTable
from tests.circuits import HEADS
from tests.conftest import DEPTH
from tests.devices.noisy import as_read, word_matrix
from tests.running import CONFIGS, dnpo

FROZEN = {
    "lattice": {"type": "chain", "size": 3},
    "hamiltonian": {"sites": "Z0"},
    "initial_state": {"product": "001"},
    "profile": "Z0",
    "tau": 1,
    "method": "cluster",
}


def run(*arguments):
    result = CliRunner(env={"COLUMNS": "200"}).invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


def table_of(folder, config, *options):
    (folder / "model.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    assert run("quench", folder / "model.yaml", "-o", folder / "table.csv", "--jobs", 1, *options)[0] == 0
    return folder / "table.csv"


def compared(table, form, content, *options):
    (path := table.with_name("shots")).write_text(content if isinstance(content, str) else json.dumps(content))
    return run("compare", table, path, "--shots", form, *options)


def braket(*shots, **keys):
    def shot(before, after, status="Success"):
        sequences = {"preSequence": list(map(int, before)), "postSequence": list(map(int, after))}
        return {"shotMetadata": {"shotStatus": status}, "shotResult": sequences}

    return {"measurements": [shot(*own) for own in shots]} | keys


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    return table_of(tmp_path_factory.mktemp("frozen"), FROZEN)


@pytest.mark.parametrize(
    ("form", "right", "mirrored"),
    [
        ("qiskit", {"100": 50}, {"001": 50}),
        ("qiskit", {"0x4": 30, "1 00": 20}, {"0x1": 50}),
        ("pulser", {"001": 50}, {"100": 50}),
        ("csv", "bits,count\n001,50\n", "bits,count\n100,50\n"),
        ("csv", 'count;tau;bits\n20;1,0;\'001\n30;1;="001"\n', "count;bits\n50;100\n"),
        ("braket", braket(*[("111", "110")] * 50), braket(*[("111", "011")] * 50)),
    ],
)
def test_each_format_has_its_own_order(frozen, form, right, mirrored):
    status, output = compared(frozen, form, right)
    assert status == 0 and "3 agree, 0 excluded" in output and " 50 " in output
    status, output = compared(frozen, form, mirrored)
    assert status == 1 and "1 agree, 2 excluded" in output


@pytest.mark.parametrize(
    "keys", [{}, {"additionalMetadata": {"action": {"setup": {"ahs_register": {"filling": [1, 0, 1, 1]}}}}}]
)
def test_braket_drops_failed_shots_and_those_that_lack_an_atom_but_no_empty_trap(frozen, keys):
    shots = [("1011", "1010")] * 40 + [("1111", "1110"), ("0011", "0011"), ("0011", "0011"), ("", "", "Failure")]
    status, output = compared(frozen, "braket", braket(*shots, **keys))
    assert status == 0 and "of 44 shots, 1 failed and 2 lack an atom" in output and " 41 " in output


def test_the_measurements_of_a_circuit_say_which_qubit_a_bit_is(tmp_path):
    statements = "qubit[4] q; bit[2] a; bit b; x q[3]; a[1] = measure q[0]; measure q[3] -> a[0]; b = measure q[2];"
    table = table_of(tmp_path, {"circuit": HEADS[3] + statements, "profile": "Z0"})
    status, output = compared(table, "qiskit", {"0 01": 60})
    assert status == 0 and "3 agree" in output and "was not measured: Z1" in output
    assert compared(table, "qiskit", {"0 10": 60})[0] == 1
    assert "3 classical bits" in compared(table, "qiskit", {"1000": 60})[1]


def test_rows_are_taken_without_readout_and_the_others_are_named(tmp_path):
    derived = {"rare": "probability(all = 111)", "sum": "2 probability(sum(Z0) = 1) - <prod(Z0)>/3", "bent": "<Z0>^2"}
    config = FROZEN | {"noise": {"readout": {0: 0.25}}, "observables": ["X0", "H", "Z0 Z1"], "derived": derived}
    counts = {"001": 9000, "101": 3000, "011": 3000, "111": 1000}
    status, output = compared(table := table_of(tmp_path, config), "pulser", counts, "--plot", tmp_path / "shots.png")
    assert status == 0 and "7 agree" in output and (tmp_path / "shots.png").exists()
    assert "not diagonal: X0" in output and "not linear in the state at one time: bent" in output
    assert "1 agree, 6 excluded" in compared(table, "pulser", {"001": 16000})[1]


def test_a_csv_names_its_times_and_swept_values(tmp_path):
    config = FROZEN | {"parameters": {"g": 0}, "hamiltonian": {"terms": "g pi/2 X0"}, "tau": [1, 2]}
    table = table_of(tmp_path, config, "--sweep", "g=0,1")
    rows = "bits,count,tau,g\n001,40,1,0\n101,40,1,1\n001,40,2,1\n"
    status, output = compared(table, "csv", rows, "--plot", tmp_path / "shots.png")
    assert status == 0 and "9 agree" in output
    status, output = compared(table, "csv", rows + "001,40,3,1\n")
    assert status == 2 and "no row for g = 1, tau = 3" in output
    assert compared(table, "csv", "bits,count,g\n101,40,1\n", "--tau", 2)[0] == 1
    assert "say which with --tau" in compared(table, "csv", "bits,count,g\n101,40,1\n")[1]
    assert "with a column g" in compared(table, "pulser", {"001": 3}, "--tau", 1)[1]


@pytest.mark.parametrize(
    ("form", "content", "message"),
    [
        ("pulser", {"0011": 5}, "has 4 digits, and the model has 3 sites"),
        ("qiskit", {"0x9": 5}, "has 4 digits"),
        ("qiskit", {"001": -5}, "cannot be negative"),
        ("qiskit", {"001": 0.25}, "whole number of shots"),
        ("pulser", '{"001": 1, "001": 2}', "comes twice"),
        ("pulser", {"0x1": 5}, "no string of bits"),
        ("pulser", {}, "no shots"),
        ("pulser", "bits,count", "not JSON"),
        ("csv", "bits,count\n1,5\n101,3\n", "drops leading zeros"),
        ("csv", "bits,count\n1.01E+10,5\n", "drops leading zeros"),
        ("csv", "bits,count\n001,-5\n", "cannot be negative"),
        ("csv", "bits;count\n001;1.000\n", "ambiguous"),
        ("csv", "bits,count\n002,5\n", "site 2 has no level 2"),
        ("braket", {"001": 5}, "no list of measurements"),
        ("braket", braket(("1111", "1111")), "4 are filled, and the model has 3"),
        ("braket", braket(("111", "110", "Succes")), "needs a shotStatus of Success"),
        ("braket", braket(("110", "110")), "no shot is left"),
    ],
)
def test_shots_that_cannot_be_get_an_error_that_names_the_cause(frozen, form, content, message):
    status, output = compared(frozen, form, content)
    assert status == 2 and message in output


def test_a_table_that_shots_cannot_test_is_an_error(tmp_path):
    table = table_of(tmp_path, FROZEN | {"profile": "X0"})
    status, output = compared(table, "pulser", {"001": 5})
    assert status == 2 and "no row can be tested by shots; X0 cannot, as it is not diagonal" in output
    assert "--confidence must be" in compared(table, "pulser", {"001": 5}, "--confidence", 99)[1]
    assert "name their format with --shots" in run("compare", table, tmp_path / "shots")[1]
    (tmp_path / "table.csv.json").unlink()
    assert "table.csv.json is missing" in compared(table, "pulser", {"001": 5})[1]


def test_aquila_has_370_full_shots_with_their_density_and_order(tmp_path):
    (tmp_path / "pulse.yaml").write_text(dnpo("import", CONFIGS / "devices" / "aquila_program.json").stdout)
    rows = "observables={density: 'mean(E(1,1)[0])'}", "derived={order: probability(all = 10101010101)}", "profile=[]"
    options = [word for text in (*rows, "noise={readout: {0: 0.01, 1: 0.08}}") for word in ("--set", text)]
    assert run("quench", tmp_path / "pulse.yaml", *options, "--width", 1e-6, "-o", tmp_path / "table.csv")[0] == 0
    output = run("compare", tmp_path / "table.csv", CONFIGS / "devices" / "aquila_shots.json", "--shots", "braket")[1]
    cells = np.array([line.split()[2:8] for line in output.splitlines()[1:3]], float)
    assert cells[:, [0, 1, 4]] == pytest.approx(np.array([[370, 0.4865, 0.4824041], [370, 0.508, 0.4277787]]), abs=2e-4)
    assert (cells[:, 4] - 1e-7 <= [0.4824041, 0.4277787]).all() and (cells[:, 5] + 1e-7 >= [0.4824041, 0.4277787]).all()


@pytest.mark.parametrize(("found", "shots"), [(0, 20), (7, 20), (20, 20), (3, 10**9)])
def test_a_probability_gets_the_interval_of_clopper_and_pearson(found, shots):
    ends = confidence_interval(np.array([1.0, 0.0]), np.array([found, shots - found]), True, 0.02)
    assert ends == pytest.approx(tuple(stats.binomtest(found, shots).proportion_ci(0.98)), rel=1e-3, abs=1e-15)


@pytest.mark.parametrize("chances", [(0.2, 0.5, 0.3), (0.97, 0.0, 0.03), (0.001, 0.998, 0.001)])
@pytest.mark.parametrize("shots", [1, 5, 25])
def test_the_exact_chance_that_a_bet_excludes_the_true_mean_is_within_the_risk(chances, shots):
    values, missed = np.array([0, 0.3, 1]), 0.0
    for first, second in (pair for pair in np.ndindex(shots + 1, shots + 1) if sum(pair) <= shots):
        least, most = confidence_interval(
            values, counts := np.array([first, second, shots - first - second]), False, 0.2
        )
        missed += stats.multinomial.pmf(counts, shots, chances) * (not least <= values @ chances <= most)
        assert shots < 25 or most - least < 0.6
    assert missed <= 0.2


def ising_chances(field):
    terms = {"ZZII": 1, "IZZI": 1, "IIZZ": 1} | {"I" * site + "X" + "I" * (3 - site): field for site in range(4)}
    vector = expm(-0.6j * sum(value * word_matrix(letters) for letters, value in terms.items()))[:, 0]
    return as_read(np.outer(vector, vector.conj()), [(0.01, 0.05)] * 4).ravel()


@pytest.mark.deep
@pytest.mark.parametrize(
    ("field", "shots", "least", "most"), [(1, 20, 0, 0.05), (1, 2000, 0, 0.05), (1.1, 2000, 0.5, 1)]
)
def test_a_right_model_is_seldom_excluded_and_a_wrong_field_mostly(tmp_path, field, shots, least, most):
    config = {
        "lattice": {"type": "chain", "size": 4},
        "hamiltonian": {"bonds": "Z0 Z1", "sites": "X0"},
        "initial_state": {"product": "up"},
        "noise": {"readout": {0: 0.01, 1: 0.05}},
        "observables": ["mean(Z0)", "mean(Z0 Z1)"],
        "derived": ["probability(all = 0000)"],
        "profile": "Z0",
        "tau": 0.6,
    }
    table, random, excluded = ShotTable(table_of(tmp_path, config, "--width", 1e-8)), np.random.default_rng(0), []
    for counts in random.multinomial(shots, ising_chances(field), 2000 if DEPTH > 1 else 200).tolist():
        drawn = Shots(tmp_path, Counter({f"{string:04b}": count for string, count in enumerate(counts)}))
        excluded.append(any(row.gap for row in table.test({(): drawn}, None, 0.05).rows))
    print(f"{sum(excluded)} of {len(excluded)} experiments exclude the model")
    assert least <= np.mean(excluded) <= most
