"""Any recipe for a circuit, however odd, is refused or gives an interval that holds the exact value."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from dnpo_cli import ProofError, parse_config
from dnpo_cli.checker.claims import Checker, Statement
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.proof.network.circuit import GateNetwork
from dnpo_cli.proof.quantities.quantity import unit_of
from tests.circuits import correlator_text, operator_text, random_experiment, random_operator
from tests.conftest import DEPTH
from tests.devices.noisy import noisy_experiment
from tests.proof.recipes import way_back
from tests.running import ROOT, SMALL

QUBITS, CASES = 5, 30
GATE_KINDS = {"gate_train": 200, "gate_vector": 150, "gate_words": 150, "gate_network": 100}
GATE_KINDS |= {"gate_density": 150, "gate_operator": 100}
"""With their numbers of rounds."""


@cache
def case_of(seed, is_noisy=False):
    """Return a row's config, its leaf and its exact value."""
    random, form = np.random.default_rng(seed), seed % 6
    experiment = random_experiment(seed, ["any", "pure", "any", "mixed", "mixed", "pure"][form], QUBITS, 12)
    if is_noisy:  # it has no value for a correlator out of time order, nor an echo
        experiment, form = noisy_experiment(seed, QUBITS, has_wide_gates=seed % 5 == 0), 3 if form == 4 else form
    passes, place = int(random.integers(1, 3)), 0
    if form < 2:
        operator = random_operator(random, QUBITS)
        keys, value = {"observables": f"[{operator_text(operator)}]"}, experiment.value(operator, passes)
    elif form < 5:
        factors = [(random_operator(random, QUBITS), time) for time in ["0t0", "t0", "t0t0"][form - 2]]
        keys, place = {"correlators": f"{{c: {correlator_text(factors)}}}"}, int(random.integers(2))
        value = (experiment.correlation(factors, passes) * (-1j) ** place).real
    else:
        name = random.choice(["entropy", "purity", "echo"][: 3 - is_noisy])
        keys = {"derived": f"{{d: '{name}{'' if name == 'echo' else '(1, 3)'}'}}"}
        value = experiment.functions([1, 3], passes)[name]
    config = parse_config(experiment.config(tau=passes, **keys))
    return config, config.rows[place], value


class GateRecipes:
    def __init__(self, config, quantity, random):
        self.config, self.quantity, self.random = config, quantity, random

    def one_of(self, *options):
        return options[self.random.integers(len(options))]

    def mostly(self, usual, *others):
        return usual if self.random.random() < 0.75 else self.one_of(*others)

    def qubits(self):
        shuffled = self.random.permutation(QUBITS).tolist()
        return self.mostly(shuffled, shuffled[1:], shuffled[2:], [], [*shuffled, 0], [*shuffled, QUBITS])

    def tip(self):
        some = [self.random.permutation(QUBITS)[: self.random.integers(QUBITS)].tolist() for _ in range(2)]
        return {
            "inside": self.one_of(self.qubits(), self.qubits(), some[0]),
            "turned": self.one_of(self.qubits(), some[1]),
        }

    def passes(self):
        passes = int(self.config.times[0])
        return self.mostly(passes, passes - 1, passes + 2, 10**30)

    def gate_train(self):
        recipe = {"tip": self.tip(), "passes": self.passes(), "line": self.qubits()}
        recipe |= {"cutoff": self.one_of(0, 1e-3, 0.1, 0.3, 1), "bond_dimension": self.one_of(1, 2, 3, 99, 99)}
        return recipe | way_back(self.one_of)

    def gate_vector(self):
        return {"tips": [self.tip() for _ in range(self.one_of(0, 1, 3, 9))], "passes": self.passes()}

    gate_density = gate_vector

    def gate_operator(self):
        def layer():
            values = [self.mostly(self.random.uniform(0.2, 1), 1e-4, 1) for _ in range(self.mostly(QUBITS, 0, 2, 9))]
            return {
                "tolerance": self.one_of(1e-16, most, most),
                "weights": {"first": self.mostly(0, 2), "values": values},
            }

        most = self.one_of(1e-9, 1e-3, 0.03, 0.3, 10)
        courses = [[layer() for _ in range(self.mostly(80, 0, 3))] for _ in range(self.mostly(3, 0, 1))]
        return {"line": self.qubits(), "courses": courses, "bond_dimension": self.one_of(1, 99)}

    def gate_words(self):
        return {"threshold": self.one_of(0, 1e-3, 0.02, 0.1, 0.4, 1), "most_words": self.mostly(10**4, 1, 9, 10**9)}

    def gate_network(self):
        orders = []
        for word in sorted(getattr(self.quantity, "terms", ())):
            try:
                left = list(range(len(GateNetwork(self.config.quench, word, int(self.config.times[0])).tensors)))
            except ProofError:  # too many gates, which the checker has to notice too
                left = [0, 1]
            order, made = [], len(left)
            while len(left) > 1:
                order.append([left.pop(), left.pop(self.one_of(0, 0, 0, 0, -1) if len(left) < 7 else 0)])
                left, made = [made, *left], made + 1
                left.append(left.pop(0))
            orders.append(self.mostly(order, order[:-1], order[::-1], [*order, [0, 1]]))
        return {"orders": self.mostly(orders, orders[::-1], orders[:1])}


def interval_of(quench, quantity, tau, recipe):
    argument = read_argument(json.loads(json.dumps(recipe)))
    statement = Statement(quench, quantity, scale := unit_of(quantity).scale, Fraction(tau), None, [argument])
    lower, upper = Checker([statement], Allowance(seconds=2, memory=1e9, threads=1)).interval(statement, argument)
    return float(lower * scale), float(upper * scale)


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("kind", GATE_KINDS)
def test_an_odd_recipe_is_refused_or_holds_the_exact_value(kind, is_noisy):
    seed = 0 if DEPTH == 1 else np.random.SeedSequence().entropy
    random, sharp, rounds = np.random.default_rng(seed), 0, DEPTH * GATE_KINDS[kind]
    for number in random.integers(DEPTH * CASES, size=rounds):
        (config, row, value), is_compound = case_of(int(number), is_noisy), number % 6 >= 2
        tau = config.times[0]
        if is_compound and not row.leaves(tau):
            continue
        quantity = row.leaves(tau)[0].quantity if is_compound else row.operator
        recipe = {"method": kind} | getattr(GateRecipes(config, quantity, random), kind)()
        try:
            span = interval_of(config.quench, quantity, tau, recipe)
        except (ProofError, ValidationError):
            continue
        lower, upper = row.bounds(tau, [span]) if is_compound else span
        assert lower - 1e-10 <= value <= upper + 1e-10, (seed, number, recipe)
        sharp += upper - lower < 0.1
    needs_vectors = is_noisy and kind in ("gate_train", "gate_vector")
    assert needs_vectors or sharp >= rounds / 25, "hardly any recipe proves anything, so this tests nothing"


WHOLE = {"inside": list(range(QUBITS)), "turned": list(range(QUBITS))}
PLAIN_RECIPES = [
    {"method": "gate_train", "tip": WHOLE, "passes": 3, "line": WHOLE["inside"], "cutoff": 0, "bond_dimension": 99},
    {"method": "gate_vector", "tips": [WHOLE], "passes": 3},
    {"method": "gate_words", "threshold": 0, "most_words": 9_999},
    {"method": "gate_network", "orders": []},
    {"method": "gate_density", "tips": [WHOLE], "passes": 3},
    {"method": "gate_operator", "line": WHOLE["inside"], "courses": [], "bond_dimension": 99},
]


@pytest.mark.parametrize("recipe", PLAIN_RECIPES, ids=GATE_KINDS)
def test_a_recipe_for_a_circuit_takes_no_hamiltonian_and_no_part_of_a_pass(recipe):
    (config, row, _), chain = case_of(0), parse_config(SMALL)
    with pytest.raises(ProofError, match="another kind of model"):
        interval_of(chain.quench, chain.observables[0].operator, 1, recipe)
    with pytest.raises(ProofError, match="no whole number of passes"):
        orders = {"orders": [[]] * len(row.operator.terms)} if "orders" in recipe else {}
        interval_of(config.quench, row.operator, Fraction(3, 2), recipe | orders)


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "stored").glob("proof-2-*.json")), ids=lambda path: path.stem)
def test_a_recipe_for_a_hamiltonian_takes_no_circuit(path):
    config, row, _ = case_of(0)
    with pytest.raises(ProofError, match="another kind of model"):
        interval_of(config.quench, row.operator, 1, json.loads(path.read_text())["arguments"][0])


@pytest.mark.parametrize("recipe", PLAIN_RECIPES[:2], ids=lambda recipe: recipe["method"])
def test_a_recipe_for_a_vector_takes_no_noise(recipe):
    config, row, _ = case_of(0, is_noisy=True)
    with pytest.raises(ProofError, match="takes no noise"):
        interval_of(config.quench, row.operator, 1, recipe)
