"""Density matrices, compiled steps, powers of a period and eigenbases, against exact diagonalization."""

import json
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dnpo_cli import ProofError, verify_proof
from dnpo_cli.engines import registry, stepping
from dnpo_cli.engines.matrix import density
from dnpo_cli.engines.vector import engine, options
from dnpo_cli.proof.matrix import potentials
from dnpo_cli.proof.time.needs import StepNeeds
from tests import exact, fock
from tests.driven import ODE_ERROR, ONE, Coefficient, Segment, driven, driven_systems, integrated
from tests.equilibrium import equilibria_before
from tests.quantities import IN_ORDER, OUT_OF_ORDER, Start, correlator_text, correlators, function_texts, regions
from tests.running import holds, proved_row, row_of, rows_of, verified_rows
from tests.systems import A, Family, Geometry, System, chains, hamiltonians, jump_families, pair, systems

SHAPES = st.one_of(chains((2, 3)), chains((2, 2), 3))
WIDTHS = st.sampled_from([0.05, 1e-3, 1e-7])
NEVER = 1e30


@contextmanager
def only(way):
    """Make every other way to step look endless, and let even a quick run be no sharper than asked."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delitem(registry.ENGINES, "matrix")
        patch.setattr("dnpo_cli.engines.clusters.SHARP_SECONDS", 0)
        patch.setattr("dnpo_cli.engines.clusters.COARSEST_ACCURACY", 1)
        patch.setattr(engine, "SHORT_FROM_SECONDS", -1)
        patch.setattr(options.SeriesOption, "stepping", lambda *_: stepping.StepPlan(NEVER, 0, True))
        if way == "series":
            patch.setattr(density, "sparse_needs", lambda cluster: StepNeeds(10**9, 1, NEVER, NEVER, 0))
            patch.setattr("dnpo_cli.proof.vector.plain.space.MOST_COLUMNS", 8)
        else:
            patch.setattr(density, "doubled_needs", lambda cluster: None)
        if way != "eigenbasis":
            patch.setattr(options, "diagonalizing_needs", lambda *_: (NEVER, 0))
        for name, own in (("of_orders", "compiled"), ("of_powers", "powers")):
            if way not in (own, "series"):
                patch.setattr(StepNeeds, name, lambda *_: (NEVER, 0))
        yield


def assert_proved(folder, way, config, values, width):
    with only(way):
        rows = verified_rows(folder, config, method="cluster", width=width)
    for row, value in zip(rows, values, strict=True):
        assert holds(row, *np.atleast_1d(value), slack=100 * ODE_ERROR) and row.width <= width, row
    arguments = (argument for path in folder.iterdir() for argument in json.loads(path.read_text())["arguments"])
    assert {argument.get("argument", argument)["stepping"] for argument in arguments} <= {way}


@st.composite
def questions(draw, system, orders=IN_ORDER):
    """Return a config and its values, from any initial state but a steady one."""
    beta = draw(st.sampled_from(["product", "product", "mixed", None, 0.5]))
    start = Start(system, None if isinstance(beta, str) else draw(equilibria_before(system, [beta])), beta == "mixed")
    assume(start.has_clear_gap)
    if (kind := draw(st.sampled_from("OCS"))) == "S":
        sites = draw(regions(system.geometry))
        return start.config(derived=function_texts(sites, False)), list(start.functions(sites).values())[:2]
    if kind == "O":
        return start.config(observables=exact.text(system.observable)), start.correlation([(system.observable, "t")])[
            :1
        ]
    factors = draw(correlators(system.geometry, orders))
    return start.config(correlators={"C": correlator_text(factors)}), start.correlation(factors)


@pytest.mark.parametrize("way", ["compiled", "series"])
@settings(max_examples=4 * settings().max_examples)
@given(st.one_of(systems(SHAPES, open_dynamics=True), driven_systems(SHAPES, open_dynamics=True)), WIDTHS, st.data())
def test_a_density_matrix_has_every_quantity(tmp_path_factory, way, system, width, data):
    assume(system.segments[0].jumps if hasattr(system, "segments") else system.jumps.config())
    assert_proved(tmp_path_factory.mktemp("proofs"), way, *data.draw(questions(system)), width)


@pytest.mark.parametrize("way", ["compiled", "eigenbasis"])
@settings(max_examples=4 * settings().max_examples)
@given(WIDTHS, st.data())
def test_a_short_vector_has_every_quantity(tmp_path_factory, way, width, data):
    system = data.draw(driven_systems(SHAPES) if way == "compiled" else systems(chains((2, 4))))
    assume(way == "eigenbasis" or system.as_schedule)
    config, values = data.draw(questions(system, IN_ORDER + OUT_OF_ORDER[:2]))
    assert_proved(tmp_path_factory.mktemp("proofs"), way, config, values, width)


@pytest.mark.parametrize("way", ["compiled", "series"])
@settings(max_examples=4 * settings().max_examples)
@given(fock.models(most_states=81, has_jumps=True, may_be_mixed=True), st.sampled_from("OCS"), st.data())
def test_a_density_matrix_keeps_the_signs_of_fermions(tmp_path_factory, way, model, kind, data):
    config, values = model.config(), [model.exact_value()]
    if kind == "C":
        value = model.expectation(model.correlation(factors := data.draw(fock.correlators(model))))
        config |= {"observables": None, "correlators": model.correlator_text(factors)}
        values = [value.real, value.imag]
    elif kind == "S":
        sites = [0, len(model.kinds) - 1]
        config |= {"observables": None, "derived": f"purity({', '.join(map(model.name_of, sites))})"}
        values = [np.sum(model.reduced_weights(sites) ** 2)]
    assert_proved(tmp_path_factory.mktemp("proofs"), way, config, values, 1e-7)


PERIODIC = [
    Coefficient("cos(4 pi t + 1)", lambda t: np.cos(4 * np.pi * t + 1)),
    Coefficient("sin(8 pi t) - 2 cos(12 pi t)", lambda t: np.sin(8 * np.pi * t) - 2 * np.cos(12 * np.pi * t)),
]
PERIOD = 0.5


def late_value(system, period):
    """By the powers of the map of one period."""
    space, (count, rest) = system.geometry.space, divmod(Fraction(str(system.tau)), Fraction(str(period)))
    maps = [np.eye(space.size**2)] * 2
    for place, duration in enumerate((period, float(rest))):
        for segment, length in replace(system, tau=duration).passages():
            at = segment.matrices(system.geometry)
            maps[place] = integrated(lambda t, flow, at=at: exact.liouvillian(*at(t)) @ flow, maps[place], 0, length)
    state = maps[1] @ np.linalg.matrix_power(maps[0], count) @ Start(system).density.ravel()
    return exact.expectation(state.reshape(space.size, -1), space.matrix(system.observable))


@settings(max_examples=4 * settings().max_examples)
@given(systems(chains((2, 2))), st.sampled_from([ONE, *PERIODIC, "kicks"]), st.booleans(), WIDTHS, st.data())
def test_the_powers_of_a_period_reach_late_times(tmp_path_factory, plain, wave, has_jumps, width, data):
    first, second = (data.draw(hamiltonians(plain.geometry)) for _ in range(2))
    plain.state = dict.fromkeys(plain.state, "+y")  # so that every basis state occurs
    jumps = [("sites", [(ONE, [(0.1, [("Sm", A)])])])] * has_jumps
    if wave == "kicks":
        system = driven(plain, Segment(0.3, [(ONE, first)], jumps), Segment(0.2, [(PERIODIC[0], second)]))
    else:
        system = driven(plain, Segment(1, [(ONE, first), (wave, second)], jumps), as_schedule=False)
    system = replace(system, tau=data.draw(st.sampled_from([100, 130.1, 177.45])))
    assume(np.ptp(np.linalg.eigvalsh(system.segments[0].matrices(system.geometry)(0)[0])) > 1)
    folder, value = tmp_path_factory.mktemp("proofs"), late_value(system, PERIOD)
    assert_proved(folder, "powers", system.config(), [value], max(width, 1e-5))


RABI = {
    "parameters": {"w": "2000 pi"},
    "lattice": {"type": "chain", "size": 1},
    "hamiltonian": {"sites": "w/2 Z0 + 2 pi (exp(-i w t) Sp0 + h.c.)"},
    "initial_state": {"product": "up"},
    "observables": "Z0",
    "tau": 1000.1,
}


def test_a_million_periods_of_a_resonant_drive_give_rabis_formula(tmp_path):
    row, path = proved_row(tmp_path, RABI, width=1e-5)
    assert holds(row, np.cos(0.4 * np.pi)) and row.status == "optimal" and "<=" in verify_proof(path)


@pytest.mark.parametrize("factor", [Fraction(1, 2), Fraction(3, 2), 1 + Fraction(1, 10**12)])
def test_a_false_period_is_rejected(tmp_path, factor):
    _, path = proved_row(tmp_path, RABI, width=1e-5)
    proof = json.loads(path.read_text())
    (argument,) = proof["arguments"]
    assert argument["stepping"] == "powers"
    argument["legs"] = [[str(Fraction(length) * factor), steps] for length, steps in argument["legs"]]
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError, match=r"does not have the period|prove only"):
        verify_proof(path)


def test_a_drive_that_fades_has_no_period(tmp_path):
    _, path = proved_row(tmp_path, RABI, width=1e-5)
    proof = json.loads(path.read_text())
    proof["model"]["hamiltonian"]["sites"] += " + exp(-t) X0"
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError, match="does not have the period"):
        verify_proof(path)


def test_a_factor_may_annihilate_the_state():
    config = RABI | {"jumps": {"sites": "Sm0"}, "observables": None, "correlators": "X0(t) Sp0(0)", "tau": 0.002}
    assert all(holds(row, 0, narrow=1e-9) and row.width < 1e-9 for row in rows_of(config, method="cluster", width=1e-9))


def test_levels_that_never_occur_cost_no_digits():
    config = {
        "lattice": {"type": "chain", "size": 2, "site": [{"boson": 20}, {"spin": "1/2"}]},
        "hamiltonian": {"terms": "6 n0 + 3 Z1 + 0.3 (dag(b0) Sm1 + h.c.)"},
        "initial_state": {"product": [5, "down"]},
    }
    row = row_of(config | {"observables": "n0", "tau": 10}, width=1e-9)
    assert holds(row, 5 - np.sin(3 * np.sqrt(5)) ** 2) and row.status == "optimal"


@pytest.mark.parametrize("jumps", [None, {"terms": "0.3 Z1"}])
def test_sites_of_mixed_kinds_are_not_padded(tmp_path, jumps):
    """Padded, they would have 6,561 states. The model leaves the mixed sites mixed."""
    config = {
        "lattice": {"type": "chain", "size": 8, "site": ["fermion", {"spin": "1/2"}]},
        "hamiltonian": {"terms": ["dag(c0) c2 + h.c.", "n0 X1", "n2 X3", "dag(c4) c6 + h.c.", "n4 X5", "Z3 Z7"]},
        "initial_state": {"product": {"pattern": "mixed", "except": {0: 1}}},
    }
    config |= {"jumps": jumps, "derived": "purity(4:7)", "tau": 0.7}
    (row,) = verified_rows(tmp_path, config, method="cluster", width=1e-6)
    assert holds(row, 1 / 16) and row.status == "optimal"


@pytest.mark.parametrize("factored_up_to", [0, 1024])
@settings(max_examples=3 * settings().max_examples)
@given(systems(chains((2, 2)) | chains((2, 3))), st.sampled_from([0, 0, 0.4]), st.sampled_from([0.05, 1e-7]), st.data())
def test_a_steady_state_has_its_observables_entropies_and_purities(
    tmp_path_factory, factored_up_to, system, tau, width, data
):
    geometry, system = system.geometry, replace(system, tau=tau)
    before, baths = data.draw(hamiltonians(geometry)), data.draw(jump_families(geometry))
    start, sites = Start(system, steady_under=(before, baths)), data.draw(regions(geometry))
    assume(start.relaxation[0] > 1e-2)
    config = start.config(observables=exact.text(system.observable), derived=function_texts(sites, False))
    value = exact.expectation(start.evolved_density, geometry.space.matrix(system.observable))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(potentials, "FACTORED_UP_TO", factored_up_to)
        patch.setattr(potentials, "PAIRS_PER_OPERATOR", factored_up_to)
        values = [value, *list(start.functions(sites).values())[:2]]
        assert_proved(tmp_path_factory.mktemp("proofs"), "compiled", config, values, width)


def test_the_current_through_seven_spins_is_that_of_free_fermions():
    """Karevski and Platini, Phys. Rev. Lett. 102, 207207 (2009): it does not depend on the length."""

    def config(size):
        ends = Family(terms=[[(1.0, [("Sp", A)])], [(0.6, [("Sm", (size - 1,))])]])
        hopping, current = (
            Family(bonds=[[pair(1.0, "X", "X"), pair(1.0, "Y", "Y")]]),
            [pair(1, "X", "Y"), pair(-1, "Y", "X")],
        )
        system = System(Geometry("chain", (size,)), hopping, {A: "up"}, current, 0, {})
        return Start(system, steady_under=(hopping, ends)), current

    (long, current), (short, _) = config(7), config(2)
    row = row_of(long.config(observables=exact.text(current)), method="cluster", width=1e-7)
    assert holds(row, *short.correlation([(current, "t")])[0]) and row.status == "optimal" and abs(row.lower) > 0.1


@pytest.mark.wide
def test_several_steady_states_have_no_one_entropy(caplog):
    config = {"lattice": {"type": "chain", "size": 2}, "derived": "entropy(0)", "tau": 0}
    row = row_of(config | {"initial_state": {"steady_state_of": {"jumps": {"sites": "Z0"}}}}, method="cluster")
    assert holds(row, 0, np.log(2), narrow=-1) and "no single steady state" in caplog.text
