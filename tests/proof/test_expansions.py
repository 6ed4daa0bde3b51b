"""Series, bounds and integrals of waveforms, against NumPy's values of the coefficient as written."""

from fractions import Fraction
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from numpy.polynomial import legendre, polynomial
from scipy.integrate import quad

from dnpo_cli import parse_config
from dnpo_cli.proof.time.expansions import cut_off, extent, integral, legendre_series, taylor_series
from dnpo_cli.proof.time.tables import table_of
from tests.driven import ALL, KNOTS, TWICE, VALUES, within
from tests.running import SMALL

POINTS = np.linspace(0, 1, 201)
NUMPY_ERROR = 1e-12


EXACTLY = {
    "cos(3000 t + 1)": lambda t: mp.cos(3000 * t + 1),
    "(t - 3)^5 sin(40 t^2)": lambda t: (t - 3) ** 5 * mp.sin(40 * t**2),
    "exp(-90 (t - 4)^2) cos(7 t)": lambda t: mp.exp(-90 * (t - 4) ** 2) * mp.cos(7 * t),
    "exp(t) - t^3 + cos(t)^2": lambda t: mp.exp(t) - t**3 + mp.cos(t) ** 2,
}


@settings(max_examples=10 * settings().max_examples)
@given(
    st.sampled_from(sorted(EXACTLY)),
    st.integers(0, 60),
    st.sampled_from([Fraction(1, 3000), Fraction(-1, 3001), Fraction(1, 70), Fraction(1, 7)]),
    st.sampled_from([2, 41, 256]),
)
def test_a_table_in_doubles_is_within_its_remainders_of_forty_digits(text, start, length, steps):
    config = parse_config(SMALL, [f"hamiltonian={{sites: ({text}) X0}}"])
    ((waveform, part),) = config.quench.schedule.segments[0].drives
    (scale,) = (Fraction(value.real) for value in part.hamiltonian.patterns[0].operator.terms.values())
    origin = Fraction(start, 10) + 1
    whole = table_of(waveform, origin, length, steps, scale)
    for (coefficients, remainders), step, s in product(
        (whole, whole.cut_off(1e-6, 5)), (0, steps // 2, -1), (0, 0.5, 1)
    ):
        with mp.workdps(60):
            time = origin + length * (step % steps + Fraction(s))
            true = EXACTLY[text](mp.mpf(time.numerator) / time.denominator)
            error = abs(mp.fsum(value * mp.mpf(s) ** k for k, value in enumerate(coefficients[step].tolist())) - true)
        assert error <= remainders[step] + 1e-33 * (1 + abs(true))
    assert abs(length) > 1e-3 or whole.remainders.max() < 1e-9 * (1 + np.abs(whole.coefficients).max())


@settings(max_examples=20 * settings().max_examples)
@given(
    st.sampled_from(ALL), st.sampled_from(ALL), st.integers(0, 99), st.sampled_from([1, 10, 100]), st.integers(0, 30)
)
def test_every_remainder_and_bound_holds(first, second, start, length, degree):
    config = {
        "lattice": {"type": "chain", "size": 1},
        "initial_state": {"product": "up"},
        "observables": "Z0",
        "tau": 2,
    }
    config |= {
        "parameters": {"knots": KNOTS, "twice": TWICE, "values": VALUES},
        "hamiltonian": {"sites": f"({first.text}) ({second.text}) X0"},
    }
    schedule = parse_config(config).quench.schedule
    ((waveform, part),) = schedule.segments[0].drives
    (scale,) = (Fraction(value.real) for value in part.hamiltonian.patterns[0].operator.terms.values())
    _, span, _, clock = next(schedule.stretches(Fraction(start, 100), Fraction(start + length, 100)))

    def at(t):
        return first.at(t) * second.at(t) / float(scale)

    values = at(within(float(clock) + float(span) * POINTS, float(clock), float(clock + span)))
    slack = NUMPY_ERROR * max(1, np.abs(values).max())
    for origin, signed, expected in ((clock, span, values), (clock + span, -span, values[::-1])):
        whole = taylor_series(waveform, origin, signed, Fraction(1))
        for coefficients, remainder in (whole, cut_off(whole, degree)):
            assert np.abs(polynomial.polyval(POINTS, coefficients) - expected).max() <= remainder + slack
        assert length > 1 or whole.remainder < slack
    coefficients, remainder = cut_off(legendre_series(waveform, clock, span), degree)
    assert np.abs(legendre.legval(2 * POINTS - 1, coefficients) - values).max() <= remainder + slack
    largest, variation, _ = extent(waveform, clock, span, Fraction(1))
    assert np.abs(values).max() <= largest and np.abs(np.diff(values)).max() * (len(POINTS) - 1) <= variation + 1e-9
    area = integral(waveform, clock, span)
    assert abs(float(area.mid()) - quad(at, clock, clock + span, limit=500, epsabs=1e-12)[0]) < 1e3 * slack > area.rad()
