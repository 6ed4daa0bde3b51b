"""Every lattice, boundary and form of coupling, through every engine and its proof."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import InputError, parse_config, verify_proof
from dnpo_cli.model import pairs
from dnpo_cli.proof.boundary import links
from dnpo_cli.runs.inspection.report import report
from tests import exact
from tests.layouts import SMALL_LAYOUTS, Crystal, crystals, nested, pairs_of
from tests.running import MORE, holds, proved_row, row_of, rows_of
from tests.sharpness import note

ENGINES = ["sdp", "propagation", "cluster", "mps"]
ANY_LAYOUT = st.one_of(*SMALL_LAYOUTS.values())
STATES = st.sampled_from(["up", "down", "+x", "-y"])
# Each takes r, the entries of a list h at both ends, and that of a matrix J.
COUPLINGS = {
    "1/r^3": lambda r, a, b, j: r**-3,
    "0.7 r^-1.5": lambda r, a, b, j: 0.7 * r**-1.5,
    "exp(-r/2)": lambda r, a, b, j: np.exp(-r / 2),
    "cos(2 r)/(2 r)^2": lambda r, a, b, j: np.cos(2 * r) / (2 * r) ** 2,
    "1/(1 + (r/1.5)^6)": lambda r, a, b, j: 1 / (1 + (r / 1.5) ** 6),
    "h[0] tanh(h[1]) / 2^r": lambda r, a, b, j: a * np.tanh(b) / 2**r,
    "log(1 + r)/4 - abs(h[1])/5": lambda r, a, b, j: np.log(1 + r) / 4 - abs(b) / 5,
    "J[0][1]": lambda r, a, b, j: j,
}
PAIR_WORDS = [["ZZ"], ["ZZ"], ["XX", "YY"], ["XY"], ["ZX"], ["ZZ", "Z1"]]


def word_text(letters):
    return " ".join(f"{letter}{end}" for end, letter in enumerate(letters) if letter != "1")


def placed(letters, *ends):
    return [(letter, end) for letter, end in zip(letters, ends, strict=True) if letter != "1"]


@st.composite
def models(draw, layouts, with_pairs=True, pair_words=PAIR_WORDS):
    """Return a config without its state, the layout, and the Hamiltonian as the oracle's terms."""
    layout, random = draw(layouts), np.random.default_rng(draw(st.integers(0, 99)))
    h, matrix = (random.uniform(-1, 1, layout.lengths * copies).round(2) for copies in (1, 2))
    hamiltonian, terms = {}, []
    if letter := draw(st.sampled_from(["", "X", "X", "Z"])):
        by_site = draw(st.booleans())
        hamiltonian["sites"] = f"{'h[0]' if by_site else 0.8} {letter}0"
        terms += [(h[site] if by_site else 0.8, [(letter, site)]) for site in layout.sites]
    if words := draw(st.sampled_from([["XX", "YY", "ZZ"], ["XY"], ["XX"], ["ZX"], *[[]] * 3 * with_pairs])):
        by_site = draw(st.booleans())
        hamiltonian["bonds"] = f"{'h[1]' if by_site else 0.4} ({' + '.join(map(word_text, words))})"
        terms += [(h[b] if by_site else 0.4, placed(word, a, b)) for a, b in layout.bonds() for word in words]
    if with_pairs:
        coupling, words = draw(st.sampled_from(sorted(COUPLINGS))), draw(st.sampled_from(pair_words))
        most = draw(st.sampled_from([None, None, 2, 2.5]))
        hamiltonian["pairs"] = {"term": f"({coupling}) ({' + '.join(map(word_text, words))})", "range": most}
        for (a, b, r), word in product(pairs_of(layout), words):
            if r <= (most or np.inf) + 1e-9:
                terms.append((COUPLINGS[coupling](r, h[a], h[b], matrix[a + b]), placed(word, a, b)))
    return {"parameters": {"h": h, "J": matrix}, "lattice": layout.config(), "hamiltonian": hamiltonian}, layout, terms


@st.composite
def states(draw, layout):
    """Return the key `product`, and the entry at each site."""
    first, second = draw(STATES), draw(STATES)
    sites = layout.sites_around((0, 0, 0), 1) if None in layout.lengths else layout.sites
    form, site = draw(st.sampled_from(["even", "pattern", "wall", "changed"])), draw(st.sampled_from(sites))
    if form == "even":
        return first, lambda _: first
    if form == "wall":
        return {"left": first, "right": second, "at": site[0]}, lambda own: first if own[0] < site[0] else second
    if form == "changed":
        return {"pattern": first, "except": {site: second}}, lambda own: second if own == site else first
    period = [2 if length is None else draw(st.sampled_from([1, length])) for length in layout.lengths]
    cell = {own: draw(STATES) for own in product(*map(range, period))}
    return nested(period, cell.get), lambda own: cell[tuple(np.mod(own, period))]


def goal(engine):
    if engine == "sdp":
        return {"hierarchy": {"k_t": 1, "k_sigma": 1, "n": 3}}
    return {"method": engine, "width": 0.02, "time_limit": 4}


def check_engine(data, model, engine, folder, **settings):
    config, layout, terms = model
    state, entry_at = data.draw(states(layout))
    observable = [(1.0, [(data.draw(st.sampled_from("XYZ")), data.draw(st.sampled_from(layout.sites)))])]
    config |= {"initial_state": {"product": state}, "observables": exact.text(observable), "tau": 0.25}
    space = exact.Space(layout.sites)
    evolved = exact.heisenberg_picture(space.matrix(observable), 0.25, space.matrix(terms))
    try:
        row, path = proved_row(folder, config | goal(engine) | settings)
    except InputError as error:
        assert "mps does not apply" in str(error)
        note(False)
        return
    assert holds(row, exact.expectation(space.product_state(entry_at), evolved))
    assert "<=" in verify_proof(path)


@pytest.mark.parametrize("kind", SMALL_LAYOUTS)
@given(data=st.data())
def test_the_whole_system_has_the_exact_value(kind, data):
    config, layout, terms = data.draw(models(SMALL_LAYOUTS[kind]))
    state, entry_at = data.draw(states(layout))
    space = exact.Space(layout.sites)
    rows = rows_of(
        config | {"initial_state": {"product": state}, "profile": "X0 + Y0/2 - Z0/3", "tau": 0.7}, method="cluster"
    )
    start, hamiltonian = space.product_state(entry_at), space.matrix(terms)
    for row, site in zip(rows, layout.sites, strict=True):
        observable = space.matrix([(1, [("X", site)]), (1 / 2, [("Y", site)]), (-1 / 3, [("Z", site)])])
        assert holds(row, exact.expectation(start, exact.heisenberg_picture(observable, 0.7, hamiltonian)))
        assert row.width < 1e-8


@pytest.mark.parametrize("engine", ENGINES)
@given(data=st.data(), model=models(ANY_LAYOUT, with_pairs=False))
def test_each_engine_encloses_the_exact_value_on_each_lattice(tmp_path_factory, engine, data, model):
    check_engine(data, model, engine, tmp_path_factory.mktemp("proof"))


@pytest.mark.parametrize("engine", ENGINES)
@given(data=st.data(), model=models(ANY_LAYOUT), most=st.sampled_from([2, 4, 8]))
def test_each_engine_pays_for_the_pairs_that_it_does_not_list(tmp_path_factory, engine, data, model, most):
    """Lower limits give these small systems a tail."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pairs, "FEW_PARTNERS", 0)
        patch.setattr(pairs.Pairs, "_reach", lambda own, _: own.shortest_reach and max(own.shortest_reach, most // 4))
        patch.setattr(links, "SINGLE_PAIRS", 1)
        check_engine(data, model, engine, tmp_path_factory.mktemp("proof"))


@MORE
@given(st.one_of(*(SMALL_LAYOUTS[kind] for kind in ("triangular", "honeycomb", "kagome", "square"))))
def test_bonds_are_the_pairs_at_distance_one(layout):
    config = {"lattice": layout.config(), "initial_state": {"product": "up"}, "tau": 0, "profile": "X0 Y1"}
    if layout.bonds():
        labels = {
            " ".join(f"{name}{'_'.join(map(str, end))}" for name, end in placed("XY", *bond)) for bond in layout.bonds()
        }
        assert {found.label for found in parse_config(config).observables} == labels


INFINITE = st.one_of(
    crystals("chain", (None,)),
    crystals("square", (None, None), (None, 2), (3, None), (None, 4)),
    crystals("triangular", (None, None), (None, 3), (2, None)),
    crystals("honeycomb", (None, None), (None, 2)),
    crystals("kagome", (None, None), (None, 1), (2, None)),
)


def ising_value(layout, coupling, entry_at, site, tau, cells):
    """<X + iY> under a sum of couplings Z Z, for any product state: each other spin turns this one by its own Z."""
    space = exact.Space([site])
    means = {
        name: [np.trace(space.site_state(name) @ space.named[axis]).real for axis in "XYZ"]
        for name in ("up", "down", "+x", "-y")
    }
    value = complex(*means[entry_at(site)][:2])
    for other in layout.sites_around(site, cells):
        if other != site:
            angle = 2 * tau * coupling(site, other)
            value *= np.cos(angle) + 1j * means[entry_at(other)][2] * np.sin(angle)
    return value


@pytest.mark.deep
@pytest.mark.parametrize("engine", ENGINES[:3])
@given(data=st.data(), layout=INFINITE, is_long=st.booleans())
def test_infinite_lattices_strips_and_cylinders_hold_the_closed_form(tmp_path_factory, engine, data, layout, is_long):
    state, entry_at = data.draw(states(layout))
    sites = layout.sites_around((0, 0), 1)
    site = data.draw(st.sampled_from([site for site in sites if entry_at(site) in ("+x", "-y")] or sites))

    def coupling(first, second):
        if is_long:
            return 2 * np.exp(-2 * layout.distance(first, second))
        return 0.3 * sum(abs(r - 1) < 1e-9 for _, r in layout.images(first, second))

    config = {
        "lattice": layout.config(),
        "hamiltonian": {"pairs": "2 exp(-2 r) Z0 Z1"} if is_long else {"bonds": "0.3 Z0 Z1"},
        "initial_state": {"product": state},
        "observables": exact.text([(1, [("X", site)]), (0.5, [("Y", site)])]),
        "tau": 0.2,
    }
    row, path = proved_row(tmp_path_factory.mktemp("proof"), config | goal(engine) | {"time_limit": 1})
    value = ising_value(layout, coupling, entry_at, site, 0.2, 13 if is_long else 2)
    assert holds(row, value.real + value.imag / 2, slack=1e-7)
    assert "<=" in verify_proof(path)


@pytest.mark.parametrize(("engine", "tau", "width"), [("sdp", 0.5, 0.05), *((name, 1.5, 1e-3) for name in ENGINES[1:])])
def test_the_first_down_spin_of_an_infinite_wall_follows_a_bessel_function(tmp_path, engine, tau, width):
    config = {
        "lattice": {"type": "chain", "size": "infinite"},
        "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"},
        "initial_state": {"product": {"left": "up", "right": "down"}},
        "observables": "Z0",
        "tau": tau,
    }
    row, path = proved_row(
        tmp_path, config | ({"hierarchy": {"n": 5}} if engine == "sdp" else {"method": engine, "width": width})
    )
    assert holds(row, -(j0(tau) ** 2)) and row.width < width
    assert "a wall at 0" in verify_proof(path)


@pytest.mark.parametrize(
    ("layout", "changes", "absent"),
    [
        (
            Crystal("chain", (None,), (False,)),
            {"initial_state": {"product": {"left": "up", "right": "down"}}},
            "translation",
        ),
        (
            Crystal("chain", (None,), (False,)),
            {"initial_state": {"product": {"pattern": "up", "except": {1: "down"}}}},
            "translation",
        ),
        (Crystal("chain", (5,), (True,)), {"hamiltonian": {"pairs": "X0 Y1 / r"}}, "translation"),
        (
            Crystal("chain", (5,), (True,)),
            {"parameters": {"h": [1, 2, 3, 4, 5]}, "hamiltonian": {"sites": "h[0] X0"}},
            "translation",
        ),
    ],
)
def test_a_symmetry_that_the_model_lacks_is_not_used(layout, changes, absent):
    config = {"lattice": layout.config(), "hamiltonian": {"bonds": "X0 X1"}, "initial_state": {"product": "up"}}
    config |= {"observables": "Z0", "tau": 0.1, "hierarchy": {"n": 3, "k_t": 1}}
    before, after = (
        next(line for line in report(parse_config(own)) if "symmetries" in line) for own in (config, config | changes)
    )
    assert f"{absent} by" in before and f"{absent} by" not in after


def test_the_ground_states_of_a_strip_keep_its_legs_apart():
    """The measured leg lies outside the window. A shift across the strip would mix the two."""
    config = {
        "parameters": {"s": [[1, -1, -1]]},
        "lattice": {"type": "square", "size": ["infinite", 3]},
        "initial_state": {"ground_state_of": {"sites": "-s[0] Z0"}, "measured": {"Z0_0": [0.5, None]}},
        "observables": "Z0_2",
        "tau": 0,
        "hierarchy": {"n": 2, "n_state": 2, "k_sigma": 1, "k_state": 1},
    }
    row = row_of(config)
    assert holds(row, -1) and row.width < 1e-5
