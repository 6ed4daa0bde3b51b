"""Spectra hold the exact lines, and each of their three errors is needed."""

import json
import math
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np
import pytest
from flint import arb
from hypothesis import example, given
from hypothesis import strategies as st

from dnpo_cli import InputError, load_config, parse_config, run_quench, run_spectrum
from dnpo_cli.config.quench.sweeps import load_sweep
from dnpo_cli.config.spectrum import spectrum_config
from dnpo_cli.proof.compounds import stationary_twin
from dnpo_cli.proof.compounds.spectrum import Spectrum
from dnpo_cli.runs.sweep import Sweep
from tests.quantities import adjoint, correlator_text, factor_operators, in_equilibrium, mixed
from tests.running import holds, verified_rows
from tests.sharpness import encloses
from tests.systems import A, chains, systems

STATIONARY = st.one_of(
    in_equilibrium(chains((2, 4)), [None, 0.5], is_stationary=True), systems(chains((2, 4))).map(mixed)
)
ONE_LINE = {
    "lattice": {"type": "chain", "size": 2},
    "initial_state": {"product": "down"},
    "correlators": "Sm0(t) Sp0(0)",
}


def gaussian(offset, broadening):
    return np.exp(-(offset**2) / (2 * broadening**2)) / (broadening * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("method", ["cluster", pytest.param("mps", marks=pytest.mark.deep)])
@given(STATIONARY, st.data())
def test_a_spectrum_holds_the_exact_lines(tmp_path_factory, method, start, data):
    """A strong field puts some of them far outside the range that is asked for."""
    geometry, field = start.system.geometry, data.draw(st.sampled_from([0, 9]))
    family = replace(start.system.hamiltonian, terms=[*start.system.hamiltonian.terms, [(field, [("Z", A)])]])
    system = replace(start.system, hamiltonian=family)
    start = replace(
        start, system=system, equilibrium=start.equilibrium and replace(start.equilibrium, system=system, before=family)
    )
    operator, omegas = data.draw(factor_operators(geometry)), [-1.5, 0, 0.7, 2]
    if not np.abs(
        geometry.space.matrix(operator) - geometry.space.matrix(operator)[0, 0] * np.eye(geometry.space.size)
    ).any():
        return
    size = sum(abs(factor) for factor, _ in operator) ** 2
    config = parse_config(start.config(correlators=correlator_text([(adjoint(operator), "t"), (operator, "0")])))
    options = {"method": method, "width": 0.02 * size, "time_limit": 60 if start.has_clear_gap else 1}
    rows = verified_rows(
        tmp_path_factory.mktemp("proofs"), spectrum_config(config, omegas, 0.8, options["width"]), **options
    )
    for row, value in zip(rows, start.spectrum(operator, omegas, 0.8), strict=True):
        assert holds(row, value) and (row.width <= 0.02 * size or not start.has_clear_gap)


def test_a_line_lies_at_the_energy_that_the_operator_adds():
    rows = run_spectrum(ONE_LINE | {"hamiltonian": {"sites": "1.5 Sz0"}}, "-2:2:0.5", 0.3, width=1e-6)
    assert [float(row.omega) for row in rows] == list(np.arange(-2, 2.1, 0.5))
    assert all(holds(row, gaussian(float(row.omega) - 1.5, 0.3)) and row.width <= 1e-6 for row in rows)


@pytest.mark.parametrize("state", [{"product": 0}, {"ground_state_of": {"sites": "n0"}}])
def test_the_usual_width_follows_the_weight_of_the_spectrum_and_not_the_size_of_its_operator(state, tmp_path, caplog):
    position = "((b0 + dag(b0))/sqrt(2))"
    config = {"lattice": {"type": "chain", "size": 1, "site": {"boson": 12}}, "hamiltonian": {"sites": "n0"}}
    config |= {"initial_state": state, "correlators": {"xx": f"{position}(t) {position}(0)"}}
    (path := tmp_path / "spectrum.yaml").write_text(json.dumps(config))
    loaded = load_config(path)
    for row in run_spectrum(loaded, [-1, 1], 0.5, jobs=1):
        assert holds(row, math.exp(-2 * (float(row.omega) - 1) ** 2) / math.sqrt(2 * math.pi)) and row.width < 0.005
    assert not caplog.text
    with pytest.raises(InputError, match="tau: this key is missing"):
        run_quench(loaded)


def test_a_sweep_samples_each_spectrum_only_when_its_turn_comes(tmp_path, monkeypatch):
    events, moments = [], stationary_twin.spectral_moments
    monkeypatch.setattr(stationary_twin, "spectral_moments", lambda *given: events.append("plan") or moments(*given))
    config = ONE_LINE | {"parameters": {"h": 1}, "hamiltonian": {"sites": "h Sz0"}}
    (path := tmp_path / "spectrum.yaml").write_text(json.dumps(config))
    finish = partial(spectrum_config, omega=1, broadening=0.5, width=None)
    Sweep(load_sweep(path, [], ["h=1,2,3"], [], "0", None, finish), jobs=1).run(lambda *_: events.append("rows"))
    assert events == ["plan", "rows"] * 3


def bounds_from_exact_samples(energy, omega, step, samples, error=0.0):
    """The samples are all off by `error`, in the direction that raises the sum, and their widths cover that."""
    config = parse_config(ONE_LINE | {"hamiltonian": {"sites": f"{energy} Sz0"}}, tau=0)
    (spectrum,) = spectrum_config(config, omega, 0.5, 0.1).compounds
    values = np.exp(-1j * energy * step * np.arange(1, samples + 1)) * (1 + error)
    spans = [
        (1.0, 1.0),
        *((part - error - 1e-15, part + error + 1e-15) for own in values for part in (own.real, own.imag)),
    ]
    stated = replace(spectrum, aim=None, step=Decimal(str(step)), samples=samples)
    return stated.bounds(Decimal(str(omega)), spans), spans


@example(1.0, 1, 0.3, 60)
@given(st.floats(-40, 40), st.sampled_from([0, 1, -3]), st.sampled_from([0.1, 0.3, 1, 3]), st.integers(0, 60))
def test_any_sampling_holds_a_single_line(energy, omega, step, samples):
    interval, _ = bounds_from_exact_samples(round(energy, 3), omega, step, samples, 0.01)
    assert encloses(interval, gaussian(omega - round(energy, 3), 0.5))


@pytest.mark.parametrize(
    ("term", "energy", "samples"), [("_copies", 1 + 2 * np.pi / 0.25, 60), ("_later_samples", 1, 6)]
)
def test_a_spectrum_misses_without_one_of_its_errors(monkeypatch, term, energy, samples):
    value = gaussian(1 - energy, 0.5)
    (lower, upper), _ = bounds_from_exact_samples(energy, 1, 0.25, samples)
    assert lower <= value <= upper
    monkeypatch.setattr(Spectrum, term, lambda *_: arb(0))
    (lower, upper), _ = bounds_from_exact_samples(energy, 1, 0.25, samples)
    assert not lower - 0.01 <= value <= upper + 0.01


def test_the_widths_of_the_samples_are_paid_for():
    (lower, upper), _ = bounds_from_exact_samples(1, 1.2, 0.05, 300, error=0.05)
    assert lower <= gaussian(0.2, 0.5) < (lower + upper) / 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hamiltonian": {"sites": "X0"}}, "stationary state.*changes this product state"),
        ({"hamiltonian": {"sites": "t Z0"}}, "depends on time"),
        ({"jumps": {"sites": "X0"}}, "changes this product"),
        ({"initial_state": {"ground_state_of": {"sites": "X0"}}}, "no multiple"),
        ({"initial_state": {"gibbs_state_of": {"sites": "X0"}, "beta": 1}}, "does not commute"),
        ({"initial_state": {"measured": {"Z0": 0}}}, "only for product, ground and Gibbs"),
        ({"correlators": "Sp0(t) Sp0(0)"}, "not of the form"),
        ({"correlators": "Sp0(0) Sm0(t)"}, "not of the form"),
        ({"correlators": "-Z0(t) Z0(0)"}, "not of the form"),
        ({"correlators": "Z0(t) Z0(0) + Z1(t) Z1(0)"}, "not of the form"),
        ({"correlators": None, "observables": "Z0"}, "a spectrum needs one"),
    ],
)
def test_a_correlator_without_a_spectrum_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        run_spectrum(ONE_LINE | {"hamiltonian": {"sites": "Z0"}} | changes, 1, 0.3)


@pytest.mark.parametrize(
    ("omega", "broadening", "cause"),
    [
        (1, 0, "--broadening"),
        (1, "1,2", "one number"),
        ("a", 1, "--omega"),
        (1e3, 1e-3, "over 20,000 times"),
        ("1e10", 1, "limit"),
    ],
)
def test_odd_frequencies_are_refused(omega, broadening, cause):
    with pytest.raises(InputError, match=cause):
        run_spectrum(ONE_LINE | {"hamiltonian": {"sites": "Z0"}}, omega, broadening)
