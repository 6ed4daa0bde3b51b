"""Integrals over time, energies that follow a schedule, and spectra by quadrature."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import j0

from dnpo_cli import InputError, ProofError, parse_config, run_spectrum, verify_proof
from dnpo_cli.proof.compounds import integrated_spectrum
from dnpo_cli.proof.compounds.formula import Formula
from tests import exact, measured
from tests.driven import ALL, ODE_ERROR, DrivenSystem, driven_systems
from tests.quantities import Start, adjoint, correlator_text, factor_operators
from tests.running import holds, proofs_of, row_of, rows_of, verified_rows
from tests.sharpness import covers
from tests.systems import Family, Geometry, System, chains, pair, systems

A = (0,)
THRICE = settings(max_examples=3 * settings().max_examples)
SPIN = {"lattice": {"type": "chain", "size": 1}, "hamiltonian": {"sites": "X0"}, "initial_state": {"product": "up"}}
HOT_CHAIN = {
    "lattice": {"type": "chain", "size": "infinite"},
    "hamiltonian": {"bonds": "Sx0 Sx1 + Sy0 Sy1"},
    "initial_state": {"product": "mixed"},
}
CURRENT = "(Sx0 Sy1 - Sy0 Sx1)"


def with_panels(patch, length):
    def aimed(formula, *_):
        (integral,) = formula._elements
        return replace(formula, panels=(Fraction(length),) * len(integral.integrand.quench.schedule.segments))

    patch.setattr(Formula, "aimed", aimed)


@st.composite
def with_constants(draw):
    """Any dynamics, with a constant in each Hamiltonian."""
    shapes, has_jumps = chains((2, 3)) | chains((2, 2), 3), draw(st.booleans())
    system = draw(systems(shapes, open_dynamics=has_jumps) | driven_systems(shapes, ALL, has_jumps))
    shift = Family(terms=[[(0.75, []), (0.2, [("Sz", A)])]])
    if not isinstance(system, DrivenSystem):
        return replace(system, hamiltonian=replace(system.hamiltonian, terms=system.hamiltonian.terms + shift.terms))
    segments = [
        replace(segment, terms=[*segment.terms, (draw(st.sampled_from(ALL)), shift)]) for segment in system.segments
    ]
    return replace(system, segments=segments)


@pytest.mark.deep
@THRICE
@given(with_constants(), st.sampled_from(["cluster", "best"]))
def test_the_energy_is_that_of_the_segment_that_ends(tmp_path_factory, system, method):
    start, energy, first = (
        Start(system),
        measured.last_hamiltonian(system),
        system.geometry.space.matrix([(1, [("Sx", A)])]),
    )
    matrices = {"H": energy, "mean(H)": energy / len(system.geometry.sites), "H Sx0 H": energy @ first @ energy}
    rows = verified_rows(
        tmp_path_factory.mktemp("proofs"), system.config(observables=list(matrices)), method=method, width=1e-6
    )
    for row, matrix in zip(rows, matrices.values(), strict=True):
        assert holds(row, *measured.range_of(start, matrix), slack=1e3 * ODE_ERROR) and row.width <= 1e-6


@st.composite
def integrands(draw, system):
    """Return a text, and its integral."""
    space, density = system.geometry.space, Start(system).density
    kind = draw(st.sampled_from(["energy", "observable", "counted", "correlator"]))
    if kind == "energy":
        return "<H> / 2 - 1", measured.integral(system, density, lambda energy: energy / 2).real - system.tau
    if kind == "correlator":
        late, early = (draw(factor_operators(system.geometry)) for _ in "t0")
        value = measured.integral(system, space.matrix(early) @ density, lambda _: space.matrix(late))
        text = correlator_text([(late, "t"), (early, "0")])
        return f"re(<{text}>) - 2 im(<{text}>)", value.real - 2 * value.imag
    text, matrix = f"<{exact.text(system.observable)}>", space.matrix(system.observable)
    if kind == "counted":
        text, matrix = draw(st.sampled_from(draw(measured.counted(system.geometry))))
    return f"-sqrt(2) {text}", -np.sqrt(2) * measured.integral(system, density, lambda _: matrix).real


@pytest.mark.parametrize("panel", [None, pytest.param("1/10", marks=pytest.mark.deep), "1"])
@THRICE
@given(st.data())
def test_an_integral_holds_its_exact_value_however_coarse_its_panels(tmp_path_factory, panel, data):
    system, name = data.draw(with_constants()), data.draw(st.sampled_from(["integral", "average"]))
    text, value = data.draw(integrands(system))
    config = system.config(observables=None, derived={"it": f"{name}({text})"})
    with pytest.MonkeyPatch.context() as patch:
        if panel:
            with_panels(patch, panel)
        (row,) = verified_rows(tmp_path_factory.mktemp("proofs"), config, method="cluster", width=1e-5, time_limit=20)
    assert holds(row, value / (system.tau if name == "average" else 1), slack=1e3 * ODE_ERROR)
    assert panel or row.width <= 1e-5


@pytest.mark.parametrize(
    ("keys", "text", "tau", "integrand", "factor"),
    [
        ({}, "<Z0>", 1, lambda t: np.cos(2 * t), 2),
        ({}, "probability(0 = 1)", 1, lambda t: np.sin(t) ** 2, 2),
        (
            {"hamiltonian": {"sites": "0.01 Z0"}, "jumps": {"sites": "2 Sm0"}},
            "<Z0>",
            0.25,
            lambda t: 2 * np.exp(-4 * t) - 1,
            2,
        ),
        ({"hamiltonian": {"sites": "cos(9 t) Z0 / 1000"}}, "1000 <H>", 0.3, lambda t: np.cos(9 * t), 9),
        ({"hamiltonian": {"sites": "t^8"}}, "<H>", 1, lambda t: t**8, 1.01),
        (
            {"hamiltonian": {"sites": "t^8 + interp(t, k, v)"}, "parameters": {"k": [0, 0.5, 2], "v": [0, 1, 1]}},
            "<H>",
            1,
            lambda t: t**8 + min(2 * t, 1),
            1.1,
        ),
        ({"hamiltonian": {"sites": "cos(40 t) X0"}}, "<Y0>", 0.06, lambda t: -np.sin(np.sin(40 * t) / 20), 20),
        ({"initial_state": {"product": "mixed"}}, "re(<Z0(t) Z0(0)>)", 1, lambda t: np.cos(2 * t), 2),
        (HOT_CHAIN, "re(<Z0(t) Z0(0)>)", 1, lambda t: j0(t) ** 2, 2),
        (
            HOT_CHAIN | {"hamiltonian": {"sites": "X0"}},
            "re(<sum(Z0 Z1)(t) (Z0 Z1)(0)>)",
            0.5,
            lambda t: np.cos(2 * t) ** 2,
            2,
        ),
        (
            HOT_CHAIN | {"hamiltonian": {"sites": "(1 + t/100) X0"}},
            "re(<sum(Z0)(t) Z0(0)>)",
            1,
            lambda t: np.cos(2 * t + t * t / 100),
            3,
        ),
    ],
)
def test_the_remainder_of_one_panel_is_nearly_its_true_error(monkeypatch, keys, text, tau, integrand, factor):
    with_panels(monkeypatch, 1)
    method = "propagation" if "lattice" in keys else "cluster"
    row = row_of(SPIN | keys | {"derived": [f"integral({text})"], "tau": tau}, width=1e-9, method=method)
    error = abs((row.lower + row.upper) / 2 - quad(integrand, 0, tau, epsabs=1e-15)[0])
    assert error <= row.width / 2 <= factor * error and covers(row.width / 2, error)


@pytest.mark.deep
def test_a_conserved_current_integrates_to_a_line(tmp_path):
    config = HOT_CHAIN | {"derived": [f"integral(re(<sum{CURRENT}(t) {CURRENT}(0)>))"], "tau": [0, 0.5, 1]}
    for row in verified_rows(tmp_path, config, width=1e-4):
        assert holds(row, float(row.tau) / 8) and row.width <= 1e-4


def test_panels_end_at_kinks_and_at_cuts_that_are_rounded(tmp_path):
    ramp = {"duration": "pi/4", "hamiltonian": {"sites": "interp(t, times, values) X0 + 2"}}
    config = {
        "parameters": {"times": [0, "1/3", 1], "values": [0, 1, -1]},
        "schedule": {"segments": [ramp, {"duration": "1/3", "hamiltonian": {"sites": "-X0"}}], "repeat": True},
        "hamiltonian": None,
        "initial_state": {"product": "+x"},
        "derived": ["integral(<H>)", "<H>"],
    }
    last = 1 - 3 * (np.pi / 4 - 1 / 3)
    area = 1 / 6 + (1 + last) / 2 * (np.pi / 4 - 1 / 3) + np.pi / 2
    rows = verified_rows(tmp_path, SPIN | config | {"tau": ["pi/4", "pi/4 + 1/3", "pi/2 + 1/3"]}, width=1e-8)
    for row, value in zip(rows, [area, last + 2, area - 1 / 3, -1, 2 * area - 1 / 3, last + 2], strict=True):
        assert holds(row, value, slack=1e-14) and row.width <= 1e-8


@pytest.mark.parametrize("panels", [["0"], ["-1"], ["1/7"], ["1/10000000"], ["1", "1"], None, ["1" + "0" * 400]])
def test_a_proof_with_other_panels_is_rejected(tmp_path, panels):
    (path,) = proofs_of(tmp_path, SPIN | {"derived": ["integral(<Z0>)"], "tau": 3}, width=1e-8)
    proof = json.loads(path.read_text())
    assert proof["version"] == 4 and "integral(<Z0>)" in verify_proof(path)
    path.write_text(json.dumps(proof | {"claim": proof["claim"] | {"panels": panels}}))
    with pytest.raises((InputError, ProofError)):
        verify_proof(path)


def test_an_average_starts_at_its_integrand():
    rows = rows_of(SPIN | {"derived": ["average(<Z0> + 1)", "integral(<Z0> + 1)"], "tau": 0})
    assert holds(rows[0], 2, slack=0, narrow=1e-12) and holds(rows[1], 0, slack=0, narrow=0)


@pytest.mark.parametrize(("lines", "has_jumps"), [("gaussian", True), ("lorentzian", True), ("lorentzian", False)])
@given(st.sampled_from([0.3, 1.1]), st.sampled_from([0.5, 1]), st.booleans(), st.data())
def test_a_spectrum_by_quadrature_holds_its_exact_value(
    tmp_path_factory, lines, has_jumps, drive, broadening, is_coarse, data
):
    hamiltonian = Family(bonds=[[pair(0.4, "X", "Z")]], sites=[[(drive, [("X", A)]), (0.7, [("Z", A)]), (3.0, [])]])
    jumps = Family(sites=[[(0.8, [("Sm", A)])]]) if has_jumps else Family()
    system = System(geometry := Geometry("chain", (2,)), hamiltonian, {A: "up"}, [], 1, {}, jumps)
    start = Start(system, steady_under=(hamiltonian, jumps)) if has_jumps else Start(system, is_mixed=True)
    operator, omegas, folder = data.draw(factor_operators(geometry)), [-2, 0, 1.5], tmp_path_factory.mktemp("proofs")
    generator, matrix = (hamiltonian.total(geometry), jumps.matrices(geometry)), geometry.space.matrix(operator)
    values = measured.damped_spectrum(*generator, start.density, matrix, omegas, broadening, lines)
    config = parse_config(start.config(correlators=[correlator_text([(adjoint(operator), "t"), (operator, "0")])]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(integrated_spectrum, "REMAINDER_SHARE", 1e3 if is_coarse else 0.04)
        rows = run_spectrum(config, omegas, broadening, lines=lines, width=1e-4, jobs=1, proofs=folder)
    for row, value in zip(rows, values, strict=True):
        assert holds(row, value) and (is_coarse or row.width <= 1e-4)
    assert ("Lorentzian" in verify_proof(next(folder.iterdir()))) == (lines == "lorentzian")


def test_a_dark_product_state_has_a_spectrum_under_its_jumps():
    dark = SPIN | {"hamiltonian": {"sites": "Z0"}, "jumps": {"sites": "Sm0"}, "correlators": ["Sm0(t) Sp0(0)"]}
    (row,) = run_spectrum(dark | {"initial_state": {"product": "down"}}, 2, 0.5, lines="lorentzian", width=1e-5, jobs=1)
    assert holds(row, 1 / np.pi) and row.width <= 1e-5
    for state, cause in (
        ({"product": "up"}, "changes this product"),
        ({"steady_state_of": {"jumps": {"sites": "Sp0"}}}, "another generator"),
    ):
        with pytest.raises(InputError, match=cause):
            run_spectrum(dark | {"initial_state": state}, 2, 0.5)


def test_an_integrand_that_is_too_fast_gets_its_trivial_bound_at_once():
    row = row_of(SPIN | {"hamiltonian": {"sites": "exp(t^2) X0"}, "derived": ["integral(<Z0>)"], "tau": 40}, width=1e-3)
    assert (row.lower, row.upper) == pytest.approx((-40, 40), 1e-5) and "too fast" in row.remark
