"""Lists, pairs, walls, sums and profiles mean what they would written out; and their slips are named."""

import logging

import pytest

from dnpo_cli import InputError, parse_config
from dnpo_cli.model.fingerprint import fingerprint
from tests.running import row_of

BASE = """\
parameters: {h: [1, 2, 3, 4], g: 2}
lattice: {type: chain, size: 4}
hamiltonian: {sites: X0}
initial_state: {product: up}
observables: [Z0]
tau: 0
"""
INFINITE, RING, SQUARE = "lattice.size=infinite", "lattice.boundary=periodic", "lattice={type: square, size: 2}"
GRAPH = "lattice={type: graph, size: 4, edges: [[0, 1], [3, 1]]}"
ATOMS = "lattice={type: graph, positions: [[0, 0], [0, g], [1.5, 2], [9, 9]]}"


def parsed(*overrides):
    return parse_config(BASE, overrides)


def operator(text, *overrides):
    return parsed(*overrides, f"observables=['{text}']").observables[0].operator


@pytest.mark.parametrize(
    ("section", "written_out", "overrides"),
    [
        ("sites: 'h[0] Z0'", "Z0 + 2 Z1 + 3 Z2 + 4 Z3", []),
        ("bonds: 'h[1]^2 X0 Y1'", "4 X0 Y1 + 9 X1 Y2 + 16 X2 Y3 + X3 Y0", [RING]),
        ("translates: {term: 'h[1] Z0 Z2', step: 2}", "2 Z0 Z2", []),
        ("terms: 'h[3] Z0 + sum(Z0 Z1)'", "4 Z0 + Z0 Z1 + Z1 Z2 + Z2 Z3", []),
        ("pairs: {term: X0 Y1/r^2, range: 2}", "X0 Y1 + X1 Y2 + X2 Y3 + (X0 Y2 + X1 Y3)/4", []),
        ("pairs: {term: X0 Y1, range: 1}", "X0 Y1 + X1 Y2 + X2 Y3 + X0 Y3", [RING]),
        ("pairs: {term: r Z0 Z1, range: 2.5}", "2 Z0 Z1 + 2.5 Z0 Z2 + 1.5 Z1 Z2", [ATOMS]),
        ("pairs: {term: (-1)^r Z0 Z1, range: sqrt(4)}", "Z0 Z2 + Z1 Z3 - sum(Z0 Z1)", []),
        ("pairs: {term: exp(i pi r/2) Sp0 Sm1 + exp(-i pi r/2) Sm0 Sp1, range: 1}", "sum(X0 Y1 - Y0 X1)/2", []),
        ("bonds: 'h[0] Z1'", "5 Z1", [GRAPH]),
    ],
)
def test_a_placed_term_is_its_terms_written_out(section, written_out, overrides):
    quench = parsed(*overrides, f"hamiltonian={{{section}}}").quench
    assert quench.generator.near(quench.lattice.sites(), quench.algebra).hamiltonian == operator(
        written_out, *overrides
    )


def test_a_matrix_that_is_hermitian_only_by_its_values_is_accepted():
    config = BASE.replace("g: 2", "J: [[0, i], [-i, 0]]")
    quench = parse_config(config, ["lattice.size=2", "hamiltonian={pairs: 'J[0][1] Sp0 Sm1 + J[1][0] Sm0 Sp1'}"]).quench
    assert quench.generator.near([(0,)], quench.algebra).hamiltonian == operator("(X0 Y1 - Y0 X1)/2")


def test_a_list_repeats_on_an_infinite_lattice():
    quench = parsed(INFINITE, "hamiltonian={bonds: 'h[0] X0 X1'}").quench
    assert quench.generator.near([(-4,)], quench.algebra).hamiltonian == operator(
        "4 X[-5] X[-4] + X[-4] X[-3]", INFINITE
    )
    assert quench.period == (4,)


@pytest.mark.parametrize(
    ("text", "written_out", "overrides"),
    [
        ("sum(Z0)", "Z0 + Z1 + Z2 + Z3", []),
        ("mean(Z1 Z3)", "(Z0 Z2 + Z1 Z3)/2", []),
        ("mean(X0 Y1)", "(X0 Y1 + X1 Y2 + X2 Y3 + X3 Y0)/4", [RING]),
        ("mean(X0 Y1)", "(X0 Y1 + X3 Y1)/2", [GRAPH]),
        ("mean(Z0)^2", "(1 + Z0 Z1)/2", ["lattice.size=2"]),
        ("mean(Z0)", "(Z0 + Z1)/2", [INFINITE, "initial_state.product=neel"]),
        ("mean(h[0] Z0)", "(Z0 + 2 Z1 + 3 Z2 + 4 Z3)/4", [INFINITE]),
        ("sum(Z0_0 Z0_1)", "Z0_0 Z0_1 + Z1_0 Z1_1", [SQUARE]),
        ("mean(Z0)", "(Z0_0_0 + Z0_0_1)/2", ["lattice={type: honeycomb, size: infinite}"]),
        ("mean(Z0)", "(Z0_0 + Z0_1)/2", ["lattice={type: square, size: [infinite, 2]}"]),
        ("4^1.5 abs(-2) Z0 + log(exp(g)) Z1 + tanh(0)", "16 Z0 + 2 Z1", []),
    ],
)
def test_sums_and_means_are_their_terms_written_out(text, written_out, overrides):
    difference = operator(text, *overrides) - operator(written_out, *overrides)
    assert difference.one_norm() < 1e-38


@pytest.mark.parametrize("name", ["r", "sum", "mean", "log", "abs", "tanh"])
def test_a_parameter_hides_a_later_name(name):
    config = parse_config(BASE.replace("g: 2", f"{name}: 3"), [f"observables=['{name}(Z0 + 1)']"])
    assert config.observables[0].operator == operator("3 Z0 + 3")


@pytest.mark.parametrize(
    ("profile", "labels", "overrides"),
    [
        ("Z0", ["Z0", "Z1", "Z2", "Z3"], []),
        ("{term: X1 X2, from: 2}", ["Z0", "X2 X3", "X3 X0"], [RING]),
        ("{term: 'h[0] E(1,1)[0]', from: -1, to: 0}", ["Z0", "h[-1] E(1,1)[-1]", "h[0] E(1,1)[0]"], [INFINITE]),
        ("[{term: Z0, from: -1, to: 0}, {term: Y0, from: 5, to: 5}]", ["Z0", "Z[-1]", "Y5"], [INFINITE]),
        ("X0 Y1", ["Z0", "X0 Y1", "X3 Y1"], [GRAPH]),
        ("{term: Z0, to: [0, 1]}", ["Z0_0", "Z0_1"], [SQUARE, "observables=[]"]),
    ],
)
def test_a_profile_has_one_row_for_each_translate(profile, labels, overrides):
    assert [found.label for found in parsed(*overrides, f"profile={profile}").observables] == labels


@pytest.mark.parametrize(
    ("product", "spins", "overrides"),
    [
        ("{left: up, right: down}", [1, 1, -1, -1], ["lattice.size=5"]),
        ("{left: neel, right: '10', at: 1, except: {3: +x}}", [1, 1, -1, 0], []),
        ("{left: down, right: up}", [1, 1, 1, 1], [INFINITE]),
        ("{pattern: up, except: {-1: down, 2: down}}", [1, 1, -1, 1], [INFINITE]),
    ],
)
def test_walls_and_changed_sites_stand_where_they_are_put(product, spins, overrides):
    values = [row_of(BASE, *overrides, f"initial_state.product={product}", f"observables=Z{k}").lower for k in range(4)]
    assert values == spins


def test_models_that_differ_only_in_a_new_key_have_different_digests():
    changes = [
        [],
        *(
            [f"hamiltonian.pairs={text}"]
            for text in ("Z0 Z1/r", "Z0 Z1/r^2", "{term: Z0 Z1/r, range: 2}", "'h[0] Z0 Z1'")
        ),
        ["hamiltonian.pairs='h[0] Z0 Z1'", "parameters.h=[2, 1, 3, 4]"],
        *([f"initial_state.product={{left: down, right: up, at: {at}}}"] for at in (1, 2)),
        *([f"initial_state.product={{pattern: up, except: {{{site}: down}}}}"] for site in (1, 2)),
        [ATOMS],
        [ATOMS, "parameters.g=3"],
        *([f"lattice={{type: {kind}, size: 3}}", "observables=1"] for kind in ("square", "triangular")),
        *(
            [f"lattice={{type: square, size: 3, boundary: {ends}}}", "observables=1"]
            for ends in ("[open, periodic]", "[periodic, open]")
        ),
    ]
    assert len({fingerprint(parsed(*own).quench) for own in changes}) == len(changes)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            ["lattice.size=5", "hamiltonian.sites='h[0] Z0'"],
            "the list h has 4 entries, but on the open chain of 5 sites it needs 5",
        ),
        (["hamiltonian.pairs='h[0][1] Z0 Z1'"], "it needs 4x4, one for each pair of sites"),
        (["hamiltonian.sites=h Z0"], "h is a list; name one entry"),
        (["hamiltonian.sites='g[0] Z0'"], "g is one number"),
        (["hamiltonian.terms='h[4] Z0'"], "no such entry"),
        (["parameters.h=[[1, 2], [3]]", "hamiltonian.terms='h[0][0] Z0'"], "differ in length"),
        (["lattice={type: graph, positions: [[0, 1], [2, 3], [0, 1.0]]}"], "sites 0 and 2 are at the same position"),
        (["lattice={type: graph, positions: [[0, 1], [2]]}"], "the same number of coordinates"),
        (["lattice={type: graph, size: 3, positions: [0, 1]}"], "there are 2 positions"),
        ([GRAPH, "hamiltonian.pairs=Z0 Z1/r"], "give lattice.positions"),
        ([INFINITE, "hamiltonian.pairs=Z0 Z1/r"], "its tail does not converge"),
        ([INFINITE, "hamiltonian.pairs=Z0 Z1"], "its tail does not converge"),
        (["lattice={type: kagome, size: infinite}", "hamiltonian.pairs=Z0 Z1/r^2"], "faster than 1/r^2"),
        ([INFINITE, "jumps.pairs=Sm0 Sp1/sqrt(r)"], "its square has to fall faster"),
        ([INFINITE, "hamiltonian.pairs=log(r) Z0 Z1/r^3"], "its form cannot be bounded"),
        ([INFINITE, "hamiltonian.pairs=Z0 Z1/(r - 1000)^2"], "its form cannot be bounded"),
        (["lattice.size=100000", "hamiltonian.pairs=exp(r) Z0 Z1"], "grows too large"),
        (["hamiltonian.pairs=Z0 Z1/(r - 2)"], "division by zero"),
        (["hamiltonian.pairs=Sp0 Sm1/r"], "not Hermitian"),
        ([INFINITE, "hamiltonian.pairs=Sp0 Sm1/r^2"], "not Hermitian"),
        (["hamiltonian.pairs=Z0 Z2"], "under pairs, 0 and 1 stand for the ends"),
        (["hamiltonian.pairs={term: Z0 Z1, range: 0}"], "range (from --set): must be above 0"),
        (["hamiltonian.bonds=Z0 Z1/r"], "only under pairs"),
        (["observables=r Z0"], "only under pairs"),
        (["observables=(-8)^0.5 Z0"], "only a positive number"),
        (["observables=log(0) Z0"], "must be above 0"),
        (["hamiltonian.sites=sum(Z0)"], "belongs in an observable"),
        ([INFINITE, "observables=sum(Z0)"], "use mean"),
        ([INFINITE, "observables=mean(Z0)", "initial_state.product={left: up, right: down}"], "needs a unit cell"),
        (["observables=mean(Z0 Z4)"], "fits nowhere"),
        ([GRAPH, "observables=sum(Z0 Z2)"], "a graph has no translates"),
        (["lattice.size=1e6", "observables=sum(Z0)"], "the limit is 100,000"),
        ([INFINITE, "profile=Z0"], "needs both ends"),
        (["lattice.size=1e6", "profile=Z0"], "more than 10,000 rows"),
        (["profile={term: Z0, form: 1}"], "did you mean 'from'"),
        (["profile=Z0", "observables={Z1: X1}"], "the label of another observable"),
        (["initial_state.product={left: up}"], "give pattern, or left and right"),
        (["initial_state.product={left: up, right: down, at: 9}"], "outside the lattice"),
        (["initial_state.product={pattern: up, except: {4: down}}"], "site 4 is outside"),
        (["lattice={type: triangular, size: 3}", "initial_state.product=neel"], "no Neel state"),
        (["lattice={type: kagome, size: 2}", "initial_state.product=[[[up, down]]]"], "a cell has 3 sites"),
        (["lattice={type: honeycomb, size: infinite}", "observables=Z0_0_2"], "coordinate 3 counts from 0 to 1"),
        (["lattice={type: square, size: 3, boundary: [open, open, open]}"], "expected one entry or 2"),
    ],
)
def test_bad_input_names_its_cause(overrides, message):
    with pytest.raises(InputError) as caught:
        parsed(*overrides)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"parameters": {"J": [[0, 0], [1, 0]]}, "hamiltonian": {"pairs": "J[0][1] Z0 Z1"}}, "above the diagonal"),
        ({"parameters": {"r": 2}, "hamiltonian": {"pairs": "Z0 Z1/r"}}, "hides the distance"),
        ({"hamiltonian": {"pairs": {"term": "Z0 Z1", "range": 0.5}}}, "no pair lies within this range"),
        ({"hamiltonian": {"pairs": {"term": "Z0 Z1", "range": 1}}}, "just beyond this range"),
    ],
)
def test_a_likely_slip_gets_a_warning(caplog, config, message):
    lattice = {"type": "graph", "positions": [[0, 0], [0.5, 0.86603]]}
    with caplog.at_level(logging.WARNING, "dnpo"):
        parse_config({"lattice": lattice, "initial_state": {"product": 0}, "observables": "Z0", "tau": 0} | config)
    assert message in caplog.text
