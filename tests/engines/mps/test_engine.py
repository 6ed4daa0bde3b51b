"""The engine as a user runs it."""

import json
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import InputError, ProofError, verify_proof
from dnpo_cli.engines.train.states.evolution import Evolution
from tests.proof.test_verify import tampered
from tests.running import SMALL, dnpo, holds, proofs_of, row_of, rows_of, shipped, table
from tests.systems import A, B, C, Family, Geometry, System, chains, is_pure, pair, systems

D = (3,)
EXCHANGE = [pair(0.25, axis, axis) for axis in "XYZ"]
SPINS = [pair(0.5, axis, axis) for axis in ("Sx", "Sy", "Sz")]
NEEL = {A: "up", B: "down"}
KINDS = {
    "ring": System(Geometry("chain", (8,), True), Family(bonds=[EXCHANGE]), NEEL, [(1.0, [("Z", A)])], 1.0, {}),
    "ladder": System(
        Geometry("square", (4, 2)),
        Family(bonds=[EXCHANGE]),
        {(0, 0): "up", (0, 1): "+x"},
        [(1.0, [("Z", (1, 1))])],
        0.6,
        {},
    ),
    "spin 3/2": System(
        Geometry("chain", (4,), dimension=4), Family(bonds=[SPINS]), NEEL, [(1.0, [("Sz", B)])], 0.2, {}
    ),
    "four-site terms": System(
        Geometry("chain", (8,)),
        Family(sites=[[(0.5, [("X", A)])]], translates=[([(0.4, [("Z", A), ("Y", B), ("Y", C), ("Z", D)])], 1)]),
        {A: "up"},
        [(1.0, [("Z", D)])],
        0.5,
        {},
    ),
    "string": System(
        Geometry("chain", (8,)), Family(bonds=[EXCHANGE]), NEEL, [(1.0, [("X", A), ("Z", C), ("Y", D)])], 2.0, {}
    ),
}


def proved_row(folder, config, *overrides, **options):
    (path,) = proofs_of(folder, config, *overrides, method="mps", **options)
    assert "<=" in verify_proof(path)
    claim = json.loads(path.read_text())["claim"]
    return float(claim["lower"]), float(claim["upper"])


@given(systems(chains(sizes=(1, 8))).filter(is_pure), st.sampled_from([0.3, 1e-2]))
def test_a_random_chain_reaches_its_width_with_a_proof(tmp_path_factory, system, width):
    system.geometry.periodic = False
    system.hamiltonian.terms = [term for term in system.hamiltonian.terms if len(term[0][1]) == 1]
    lower, upper = proved_row(tmp_path_factory.mktemp("proof"), system.config(), width=width)
    assert lower - 1e-12 <= system.exact_value() <= upper + 1e-12 and upper - lower <= width


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_model_reaches_its_width_with_a_proof(tmp_path, kind):
    lower, upper = proved_row(tmp_path, KINDS[kind].config(), width=0.02, time_limit=60)
    assert lower <= KINDS[kind].exact_value() <= upper <= lower + 0.02


def test_a_correlator_of_far_sites_needs_only_their_surroundings(tmp_path):
    lower, upper = proved_row(tmp_path, shipped("xy_infinite"), "observables=Z0 Z100000", "tau=0.5", width=1e-3)
    assert lower <= j0(2) ** 2 <= upper <= lower + 1e-3


@pytest.mark.deep
def test_the_infinite_neel_chain_at_tau_4_through_the_command(tmp_path):
    """iTEBD gives 0.0350099. The bond dimension is large enough for blocks, threads and the fast split."""
    options = ("--tau", "4", "--width", "5e-3", "--time-limit", "120", "--proofs", tmp_path)
    (row,) = table(dnpo("quench", "-", *options, input=shipped("neel_infinite")).stdout)
    assert row["method"] == "mps" and float(row["lower"]) <= 0.0350099 <= float(row["upper"])
    assert ": proved: " in dnpo("verify", tmp_path).stdout


@pytest.mark.deep
def test_one_evolution_serves_a_whole_table(monkeypatch):
    runs, legs = [], Evolution.legs
    monkeypatch.setattr(Evolution, "legs", lambda run, deadline: runs.append(run) or legs(run, deadline))
    system = replace(KINDS["string"], tau=1.0)
    rows = rows_of(
        system.config(observables=[f"Z{site}" for site in range(8)], tau="0.2:1:0.2"), method="mps", width=0.2
    )
    assert len(set(runs)) == 1 and len(rows) == 40
    for row in rows:
        own = replace(system, tau=float(row.tau), observable=[(1.0, [("Z", (int(row.observable[1]),))])])
        assert holds(row, own.exact_value()) and row.status == "optimal"


@pytest.mark.deep
def test_a_time_out_of_reach_leaves_the_earlier_ones_their_intervals():
    early, late = rows_of(shipped("neel_infinite"), "tau=[2, 40]", method="mps", width=1e-2, time_limit=5)
    assert holds(early, -0.18341917) and early.status == "optimal"
    assert (late.lower, late.upper, late.status) == (-1, 1, "loose")


@pytest.mark.parametrize(
    ("name", "overrides", "cause"),
    [
        ("ising_square", [], "covers chains, ladders"),
        ("dephasing", ["hamiltonian.pairs=Z0 Z1 / r^3", "lattice.size=40"], "only couplings of short range"),
        (
            "neel_infinite",
            ["initial_state.product=mixed", "hamiltonian.translates=X0 X5"],
            "mixed states on cells of up to 16",
        ),
        ("table1", ["lattice={type: graph, size: 18, edges: all}"], "reach too far"),
    ],
)
def test_where_it_does_not_apply_it_says_why(name, overrides, cause):
    with pytest.raises(InputError, match=cause):
        row_of(shipped(name), *overrides, method="mps")


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    overrides = ("lattice.size=14", "observables=Z7", "tau=1.5")
    return proofs_of(tmp_path_factory.mktemp("proof"), SMALL, *overrides, method="mps", width=1e-3)[0]


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda recipe: recipe.update(bond_dimension=2), "prove only|lost"),
        (lambda recipe: recipe.update(cutoff=0.01), "prove only|lost"),
        (lambda recipe: recipe.update(patch=1), "prove only"),
        (lambda recipe: recipe.update(formula=["1/2", "1", "1/2"]), "prove only"),
        (lambda recipe: recipe.update(formula=["1", "1", "0"]), "backwards"),
        (lambda recipe: recipe.update(legs=[["3/2", 1]]), "prove only"),
        (lambda recipe: recipe.update(legs=[["1/10", 14]]), "no leg ends"),
        (lambda recipe: recipe.update(lifetimes=[1] * len(recipe["lifetimes"])), "prove only"),
        (lambda recipe: recipe.update(lifetimes=recipe["lifetimes"][1:]), "one lifetime for each bond"),
        (lambda recipe: recipe["cells"].insert(0, recipe["cells"].pop(5)), "beyond two neighbouring cells"),
        (lambda recipe: recipe.update(cells=[[[6]], [[7]], [[8]]], lifetimes=[99, 99]), "prove only"),
        (
            lambda recipe: recipe.update(legs=[["3/20000000", 10**7]], lifetimes=[10**7] * len(recipe["lifetimes"])),
            "too long",
        ),
    ],
)
def test_a_forged_recipe_is_rejected(proof, forge, cause):
    with pytest.raises(ProofError, match=cause):
        verify_proof(tampered(proof, lambda content: forge(content["arguments"][0])))


def test_a_claim_that_is_a_third_narrower_is_rejected(proof):
    def narrow(content):
        lower, upper = (Decimal(content["claim"][side]) for side in ("lower", "upper"))
        content["claim"].update(lower=str(lower + (upper - lower) / 3))

    assert "<Z7>" in verify_proof(proof)
    with pytest.raises(ProofError, match="prove only"):
        verify_proof(tampered(proof, narrow))
