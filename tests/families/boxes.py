"""Random models with uncertain parameters J and K, each with its exact rows at any point of its box."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tests import exact

COEFFICIENTS = {
    "J": lambda J, K, t: J,
    "K": lambda J, K, t: K,
    "0.7": lambda J, K, t: 0.7,
    "(J^2 - K)": lambda J, K, t: J**2 - K,
    "sin(3 J) K": lambda J, K, t: np.sin(3 * J) * K,
    "exp(-J)": lambda J, K, t: np.exp(-J),
    "(1/(J + 2))": lambda J, K, t: 1 / (J + 2),
    "sqrt(J + 1.5)": lambda J, K, t: np.sqrt(J + 1.5),
    "abs(J - 4)/4": lambda J, K, t: abs(J - 4) / 4,
    "exp(2 i J)": lambda J, K, t: np.exp(2j * J),
    "cos(2 J t)": lambda J, K, t: np.cos(2 * J * t),
    "(K + J t)": lambda J, K, t: K + J * t,
}
TIMED = ["cos(2 J t)", "(K + J t)"]
CONSTANT = [text for text in COEFFICIENTS if text not in TIMED]
WORDS = ["X0", "Z1", "Y1", "Sp0", "Z0 Z1", "Sp0 Sm1", "X0 Y1"]
RANGES = [(0.5, 1.5), (-0.5, 0.5), (0.9, 1.1), (0.0, 1.2)]
SPACE = exact.Space([(0,), (1,)])
STATES = ["up", "down", "+x", "-y"]
ORACLE_ERROR = 1e-8


def matrix_of(word):
    return SPACE.matrix([(1, [(letter[:-1], (int(letter[-1]),)) for letter in word.split()])])


@dataclass
class Box:
    ranges: dict
    """Of J, and perhaps of K, which is otherwise 0.6."""
    segments: list
    """Each has a list of Hamiltonian terms, which get their adjoints, and one of jumps. A term is a coefficient and a
    word. The first of two takes 0.25."""
    state: list
    tau: float

    @property
    def is_closed(self):
        return not any(jumps for _, jumps in self.segments)

    def config(self, **keys):
        sections = [
            {
                "hamiltonian": {"terms": [f"{coefficient} {word} + h.c." for coefficient, word in terms]},
                "jumps": {"terms": [f"{coefficient} {word}" for coefficient, word in jumps]},
            }
            for terms, jumps in self.segments
        ]
        timed = [section | {"duration": length} for section, length in zip(sections, (0.25, 1), strict=False)]
        return {
            "parameters": {"K": 0.6} | {name: {"between": list(ends)} for name, ends in self.ranges.items()},
            "lattice": {"type": "chain", "size": 2},
            **(sections[0] if len(sections) == 1 else {"schedule": {"segments": timed}}),
            "initial_state": {"product": self.state},
            "tau": self.tau,
        } | keys

    def evolution(self, J, K):
        """Return the map of density matrices, and its integral over time."""
        total, start = np.vstack([np.eye(16), np.zeros((16, 16))]).astype(complex), 0.0
        for place, (terms, jumps) in enumerate(self.segments):
            length = 0.25 if place < len(self.segments) - 1 else self.tau - start

            def generator(t, terms=terms, jumps=jumps):
                half = sum(COEFFICIENTS[text](J, K, t) * matrix_of(word) for text, word in terms)
                losses = [COEFFICIENTS[text](J, K, t) * matrix_of(word) for text, word in jumps]
                left = np.vstack([exact.liouvillian(half + half.conj().T, losses), np.eye(16)])
                return np.hstack([left, np.zeros((32, 16))])

            def derivative(t, flat, generator=generator):
                return (generator(t) @ flat.reshape(32, 16)).ravel()

            if any(text in TIMED for text, _ in terms + jumps):
                solved = solve_ivp(derivative, (0, length), total.ravel(), "DOP853", rtol=1e-10, atol=1e-11)
                total = solved.y[:, -1].reshape(32, 16)
            else:
                total = expm(length * generator(0)) @ total
            start += length
        return total[:16], total[16:]

    def rows(self, J, K=0.6):
        (evolution, integral), start = self.evolution(J, K), SPACE.product_state(lambda site: self.state[site[0]])
        state = (evolution @ start.ravel()).reshape(4, 4)
        mean = {word: np.trace(state @ matrix_of(word)).real for word in ("X0", "Z0", "Z1", "Y0 Z1")}
        late = (evolution.conj().T @ matrix_of("X0").ravel()).reshape(4, 4)
        early, reduced = matrix_of("Y1"), np.einsum("ajbj", state.reshape(2, 2, 2, 2))
        rows = {
            "<Z0>": mean["Z0"],
            "<cos(J) Y0 Z1 + K>": np.cos(J) * mean["Y0 Z1"] + K,
            "<Z1>^2 - J <X0>": mean["Z1"] ** 2 - J * mean["X0"],
            "im(<X0(t) Y1(0)>)": np.trace(start @ late @ early).imag,
            "probability(all = 01)": state[1, 1].real,
            "purity(0)": np.trace(reduced @ reduced).real,
            "integral(J <Z1>)": J * np.trace((integral @ start.ravel()).reshape(4, 4) @ matrix_of("Z1")).real,
        }
        if self.is_closed:
            rows["re(<X0(t) Y1(0) X0(t) Y1(0)>)"] = np.trace(start @ late @ early @ late @ early).real
        return rows

    @cached_property
    def on_grid(self):
        """By row, its values on a fine grid."""
        count = 41 if len(self.ranges) == 1 else 9
        points = product(*(np.linspace(*ends, count) for ends in self.ranges.values()))
        by_point = [self.rows(*point) for point in points]
        return {text: [rows[text] for rows in by_point] for text in by_point[0]}


@st.composite
def boxes(draw, most_parameters=2):
    names = "JK"[: draw(st.integers(1, most_parameters))]
    kind = draw(st.sampled_from(["constant", "open", "driven", "segments"]))
    coefficients = st.sampled_from(CONSTANT + 3 * TIMED * (kind == "driven"))
    terms = st.lists(st.tuples(coefficients, st.sampled_from(WORDS)), min_size=1, max_size=2)
    jumps = st.lists(st.tuples(coefficients, st.sampled_from(["Sm0", "Z1", "Sp0 Sm1"])), max_size=1)
    segments = [
        ([("J", "Sp0"), ("0.7", "Sp0 Sm1"), *draw(terms)], [] if kind == "constant" else draw(jumps))
        for _ in range(1 + (kind == "segments"))
    ]
    if kind == "open":
        segments[0][1].append((draw(coefficients), "Sm1"))
    ranges = {name: draw(st.sampled_from(RANGES)) for name in names}
    return Box(ranges, segments, [draw(st.sampled_from(STATES)) for _ in "01"], draw(st.sampled_from([0.4, 0.7])))
