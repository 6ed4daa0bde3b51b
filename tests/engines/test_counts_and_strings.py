"""Probabilities, products over sites and asymmetries, in each way of holding a state."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import binom

from dnpo_cli.engines.vector import bases, engine
from tests import exact, fock, measured
from tests.equilibrium import Equilibrium
from tests.quantities import Start, regions
from tests.running import holds, row_of, rows_of, verified_rows
from tests.systems import Family, Geometry, System, chains, pair, systems

A = (0,)
WIDTHS = {"mps": [0.2, 1e-3], "cluster": [1e-8]}
THRICE = settings(max_examples=3 * settings().max_examples)


def on_a_list(monkeypatch):
    monkeypatch.setattr(bases, "LISTED_FROM", 0)
    monkeypatch.setattr(engine, "basis_choices", lambda cluster: bases.basis_choices(cluster)[-1:])
    monkeypatch.setattr(engine, "SHORT_FROM_SECONDS", np.inf)
    monkeypatch.setattr("dnpo_cli.proof.vector.listed.basis.IMAGES_AT_ONCE", 40)


def check(folder, start, asked, method, width):
    """Each is a text and a matrix, or its true values."""
    texts = {f"row {number}": text for number, (text, _) in enumerate(asked)}
    rows = verified_rows(folder, start.config(derived=texts), method=method, width=width)
    for row, (_, true) in zip(rows, asked, strict=True):
        assert holds(row, *(measured.range_of(start, true) if np.ndim(true) == 2 else true), slack=1e-10), row
    return rows


def with_asymmetry(start, asked, sites):
    value = measured.asymmetry(start.evolved_density, start.system.geometry.space, sites)
    return [*asked, (f"asymmetry({measured.site_list(sites)})", [value])]


@pytest.mark.parametrize("method", WIDTHS)
@THRICE
@given(st.data())
def test_each_holds_its_exact_value(tmp_path_factory, method, data):
    has_jumps = method == "cluster" and data.draw(st.booleans())
    system = data.draw(systems(chains((3, 4 if has_jumps else 6)) | chains((2, 3), 3), open_dynamics=has_jumps))
    start, width = Start(system), data.draw(st.sampled_from(WIDTHS[method]))
    asked = with_asymmetry(start, data.draw(measured.counted(system.geometry, 6)), data.draw(regions(system.geometry)))
    assert all(row.width <= width for row in check(tmp_path_factory.mktemp("proofs"), start, asked, method, width))


@THRICE
@given(st.sampled_from([{A: "up", (1,): "down"}, {A: "+x"}]), st.sampled_from([0, 0.6]), st.data())
def test_a_list_of_orbits_reads_what_breaks_its_symmetries(tmp_path_factory, state, field, data):
    heisenberg = Family(
        bonds=[[pair(0.5, "X", "X"), pair(0.5, "Y", "Y"), pair(0.3, "Z", "Z")]], sites=[[(field, [("X", A)])]]
    )
    start = Start(System(Geometry("chain", (6,), periodic=True), heisenberg, state, [], 0.7, {}))
    asked = with_asymmetry(start, data.draw(measured.counted(start.system.geometry, 6)), [(1,), (2,), (4,)])
    with pytest.MonkeyPatch.context() as patch:
        on_a_list(patch)
        for alone in (asked[:2], asked[2:]):
            assert all(
                row.width < 1e-8 for row in check(tmp_path_factory.mktemp("proofs"), start, alone, "cluster", 1e-8)
            )


@pytest.mark.parametrize("method", WIDTHS)
def test_they_hold_for_each_state_of_a_degenerate_level(tmp_path, method):
    turning = Family(sites=[[(0.9, [("X", A)]), (0.3, [("Z", A)])]], bonds=[[pair(0.4, "Y", "Z")]])
    system = System(Geometry("chain", (4,)), turning, {A: "up"}, [], 0.4, {})
    start, space = Start(system, Equilibrium(system, Family(bonds=[[pair(-1.0, "Z", "Z")]]))), system.geometry.space
    asked = [
        measured.bit_string(space, [(1,), (2,)], [0, 0]),
        measured.count(space, space.sites[:3], [1, 1, 1], 2),
        measured.string(space, space.sites[:3], [(0.6, [("X", A)]), (0.8, [("Z", A)])], [(1.0, [])]),
    ]
    for row, (_, matrix) in zip(check(tmp_path, start, asked, method, 1e-3), asked, strict=True):
        assert 0.02 < np.ptp(measured.range_of(start, matrix)) > row.width - 0.01


def fermion_rows(model, first, second, between):
    """Return texts with their values: a hop across a string, a count, a string of levels and an asymmetry."""
    space, name = model.space, model.name_of
    one, listed_sites = np.eye(space.size), ", ".join(map(name, between))
    numbers = {site: space.named("n", site).toarray().real for site in range(len(model.kinds))}
    lowering, origin = fock.LOWERING[model.kinds[0]][0], name(0)
    hop = [(1.0, [(lowering + fock.DAGGER, first), (lowering, second)])]
    string = reduce(np.matmul, [one - (1.2 + 0.4j) * numbers[site] for site in between]) @ space.matrix(hop)
    matrices = {
        f"im(<prod(1 - (1.2 + 0.4 i) n{origin}, {listed_sites}) ({model.text(hop)})>)": -1j * string,
        f"probability(sum(n{origin}, {listed_sites}, {name(first)}) = 1)": 1.0
        * (sum(numbers[site] for site in [first, *between]) == 1),
        f"probability({name(second)}, {name(first)} = 00)": one * (numbers[first] + numbers[second] == 0),
    }
    values = {
        text: model.expectation(model.evolved(fock.sparse.csr_array(matrix))).real for text, matrix in matrices.items()
    }
    return values | {f"asymmetry({name(first)}, {name(second)})": model.asymmetry([first, second])}


@pytest.mark.parametrize(("method", "has_jumps"), [("mps", False), ("cluster", False), ("cluster", True)])
@THRICE
@given(st.data())
def test_fermions_keep_their_signs(tmp_path_factory, method, has_jumps, data):
    shapes = ("chain", "ring") if method == "mps" else ("chain", "ring", "ladder", "graph")
    drawn = fock.models([["fermion"], ["hubbard"]], 64, shapes, has_jumps)
    model = data.draw(drawn.filter(lambda model: len(model.kinds) > 2))
    first, second, *between = data.draw(st.permutations(range(len(model.kinds))))
    model = replace(model, terms=[*model.terms, (0.7, [(fock.LOWERING[model.kinds[0]][0], site) for site in (0, 1)])])
    values, width = fermion_rows(model, first, second, between[:2]), WIDTHS[method][-1]
    config = model.config(observables=None, derived=list(values))
    for row, value in zip(
        verified_rows(tmp_path_factory.mktemp("proofs"), config, method=method, width=width),
        values.values(),
        strict=True,
    ):
        assert holds(row, value, slack=1e-10) and row.width <= width


def magnon(sites, **keys):
    hopping = {"bonds": "Sx0 Sx1 + Sy0 Sy1"}
    state = {"product": {"left": "up", "right": "down", "at": 1}}
    return {"lattice": {"type": "chain", "size": sites}, "hamiltonian": hopping, "initial_state": state} | keys


@pytest.mark.deep
@pytest.mark.parametrize(("method", "sites"), [("cluster", 16), ("mps", 16), ("mps", 40)])
def test_a_small_probability_is_proved_to_a_tenth(tmp_path, method, sites):
    """One magnon goes from the end of the chain to the site 7."""
    amplitude = expm(-1.65j * (np.eye(sites, k=1) + np.eye(sites, k=-1)) / 2)[7, 0]
    config = magnon(sites, derived=["probability(6:8 = 101)"], tau=1.65)
    (row,) = verified_rows(tmp_path, config, method=method, width=1e-10)
    assert holds(row, abs(amplitude) ** 2, slack=1e-20) and 1e-9 < row.lower < 1e-7 and row.width < 0.1 * row.lower


def test_the_boundary_moves_the_root_of_a_probability_no_further_than_itself():
    """A window is too short for the magnon to arrive in it, and it has come from outside."""
    amplitude = expm(-0.5j * (np.eye(70, k=1) + np.eye(70, k=-1)))[6, 0]
    config = magnon(70, derived=["probability(6:7 = 01)"], tau=1)
    for width in (1e-2, 1e-4, 1e-6):
        assert holds(row_of(config, method="mps", width=width), abs(amplitude) ** 2, slack=0)


def test_a_product_and_a_count_over_a_thousand_sites_need_no_evolution_at_the_start():
    texts = ["<prod(0.6 X0 + 0.8 Z0)>", "probability(sum(E(1,1)[0]) = 20)", "log(probability(0:199 = levels))"]
    config = {
        "parameters": {"levels": [1] * 200},
        "lattice": {"type": "chain", "size": 1000},
        "derived": texts,
        "tau": 0,
    }
    rows = rows_of(config | {"initial_state": {"product": {"amplitudes": [1, 0.25]}}})
    values = [((0.3 + 0.8 * 15 / 16) / (17 / 16)) ** 1000, binom.pmf(20, 1000, 1 / 17)]
    for row, value in zip(rows[:2], values, strict=False):
        assert holds(row, value, slack=1e-11 * value) and row.width < 1e-10 * value
    assert holds(rows[2], -200 * np.log(17), slack=1e-10, narrow=1e-9)


def test_a_product_is_read_between_ground_states_whatever_their_order_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("dnpo_cli.proof.vector.plain.space.MOST_COLUMNS", 2)
    config = {
        "lattice": {"type": "chain", "size": 2, "spin": 1},
        "hamiltonian": {"bonds": "1.3 Sx0 Sx1"},
        "initial_state": {"ground_state_of": {"bonds": "Sx0 Sx1 + Sy0 Sy1 - Sz0 Sz1"}},
        "derived": ["re(<prod(Sx[0] + i Sy[0], 0) * Sz1>)"],
        "tau": 0.6,
    }
    (row,) = verified_rows(tmp_path, config, method="cluster", width=0.1)
    x, y, z = (exact.site_matrices(3)[name] for name in ("Sx", "Sy", "Sz"))
    evolved = exact.heisenberg_picture(np.kron(x, z), 0.6, 1.3 * np.kron(x, x))
    values = exact.range_over_ground_space(np.kron(x, x) + np.kron(y, y) - np.kron(z, z), evolved)
    assert holds(row, *values, narrow=np.ptp(values) + 1e-6)
