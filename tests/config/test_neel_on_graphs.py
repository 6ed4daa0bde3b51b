from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import verify_proof
from tests import exact
from tests.running import MORE, ROOT, holds, proofs_of, rows_of


def model(size, edges):
    return {
        "lattice": {"type": "graph", "size": size, "edges": edges},
        "hamiltonian": {"bonds": "X0 X1 + Y0 Y1 + Z0 Z1"},
        "initial_state": {"product": "neel"},
        "observables": [f"Z{site}" for site in range(size)],
        "tau": 0.3,
    }


@st.composite
def two_coloured_graphs(draw):
    colours = draw(st.lists(st.booleans(), min_size=3, max_size=6).filter(lambda found: len(set(found)) == 2))
    allowed = [[a, b] for a, b in combinations(range(len(colours)), 2) if colours[a] != colours[b]]
    return colours, draw(st.lists(st.sampled_from(allowed), min_size=1, unique_by=tuple))


@MORE
@given(two_coloured_graphs())
def test_the_lowest_site_of_each_component_is_up_and_neighbours_are_opposite(graph):
    colours, edges = graph
    lowest = list(range(len(colours)))
    for a, b in edges * len(colours):
        lowest[a] = lowest[b] = min(lowest[a], lowest[b])
    space = exact.Space([(site,) for site in range(len(colours))])
    state = space.product_state(lambda site: "up" if colours[site[0]] == colours[lowest[site[0]]] else "down")
    hamiltonian = space.matrix([(1, [(axis, (a,)), (axis, (b,))]) for a, b in edges for axis in "XYZ"])
    for site, row in zip(space.sites, rows_of(model(len(colours), edges), method="cluster"), strict=True):
        evolved = exact.heisenberg_picture(space.matrix([(1, [("Z", site)])]), 0.3, hamiltonian)
        assert holds(row, exact.expectation(state, evolved)) and row.width < 1e-6


@pytest.mark.parametrize(("edges", "cause"), [([[0, 2], [2, 1], [1, 0]], "cycle of odd length"), ([], "no edges")])
def test_a_graph_that_cannot_be_coloured_alternates_with_a_warning(edges, cause, caplog):
    rows = rows_of(model(3, edges) | {"tau": 0, "hamiltonian": {"sites": "X0"}})
    assert [row.lower for row in rows] == [1, -1, 1] and cause in caplog.text


def test_a_proof_says_which_state_it_is_about(tmp_path):
    stored = verify_proof(ROOT / "tests" / "stored" / "proof-2-neel-on-graph.json")
    assert "even sites up and odd sites down" in stored and "-0.516081" in stored
    (path,) = proofs_of(tmp_path, model(4, [[0, 2], [2, 1], [1, 3]]), "observables=Z1", method="cluster")
    assert "opposite spins across each edge" in verify_proof(path) and "0.017333" in verify_proof(path)
