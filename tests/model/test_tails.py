"""The bounds on the pairs that are not listed: each is large enough, nearly tight, and needed."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import zeta

from dnpo_cli import ProofError, parse_config, verify_proof
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.tail import Tail
from tests import exact
from tests.layouts import SMALL_LAYOUTS, Crystal, crystals, pairs_of
from tests.running import MORE, holds, proved_row, row_of

FORMS = {
    "1/r^4": lambda r: r**-4,
    "-3 r^-3.5 + 5/r^5": lambda r: -3 * r**-3.5 + 5 * r**-5,
    "r^2 exp(-r)": lambda r: r**2 * np.exp(-r),
    "exp(-(r/2)^2)": lambda r: np.exp(-((r / 2) ** 2)),
    "exp(-(r - 3)^2)": lambda r: np.exp(-((r - 3) ** 2)),
    "exp(2 - r/1.5)/sqrt(r)": lambda r: np.exp(2 - r / 1.5) / r**0.5,
    "0.6^r": lambda r: 0.6**r,
    "1/(r 2^r)": lambda r: 1 / (r * 2**r),
    "1/(1 + (r/3)^6)": lambda r: 1 / (1 + (r / 3) ** 6),
    "1/(r^2 - 5 r + 7)^2": lambda r: (r**2 - 5 * r + 7) ** -2,
    "(1/2 - r)^-5": lambda r: (0.5 - r) ** -5,
    "1/(exp(r) + exp(-r))": lambda r: 1 / (2 * np.cosh(r)),
    "(sin(r) - r cos(r))/r^5": lambda r: (np.sin(r) - r * np.cos(r)) / r**5,
    "abs(2 - r) tanh(r)/r^5": lambda r: abs(2 - r) * np.tanh(r) / r**5,
    "exp(3/r)/r^4": lambda r: np.exp(3 / r) / r**4,
}
WIDE = st.one_of(
    crystals("chain", (None,), (60,)),
    crystals("square", (None, None), (None, 3), (9, 8)),
    crystals("triangular", (None, None), (None, 5), (7, 6)),
    crystals("honeycomb", (None, None), (4, None), (5, 4)),
    crystals("kagome", (None, None), (4, 3)),
)
CHAIN = Crystal("chain", (None,), (False,))


def config_of(layout, **keys):
    site = "[" + ",".join("0" * len(layout.lengths)) + "]"
    return {
        "lattice": layout.config(),
        "initial_state": {"product": "+x"},
        "observables": f"X{site}",
        "tau": 0.2,
    } | keys


@pytest.mark.deep
@MORE
@given(WIDE, st.sampled_from(sorted(FORMS)), st.integers(1, 6), st.sampled_from([None, None, 7.5]))
def test_the_listed_pairs_and_the_tail_cover_every_coupling(layout, form, reach, most):
    quench = parse_config(config_of(layout, hamiltonian={"pairs": {"term": f"({form}) Z0 Z1", "range": most}})).quench
    site = tuple((length or 1) // 2 for length in layout.lengths)
    local = quench.with_reach(reach).generator.near([site], quench.algebra)
    listed = {other: float(c.real) for word, c in local.hamiltonian.terms.items() for other, _ in word if other != site}
    left_out = 0
    for other in set(layout.sites_around(site, 9)) - {site}:
        r = layout.distance(site, other)
        coupling = FORMS[form](r) * (r <= (most or np.inf))
        assert other not in listed or listed[other] == pytest.approx(coupling, rel=1e-9)
        left_out += abs(coupling) * (other not in listed)
    assert left_out <= local.tail.strengths.get(3, 0) + 1e-12


@pytest.mark.parametrize(("alpha", "within"), [(3, 1.02), (2, 1.02), (1.5, 1.1), (1.05, 3)])
def test_a_power_law_on_a_chain_is_summed_nearly_exactly(alpha, within):
    quench = parse_config(config_of(CHAIN, hamiltonian={"pairs": f"Z0 Z1/r^{alpha}"})).quench
    truth = 2 * zeta(alpha, 11)
    assert truth <= quench.with_reach(10).generator.tail(quench.algebra).strengths[3] <= within * truth


def tail_alone(engine):
    """Every listed pair has a coupling of 0, so all that happens is the tail's doing."""
    config = config_of(
        CHAIN,
        hamiltonian={"pairs": "(r - 1)(r - 2)/r^4 Z0 Z1"},
        initial_state={"product": {"pattern": "up", "except": {0: "+x"}}},
    )
    distances = np.arange(1, 10**6, dtype=float)
    value = np.sin(0.8 * np.sum((distances - 1) * (distances - 2) / distances**4))
    return config | {"observables": "Y0", "method": engine, "time_limit": 1, "hierarchy": {"n": 3, "k_t": 1}}, value


@pytest.mark.parametrize("engine", ["sdp", "propagation", "cluster", "mps"])
def test_without_the_tail_the_interval_misses_and_its_proof_is_rejected(tmp_path, engine):
    config, value = tail_alone(engine)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pairs, "_reach", lambda *_: 2)
        assert holds(row_of(config), value)
        with pytest.MonkeyPatch.context() as forging:
            forging.setattr(Generator, "tail", lambda _, algebra: Tail(algebra))
            row, path = proved_row(tmp_path, config)
        assert not holds(row, value, slack=0.1)
        with pytest.raises(ProofError):
            verify_proof(path)


def test_a_proof_with_a_shorter_reach_is_rejected_and_a_huge_one_does_no_harm(tmp_path):
    config = config_of(CHAIN, hamiltonian={"pairs": "Z0 Z1/r^3"}, method="cluster", width=0.02)
    proof = json.loads((path := proved_row(tmp_path, config)[1]).read_text())
    proof["arguments"][0]["reach"] = 10**9
    path.write_text(json.dumps(proof))
    assert "<=" in verify_proof(path)
    proof["arguments"][0]["reach"] = 1
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError):
        verify_proof(path)


@pytest.mark.deep
@pytest.mark.parametrize("engine", ["sdp", "propagation"])
@given(SMALL_LAYOUTS["chain"].filter(lambda layout: layout.size[0] <= 5), st.booleans())
def test_jumps_on_pairs_and_their_tail_enclose_the_exact_value(tmp_path_factory, engine, layout, has_tail):
    space = exact.Space(layout.sites)
    jumps = [space.matrix([(0.8 / r, [("Sm", a)]), (-0.5 / r**2, [("Sm", b)])]) for a, b, r in pairs_of(layout)]
    hamiltonian = space.matrix([(1, [("X", site)]) for site in layout.sites])
    evolved = exact.heisenberg_picture(space.matrix([(1, [("Z", (1,))])]), 0.2, hamiltonian, jumps)
    config = config_of(
        layout, hamiltonian={"sites": "X0"}, jumps={"pairs": "0.8/r Sm0 - 0.5/r^2 Sm1"}, observables="Z1"
    )
    with pytest.MonkeyPatch.context() as patch:
        if has_tail:
            patch.setattr(Pairs, "_reach", lambda *_: 1)
        settings = {"method": engine, "time_limit": 1, "hierarchy": {"n": 3, "k_t": 1}}
        settings |= {"width": 1, "time_limit": 8} if engine == "sdp" else {}
        row, path = proved_row(tmp_path_factory.mktemp("proof"), config | settings)
        assert holds(row, exact.expectation(space.product_state(lambda _: "+x"), evolved), narrow=1)
        assert "<=" in verify_proof(path)


@given(SMALL_LAYOUTS["chain"], st.sampled_from([1, 2]), st.sampled_from([None, 0.5]), st.sampled_from("XZ"))
def test_ground_and_gibbs_states_of_a_model_with_a_tail_are_enclosed(tmp_path_factory, layout, reach, beta, axis):
    space, model = exact.Space(layout.sites), {"pairs": "-Z0 Z1/r^2", "sites": "-1.5 X0 - 0.2 Z0"}
    terms = [(-(r**-2), [("Z", a), ("Z", b)]) for a, b, r in pairs_of(layout)]
    hamiltonian = space.matrix(
        terms + [(c, [(name, site)]) for site in layout.sites for c, name in ((-1.5, "X"), (-0.2, "Z"))]
    )
    observable = space.matrix([(1, [(axis, (1,))])])
    if beta is None:
        state, values = {"ground_state_of": model}, exact.range_over_ground_space(hamiltonian, observable)
    else:
        state, values = (
            {"gibbs_state_of": model, "beta": beta},
            [exact.expectation(exact.gibbs_state(hamiltonian, beta), observable)],
        )
    level = {"n": 3, "n_state": 3, "k_state": 1}
    config = config_of(layout, initial_state=state, observables=f"{axis}1", tau=0, hierarchy=level)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pairs, "_reach", lambda *_: reach)
        row, path = proved_row(tmp_path_factory.mktemp("proof"), config)
        assert holds(row, *values, narrow=1.1) and "<=" in verify_proof(path)  # such a level knows only a sign


def test_a_tail_on_a_higher_spin_is_paid_for():
    """Under Sz Sz from +x, each partner multiplies <Sx> by cos(J tau / 2)^2 for spin 1."""
    lattice = CHAIN.config() | {"spin": Fraction(1)}
    row = row_of(
        config_of(CHAIN, lattice=lattice, hamiltonian={"pairs": "Sz0 Sz1/r^3"}, observables="Sx0"),
        method="cluster",
        width=0.03,
    )
    assert holds(row, np.prod(np.cos(0.1 / np.arange(1.0, 1e4) ** 3) ** 4)) and row.width < 0.03
