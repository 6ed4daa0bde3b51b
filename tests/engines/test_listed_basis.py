"""The basis of the states that can occur, one for each orbit, against exact diagonalization."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.engines.vector import bases, engine
from dnpo_cli.engines.vector.census import census_of
from dnpo_cli.engines.vector.symmetries import group_of
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.listed import matrix, rows, search
from dnpo_cli.proof.vector.listed.symmetry import Invariants
from tests import exact, fock
from tests.driven import ODE_ERROR, POLYNOMIALS, WAVES, driven_systems
from tests.quantities import Start, correlator_text, correlators, function_texts, regions
from tests.running import MORE, holds, on_a_terminal, parts_of, proved_row, row_of, rows_of, verified_rows
from tests.systems import A, B, C, Family, Geometry, System, chains, graphs, is_pure, ladders, pair, systems

EXACT = {"method": "cluster", "width": 1e-9, "time_limit": 60}
SHAPES = st.one_of(chains((3, 8)), ladders(), graphs(), chains((2, 4), 3))
RING = Geometry("chain", (6,), periodic=True)
ISING = Family(bonds=[[pair(-1.0, "Z", "Z")]], sites=[[(-1.3, [("X", A)])]])


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    """Only the listed basis is offered, and it is made in small batches."""
    monkeypatch.setattr(bases, "LISTED_FROM", 0)
    monkeypatch.setattr(engine, "basis_choices", lambda cluster: bases.basis_choices(cluster)[-1:])
    monkeypatch.setattr(engine, "SHORT_FROM_SECONDS", np.inf)
    monkeypatch.setattr(rows, "ENTRIES_AT_ONCE", 100)
    monkeypatch.setattr(matrix, "BLOCK_ENTRIES", 40)
    monkeypatch.setattr(search, "SEEDS_AT_ONCE", 7)


def listed_rows(folder, config, values, size=1):
    """Return the rows, which hold the values and verify."""
    found = verified_rows(folder, config, **EXACT | {"width": 1e-8 * size})
    for row, value in zip(found, values, strict=True):
        assert holds(row, value, slack=10 * ODE_ERROR * size) and row.width <= 1e-8 * size, row
    return found


def listing_of(folder, config, value):
    """Return the number of listed states and that of the generators."""
    row, path = proved_row(folder, config, **EXACT)
    assert holds(row, value) and row.width <= 1e-9 and "<=" in verify_proof(path)
    (argument,) = json.loads(path.read_text())["arguments"]
    listing = argument.get("argument", argument)["listing"]
    return listing["states"], len(listing["symmetries"])


@settings(max_examples=8 * settings().max_examples)
@given(systems(SHAPES).filter(is_pure), st.sampled_from("OOCF"), st.data())
def test_every_quantity_of_spins_is_exact(tmp_path_factory, system, quantity, data):
    start, folder = Start(system), tmp_path_factory.mktemp("proofs")
    if quantity == "O":
        listed_rows(folder, system.config(), [system.exact_value()], 10)
    elif quantity == "C":
        factors = data.draw(correlators(system.geometry))
        size = np.prod([sum(abs(coefficient) for coefficient, _ in operator) for operator, _ in factors])
        values = [least for least, _ in start.correlation(factors)]
        listed_rows(folder, start.config(correlators={"C": correlator_text(factors)}), values, size)
    else:
        sites = data.draw(regions(system.geometry))
        listed_rows(folder, start.config(derived=function_texts(sites, True)), start.functions(sites).values(), 10)


@MORE
@given(driven_systems(chains((2, 4)), [*POLYNOMIALS, *WAVES], times=(0.3, 0.6)).filter(is_pure))
def test_a_schedule_keeps_only_the_symmetries_of_all_its_parts(tmp_path_factory, system):
    listed_rows(tmp_path_factory.mktemp("proofs"), system.config(), [system.exact_value()], 10)


@st.composite
def symmetric_rings(draw):
    """Of fermions or bosons. The pattern repeats, so that odd and even numbers move around the ring."""
    kind, count = draw(st.sampled_from([("fermion", 6), ("fermion", 8), ("fermion", 9), ("hubbard", 4), ("boson", 4)]))
    period = 3 if count in (6, 9) and (count == 9 or draw(st.booleans())) else 2
    cell = draw(st.lists(st.sampled_from(fock.STATES[kind]), min_size=period, max_size=period))
    assume(len(set(cell)) > 1)
    edges, kinds = [(site, (site + 1) % count) for site in range(count)], [kind] * count
    model = fock.Model({"type": "chain", "size": count, "boundary": "periodic"}, kinds, edges, cell * (count // period))
    hopping, pairing = draw(st.sampled_from([1.0, 1.0, 0.5 + 0.5j])), draw(st.sampled_from([0, 0, 0.4]))
    model.bond = [(hopping, [(name + fock.DAGGER, 0), (name, 1)]) for name in fock.LOWERING[kind]]
    model.bond += [(pairing, [(name, 0), (name, 1)]) for name in fock.LOWERING[kind] if pairing]
    model.terms = [(0.4, [("n", site), ("n", other)]) for site, other in edges]
    model.observable = [(draw(fock.COEFFICIENTS), draw(fock.even_words(kinds, 0, 2, not pairing))), (0.3, [("n", 1)])]
    return model


@settings(max_examples=6 * settings().max_examples)
@given(st.one_of(symmetric_rings(), symmetric_rings(), fock.models()), st.sampled_from("OOCS"), st.data())
def test_every_quantity_of_particles_is_exact(tmp_path_factory, model, quantity, data):
    config, values = model.config(), [model.exact_value()]
    if quantity == "C":
        factors = data.draw(fock.correlators(model, ("t0", "0t0", "t0t0")))
        value = model.expectation(model.correlation(factors))
        config, values = (
            config | {"observables": None, "correlators": model.correlator_text(factors)},
            [value.real, value.imag],
        )
    elif quantity == "S" and len(model.kinds) > 2 and model.space.size <= 256:
        text = f"purity({model.name_of(0)}, {model.name_of(2)})"
        config, values = config | {"observables": None, "derived": text}, [(model.reduced_weights([0, 2]) ** 2).sum()]
    listed_rows(tmp_path_factory.mktemp("proofs"), config, values, 10)


@pytest.mark.parametrize(
    ("hamiltonian", "state", "states"),
    [
        (ISING, {A: "+x"}, 8),
        (ISING, {A: "up"}, 13),
        (replace(ISING, terms=[[(1e-30, [("Z", A)])]]), {A: "+x"}, 40),
        (ISING, {(k,): "up" if k in (0, 1, 3) else "+x" for k in range(6)}, 64),
        (
            Family(bonds=[[(0.5 + 0.3j, [("Sp", A), ("Sm", B)]), (0.5 - 0.3j, [("Sm", A), ("Sp", B)])]]),
            {A: "up", B: "down"},
            8,
        ),
    ],
    ids=["all", "no flip", "a tiny term", "a lopsided state", "a complex hopping"],
)
def test_only_exact_symmetries_shorten_the_list(tmp_path, hamiltonian, state, states):
    system = System(RING, hamiltonian, state, [(1.0, [("Z", A), ("X", C)]), (0.5, [("Z", B)])], 0.7, {})
    assert listing_of(tmp_path, system.config(), system.exact_value())[0] == states


@pytest.mark.parametrize(("count", "states"), [(6, 6), (8, 13)], ids=["three fermions", "four fermions"])
def test_fermions_on_a_ring_move_with_their_signs(tmp_path, count, states):
    config = {"lattice": {"type": "chain", "size": count, "boundary": "periodic", "site": "fermion"}, "tau": 1.5}
    config |= {"hamiltonian": {"bonds": "dag(c0) c1 + h.c."}, "initial_state": {"product": [1, 0]}, "observables": "n0"}
    hopping = np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0)
    assert listing_of(tmp_path, config, (np.abs(expm(-1.5j * hopping)[0, ::2]) ** 2).sum())[0] <= states


BLOCKADE = {
    "lattice": {"type": "chain", "size": 8, "boundary": "periodic"},
    "hamiltonian": {"translates": "X1 (1 - Z0) (1 - Z2) / 4", "terms": "0.3 Z0 + 0.1 Z1"},
    "initial_state": {"product": "down"},
    "observables": "Z3",
    "tau": 1,
}


def test_a_blockade_lists_only_its_allowed_states(tmp_path):
    space = exact.Space([(site,) for site in range(8)])
    terms = [(1, [("E(1,1)", (k,)), ("X", ((k + 1) % 8,)), ("E(1,1)", ((k + 2) % 8,))]) for k in range(8)]
    hamiltonian = space.matrix([*terms, (0.3, [("Z", A)]), (0.1, [("Z", B)])])
    evolved = exact.heisenberg_picture(space.matrix([(1, [("Z", (3,))])]), 1, hamiltonian)
    assert listing_of(tmp_path, BLOCKADE, evolved[-1, -1].real) == (47, 0)


def magnons(size, *flipped):
    state = {"product": {"pattern": "down", "except": dict.fromkeys(flipped, "up")}}
    model = {"lattice": {"type": "chain", "size": size}, "hamiltonian": {"bonds": "Sp0 Sm1 + h.c."}}
    return model | {"initial_state": state, "tau": 30}


@pytest.mark.deep
def test_two_particles_on_many_sites_have_every_quantity(tmp_path):
    orbitals = expm(-30j * (np.eye(130, k=1) + np.eye(130, k=-1)))[:, [58, 66]]
    filled = np.linalg.eigvalsh(orbitals[:64].conj().T @ orbitals[:64])
    entropy = -filled @ np.log(filled) - (1 - filled) @ np.log(1 - filled)
    values = [2 * (np.abs(orbitals[100]) ** 2).sum() - 1, entropy, abs(np.linalg.det(orbitals[[58, 66]])) ** 2]
    listed_rows(
        tmp_path, magnons(130, 58, 66) | {"observables": "Z100", "derived": ["entropy(0:63)", "echo"]}, values, 10
    )


def test_a_state_that_nothing_moves_keeps_its_value(tmp_path):
    assert listing_of(tmp_path, magnons(80) | {"observables": "Z3 + Z4 Z9 / 2"}, -0.5) == (1, 0)


def test_a_string_that_is_too_long_for_a_table_is_left_to_the_plain_basis(tmp_path):
    config = {"lattice": {"type": "chain", "size": 13}, "hamiltonian": {"sites": "Z0"}, "tau": 0.1}
    config |= {"initial_state": {"product": "+x"}, "observables": " ".join(f"X{site}" for site in range(13))}
    listed_rows(tmp_path, config, [np.cos(0.2) ** 13])


def test_a_window_of_the_infinite_lattice_has_symmetries(tmp_path):
    config = {"lattice": {"type": "square", "size": "infinite"}, "hamiltonian": {"bonds": "Z0 Z1"}, "tau": 0.3}
    config |= {"initial_state": {"product": "+x"}, "observables": "X0_0"}
    assert listing_of(tmp_path, config, np.cos(0.6) ** 4)[0] == 6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"states": 12}, "not closed"),
        ({"entries": 5}, "not closed"),
        ({"symmetries": []}, "not closed"),
        ({"symmetries": [{"sites": [1, 0, 2, 3, 4, 5], "levels": [0, 1], "signs": [1, 1]}]}, "does not keep"),
        ({"symmetries": [{"sites": [0, 1, 2, 3, 4, 5], "levels": [1, 0], "signs": [1, 1]}]}, "does not keep"),
        ({"symmetries": [{"sites": [0, 1, 2, 3, 4, 5], "levels": [0, 1], "signs": [1, -1]}]}, "does not keep"),
        ({"symmetries": [{"sites": [0, 0, 0, 0, 0, 0], "levels": [0, 1], "signs": [1, 1]}]}, "does not keep"),
        ({"symmetries": [{"sites": [0, 1, 2, 3, 4, 5], "levels": [0, 1], "signs": [1]}]}, "does not keep"),
        ({"states": 2**30}, "too l"),
    ],
)
def test_a_false_symmetry_or_a_short_list_is_rejected(tmp_path, change, cause):
    _, path = proved_row(tmp_path, System(RING, ISING, {A: "up"}, [(1.0, [("Z", A)])], 0.7, {}).config(), **EXACT)
    proof = json.loads(path.read_text())
    proof["arguments"][0]["listing"] |= change
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError, match=cause):
        verify_proof(path, time_limit=10)


def test_the_proof_of_an_engine_that_overlooks_a_tiny_term_is_rejected(tmp_path, monkeypatch):
    system = System(RING, replace(ISING, terms=[[(1e-30, [("Z", A)])]]), {A: "+x"}, [(1.0, [("X", A)])], 0.7, {})
    with monkeypatch.context() as patch:
        tested = [parts_of(replace(system, hamiltonian=ISING))[0].near(RING.sites, None).parts[0].inside()]
        patch.setattr(
            Cluster,
            "invariants",
            property(lambda own: Invariants(own.quench.algebra, RING.sites, own.quench.state, tested)),
        )
        _, path = proved_row(tmp_path, system.config(), **EXACT)
    with pytest.raises(ProofError, match="does not keep"):
        verify_proof(path)


@pytest.mark.parametrize(
    ("config", "states"),
    [
        (magnons(60, 20, 22, 40), 34220),
        (BLOCKADE | {"lattice": {"type": "chain", "size": 30, "boundary": "periodic"}}, 1860498),
    ],
    ids=["magnons", "blockade"],
)
def test_a_random_walk_counts_the_states(config, states):
    parsed = parse_config(config | {"observables": "Z0"})
    sites = list(parsed.quench.lattice.sites())
    cluster = Cluster(parsed.quench, sites, parsed.quench.near(sites, None), [parsed.observables[0].unit])
    census = census_of(
        group_of(parsed.quench.lattice, cluster.invariants), cluster.hamiltonians, cluster.sides, cluster.seeds, 1e8
    )
    assert states / 2 < census.states < 2 * states


TORUS = {
    "lattice": {"type": "square", "size": 6, "boundary": "periodic"},
    "hamiltonian": {"bonds": "-Z0 Z1", "sites": "-3 X0"},
    "initial_state": {"product": "+x"},
    "tau": 5,
}


@pytest.mark.wide
def test_a_system_that_does_not_fit_is_refused_with_its_memory(monkeypatch):
    monkeypatch.setattr(Cluster, "search", lambda *_: pytest.fail("it was built"))
    row = row_of(TORUS | {"observables": "X0_0"}, method="cluster", time_limit=4)
    assert holds(row, -1, 1) and re.search(r"the whole system would need \d+(\.\d+)? GB", row.remark)
    with pytest.raises(InputError, match="does not apply to echo"):
        rows_of(TORUS | {"lattice": {"type": "square", "size": 8}, "derived": "echo"}, method="cluster")


@pytest.mark.deep
def test_a_long_evolution_shows_its_progress_on_a_terminal(tmp_path):
    config = TORUS | {"lattice": {"type": "chain", "size": 17}, "observables": "Z0 + X1", "tau": 20}
    (tmp_path / "q.json").write_text(json.dumps(config | {"initial_state": {"product": ["up", "+y", "+x"]}}))
    _, shown = on_a_terminal("quench", "q.json", "--method", "cluster", "--width", "1e-4", cwd=tmp_path)
    assert re.search(rb"evolving \[[# ]{10}\] \d+%", shown)
