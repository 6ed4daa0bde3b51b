"""Series, bounds and integrals of waveforms, against NumPy's values of the coefficient as written."""

from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre, polynomial
from scipy.integrate import quad

from dnpo_cli import parse_config
from dnpo_cli.proof.time.expansions import cut_off, extent, integral, legendre_series, taylor_series
from tests.driven import ALL, KNOTS, VALUES

POINTS = np.linspace(0, 1, 201)
NUMPY_ERROR = 1e-12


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
        "parameters": {"knots": KNOTS, "values": VALUES},
        "hamiltonian": {"sites": f"({first.text}) ({second.text}) X0"},
    }
    schedule = parse_config(config).quench.schedule
    ((waveform, part),) = schedule.segments[0].drives
    (scale,) = (Fraction(value.real) for value in part.hamiltonian.patterns[0].operator.terms.values())
    _, span, _, clock = next(schedule.stretches(Fraction(start, 100), Fraction(start + length, 100)))

    def at(t):
        return first.at(t) * second.at(t) / float(scale)

    values = at(float(clock) + float(span) * POINTS)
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
