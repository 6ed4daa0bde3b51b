"""Random systems that depend on time, each able to write its own config and to solve its own differential equation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import cycle, pairwise

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests import exact
from tests.systems import A, B, Family, System, axis_names, couplings, hamiltonians, pair, systems

KNOTS, VALUES = [0.05, 0.15, 0.22, 0.7], [0.5, -1, 1.5, 0]
TWICE = [0.05, 0.22, 0.22, 0.7]
ODE_ERROR = 2e-11


@dataclass
class Coefficient:
    text: str
    at: Callable = field(repr=False)


ONE = Coefficient("1", lambda t: 1)
POLYNOMIALS = [
    Coefficient("2 t", lambda t: 2 * t),
    Coefficient("1 - t/0.4", lambda t: 1 - t / 0.4),
    Coefficient("3 t (1 - 2t)^2 - 0.2", lambda t: 3 * t * (1 - 2 * t) ** 2 - 0.2),
]
WAVES = [
    Coefficient("cos(3 t + 1)", lambda t: np.cos(3 * t + 1)),
    Coefficient("exp(-t) sin(4 t^2)", lambda t: np.exp(-t) * np.sin(4 * t**2)),
    Coefficient("2 exp(-20 (t - 0.2)^2)", lambda t: 2 * np.exp(-20 * (t - 0.2) ** 2)),
]
FAST = [
    Coefficient("2 sin(40 t)", lambda t: 2 * np.sin(40 * t)),
    Coefficient("t cos(25 t)^2", lambda t: t * np.cos(25 * t) ** 2),
]
KINKED = [
    Coefficient("interp(t, twice, values)", lambda t: np.interp(t, TWICE, VALUES)),
    Coefficient("interp(t, knots, values)", lambda t: np.interp(t, KNOTS, VALUES)),
    Coefficient("t interp(0.8 - t, knots, values)", lambda t: t * np.interp(0.8 - t, KNOTS, VALUES)),
]
KINKS = sorted([*KNOTS, *(0.8 - knot for knot in KNOTS)])
ROTATING = Coefficient("exp(5 i t) / 2", lambda t: np.exp(5j * t) / 2)
ALL = [*POLYNOMIALS, *WAVES, *FAST, *KINKED]


def _weighted(coefficient, written, with_adjoint):
    if isinstance(written, dict):
        return written | {"term": _weighted(coefficient, written["term"], with_adjoint)}
    text = f"({coefficient.text}) * ({written})"
    return f"{text} + dag({text})" if with_adjoint else text


@dataclass
class Segment:
    duration: float
    terms: list
    """(coefficient, family). The adjoint is added if the coefficient is ROTATING."""
    jumps: list = field(default_factory=list)
    """(key, [(coefficient, operator), ...]) for each jump."""

    def config(self):
        hamiltonian, jumps = {}, {}
        for coefficient, family in self.terms:
            for key, entries in family.config().items():
                written = [_weighted(coefficient, entry, coefficient is ROTATING) for entry in entries]
                hamiltonian[key] = hamiltonian.get(key, []) + written
        for key, parts in self.jumps:
            texts = (_weighted(coefficient, exact.text(operator), False) for coefficient, operator in parts)
            jumps.setdefault(key, []).append(" + ".join(texts))
        return {"hamiltonian": hamiltonian, "jumps": jumps}

    def matrices(self, geometry, keep=lambda term: True):
        """Return a function from t to the Hamiltonian and the jumps. Only the terms to `keep` count."""
        space, terms, jumps = geometry.space, [], []
        for coefficient, family in self.terms:
            terms.append((coefficient, space.matrix([w for own in family.placed(geometry) for w in own if keep([w])])))
        for key, parts in self.jumps:
            for placed in zip(*(Family(**{key: [operator]}).placed(geometry) for _, operator in parts), strict=True):
                if keep([word for found in placed for word in found]):
                    jumps.append([(own, space.matrix(found)) for (own, _), found in zip(parts, placed, strict=True)])

        def at(t):
            total = np.zeros((space.size,) * 2, complex)
            for coefficient, matrix in terms:
                term = coefficient.at(t) * matrix
                total += term + term.conj().T if coefficient is ROTATING else term
            return total, [sum(own.at(t) * matrix for own, matrix in jump) for jump in jumps]

        return at


def within(t, *ends):
    """Where a coefficient jumps, the end of a span takes the value from inside it."""
    return np.clip(t, np.nextafter(min(ends), np.inf), np.nextafter(max(ends), -np.inf))


def integrated(rate, start, first, last):
    """Solve d(matrix)/dt = rate(t, matrix), in either direction, and stop at each kink."""
    inside = [kink for kink in KINKS if min(first, last) < kink < max(first, last)]
    vector = start.astype(complex).ravel()
    for span in pairwise([first, *(inside if first < last else inside[::-1]), last]):

        def flat_rate(t, y, span=span):
            return rate(within(t, *span), y.reshape(start.shape)).ravel()

        vector = solve_ivp(flat_rate, span, vector, "DOP853", rtol=3e-13, atol=1e-14).y[:, -1]
    return vector.reshape(start.shape)


@dataclass
class DrivenSystem(System):
    """Its own `hamiltonian` and `jumps` are not used."""

    segments: list = field(default_factory=list)
    as_schedule: bool = True
    """Else the one segment is written as the Hamiltonian, and never ends."""

    def config(self, **replaced):
        config = {key: value for key, value in super().config().items() if key not in ("hamiltonian", "jumps")}
        config["parameters"] = {"knots": KNOTS, "twice": TWICE, "values": VALUES}
        if not self.as_schedule:
            return config | self.segments[0].config() | replaced
        segments = [{"duration": segment.duration} | segment.config() for segment in self.segments]
        return config | {"schedule": {"repeat": True, "segments": segments}} | replaced

    def passages(self):
        left = self.tau
        for segment in cycle(self.segments):
            if left < 1e-14:
                return
            yield segment, (duration := min(left, segment.duration) if self.as_schedule else left)
            left -= duration

    def evolved_observable(self, keep=lambda term: True):
        operator = self.geometry.space.matrix(self.observable)
        for segment, duration in list(self.passages())[::-1]:

            def rate(t, matrix, at=segment.matrices(self.geometry, keep)):  # noqa: B008
                hamiltonian, jumps = at(t)
                total = 1j * (hamiltonian @ matrix - matrix @ hamiltonian)
                for jump in jumps:
                    decay = jump.conj().T @ jump / 2
                    total += jump.conj().T @ matrix @ jump - decay @ matrix - matrix @ decay
                return -total

            operator = integrated(rate, operator, duration, 0)
        return operator


@st.composite
def layers(draw, geometry):
    """Terms that all commute."""
    (x, y, z), a = axis_names(geometry), draw(st.sampled_from([np.pi / 2, 2.5, -1.0, 7.0]))
    options = [
        Family(sites=[[(a, [(draw(st.sampled_from([x, y, z])), A)])]]),
        Family(bonds=[[pair(a, z, z)]], sites=[[(draw(couplings), [(z, A)])]]),
        Family(bonds=[[pair(a, x, x)]]),
    ]
    return draw(st.sampled_from(options))


@st.composite
def timed_jumps(draw, geometry, coefficients, may_move):
    (x, _, z), first, second = axis_names(geometry), draw(coefficients), draw(coefficients)
    options = [
        ("sites", [(first, [(0.8, [("Sm", A)])])]),
        ("sites", [(first, [(0.5, [("Sm", A)])]), (second, [(0.5j, [(z, A)])])]),
        ("sites", [(ROTATING, [(1.0, [(x, A)])]), (first, [(0.4, [(z, A)])])]),
        ("bonds", [(first, [(0.6, [("Sp", A), ("Sm", B)])])]),
    ]
    moving = ("bonds", [(first, [(0.5, [("Sm", A)])]), (second, [(0.5, [("Sm", B)])])])
    return draw(st.sampled_from(options + [moving] * may_move))


@st.composite
def segments(draw, geometry, coefficients, open_dynamics, may_move):
    duration, kind = (
        draw(st.sampled_from([0.1, 0.3, 0.5])),
        draw(st.sampled_from(["mixed", "mixed", "layer", "steady"])),
    )
    terms = [(ONE, draw(hamiltonians(geometry)))]
    if kind == "layer":
        terms = [(draw(st.one_of(st.just(ONE), coefficients)), draw(layers(geometry)))]
    elif kind == "mixed":
        rotating = st.just((ROTATING, Family(sites=[[(1.0, [("Sp", A)])]])))
        drives = st.one_of(st.tuples(coefficients, hamiltonians(geometry)), st.tuples(coefficients, layers(geometry)))
        terms = terms[: draw(st.booleans())] + draw(
            st.lists(st.one_of(drives, drives, rotating), min_size=1, max_size=2)
        )
    has_jumps = open_dynamics and draw(st.integers(0, 3))
    return Segment(duration, terms, [draw(timed_jumps(geometry, coefficients, may_move))] if has_jumps else [])


@st.composite
def driven_systems(
    draw, geometries, coefficients=ALL, open_dynamics=False, may_move=True, times=(0.1, 0.3, 0.45, 0.6, 1.0)
):
    """Some of the times fall on cuts, and some beyond the first pass."""
    plain = draw(systems(geometries))
    each = segments(plain.geometry, st.sampled_from(coefficients), open_dynamics, may_move)
    drawn = draw(st.lists(each, min_size=1, max_size=3))
    system = DrivenSystem(**vars(plain), segments=drawn, as_schedule=len(drawn) > 1 or draw(st.booleans()))
    return replace(system, tau=draw(st.sampled_from(times)))


def driven(system, *segments, as_schedule=True):
    return DrivenSystem(**vars(system), segments=list(segments), as_schedule=as_schedule)
