"""Seeded small problems, each with its config and its solution by QuTiP or by diagonalization."""

from collections.abc import Callable
from functools import cached_property
from math import prod

import numpy as np
import qutip
from scipy.sparse.linalg import eigsh

from benchmarks.drawn_models import PATTERNS, Model, total

STATES = ["pure", "pure", "pure", "mixed", "ground", "ground", "Gibbs", "steady"]
DRIVES = ["constant", "constant", "constant", "periodic", "periodic", "chirp", "pulse", "ramp"]
QUANTITIES = ["observable", "observable", "observable", "correlator", "entropy", "purity", "echo"]
HARDSHIPS = ["none", "size", "size", "late", "late", "fast", "fast", "stiff", "stiff"]
DIAGONALIZED_UP_TO = 2400
PEER_SECONDS = 2.2
"""A hard problem gets the time at which QuTiP should take about so long."""
CALLS_PER_RADIAN = 7
SECONDS_PER_CALL = 4e-6
SECONDS_PER_ENTRY = 2.5e-9


class Problem:
    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        choices = (list(PATTERNS), STATES, DRIVES, QUANTITIES, HARDSHIPS)
        self.pattern, self.state, self.drive, self.quantity, self.hardship = (
            str(random.choice(own)) for own in choices
        )
        has_jumps = random.random() < 0.45
        self.drive = "periodic" if self.hardship == "fast" and self.drive == "constant" else self.drive
        self._is_pure = self.state in ("pure", "ground") and not has_jumps
        self._is_diagonalized = self.drive == "constant" and not has_jumps
        self.quantity = "observable" if self.quantity == "echo" and not self._is_pure else self.quantity
        self.model = model = Model(random, self.pattern, self._most_states())
        self._is_diagonalized &= prod(model.sizes) <= DIAGONALIZED_UP_TO
        conserves, self._frequency = random.random() < 0.4, model.number(1, 4)
        self._before, self._energy = model.hamiltonian(conserves), model.hamiltonian(conserves)
        self._pushed = total([model.number(0.3, 1) * model.transverse(site) for site in range(len(model.kinds))])
        if self.hardship == "fast":
            self._frequency = model.number(300, 3000)
            self._energy += self._frequency * model.diagonal(len(model.kinds) - 1)
        if self.hardship == "stiff":
            self._energy += model.number(300, 3000) * model.diagonal(0) * model.diagonal(1)
        self.tau = model.number(1, 4) if self.hardship == "none" else self._hard_time()
        self._jumps = model.jumps(min(0.3, 1 / self.tau)) if has_jumps else []
        self._baths, self._beta = model.jumps(0.5), model.number(0.3, 2)
        self._pattern, self._product = model.product(self.state == "mixed")
        self._first, self._last = model.diagonal(0), model.transverse(len(model.kinds) - 1)
        self._part = max(1, len(model.kinds) // 2)

    def __str__(self) -> str:
        jumps = "jumps" if self._jumps else "closed"
        parts = f"{prod(self.model.sizes)} states", self.pattern, self.state, self.drive, jumps, self.quantity
        return f"{', '.join(parts)}, {self.hardship}, tau {self.tau:g}"

    def _most_states(self) -> int:
        if self.hardship != "size":
            return int(self._random.choice([8, 16, 32, 64, 256] if self._is_pure else [8, 16, 32]))
        if self.state == "steady":
            return 64
        if self._is_pure:
            return int(self._random.choice([2400, 2**14, 2**16]))
        return 1300 if self._is_diagonalized else 256

    def _hard_time(self) -> float:
        matrix, states = self._energy.matrix.to("csr").data_as(), prod(self.model.sizes)
        if self._is_diagonalized:
            return self.model.number(1, 4) * (1000 if self.hardship == "late" else 1)
        rate = abs(matrix).sum(axis=1).max() + self._frequency
        entries = (matrix.nnz + 10 * states) * (1 if self._is_pure else 2 * states)
        call = SECONDS_PER_CALL * (1 + (self.drive != "constant")) + SECONDS_PER_ENTRY * entries
        return float(f"{PEER_SECONDS / (CALLS_PER_RADIAN * rate * call):.2g}")

    def _waveform(self) -> tuple[str, Callable[[float], float]]:
        w, end = self._frequency, self.tau
        return {
            "periodic": (f"cos({w} t)", lambda t: np.cos(w * t)),
            "chirp": (f"sin({w} t (0.5 + 0.5 t / {end}))", lambda t: np.sin(w * t * (0.5 + 0.5 * t / end))),
            "pulse": (
                f"cos({w} t) exp(-(4 t / {end} - 2)^2)",
                lambda t: np.cos(w * t) * np.exp(-((4 * t / end - 2) ** 2)),
            ),
            "ramp": (
                f"cos({w} t) interp(t, knots, heights)",
                lambda t: np.cos(w * t) * np.interp(t, [0, end / 4, end], [0, 1, 0.2]),
            ),
        }[self.drive]

    def config(self) -> dict:
        before, sites = {"terms": self._before.text}, f"0:{self._part - 1}"
        states = {
            "ground": {"ground_state_of": before},
            "Gibbs": {"gibbs_state_of": before, "beta": self._beta},
            "steady": {
                "steady_state_of": {"hamiltonian": before, "jumps": {"terms": [own.text for own in self._baths]}}
            },
        }
        quantities = {
            "observable": {"observables": {"it": self._first.text}},
            "correlator": {"correlators": {"it": f"({self._first.text})(t) ({self._last.text})(0)"}},
            "echo": {"derived": {"it": "echo"}},
        }
        terms = [self._energy.text] + (
            [] if self.drive == "constant" else [f"{self._waveform()[0]} * {self._pushed.text}"]
        )
        return {
            "parameters": {"knots": [0, self.tau / 4, self.tau], "heights": [0, 1, 0.2]},
            "lattice": self.model.lattice(),
            "hamiltonian": {"terms": terms},
            **({"jumps": {"terms": [jump.text for jump in self._jumps]}} if self._jumps else {}),
            "initial_state": states.get(self.state, {"product": self._pattern}),
            **quantities.get(self.quantity, {"derived": {"it": f"{self.quantity}({sites})"}}),
            "tau": self.tau,
        }

    def _start(self) -> qutip.Qobj:
        before, dims = self._before.matrix, self._product.dims
        if self.state == "ground":
            vector = qutip.Qobj(eigsh(before.to("csr").data_as().real, 1, which="SA")[1], dims)
            return vector if self._is_pure else vector.proj()
        if self.state == "Gibbs":
            energies, vectors = np.linalg.eigh(before.full())
            weights = np.exp(-self._beta * (energies - energies[0]))
            return qutip.Qobj((vectors * weights / weights.sum()) @ vectors.conj().T, before.dims)
        if self.state == "steady":
            return qutip.steadystate(before, [jump.matrix for jump in self._baths])
        return self._product.proj() if self._product.isket and not self._is_pure else self._product

    @cached_property
    def _unitary(self) -> qutip.Qobj:
        energies, vectors = np.linalg.eigh(self._energy.matrix.full().real)
        return qutip.Qobj((vectors * np.exp(-1j * self.tau * energies)) @ vectors.T, self._energy.matrix.dims)

    def _evolved(self, state: qutip.Qobj, tolerance: float) -> qutip.Qobj:
        if self._is_diagonalized:
            return self._unitary * state if self._is_pure else self._unitary * state * self._unitary.dag()
        energy = [self._energy.matrix] + (
            [] if self.drive == "constant" else [[self._pushed.matrix, self._waveform()[1]]]
        )
        options = {
            "rtol": tolerance,
            "atol": tolerance / 100,
            "nsteps": 10**9,
            "normalize_output": False,
            "method": "vern9",
        }
        times, jumps = [0, self.tau / 4, self.tau], [jump.matrix for jump in self._jumps]
        if self._is_pure:
            return qutip.sesolve(energy, state, times, options=options).final_state
        return qutip.mesolve(energy, state.to("dense"), times, jumps, options=options).final_state

    def solution(self, tolerance: float) -> list[float]:
        """The first sites have the first modes, so no string of fermions reaches into the others."""
        start, first, last = self._start(), self._first.matrix, self._last.matrix
        if self.quantity == "correlator":
            ket = self._evolved(last * start, tolerance)
            value = self._evolved(start, tolerance).overlap(first * ket) if self._is_pure else (first * ket).tr()
            return [value.real, value.imag]
        state = self._evolved(start, tolerance)
        if self.quantity in ("observable", "echo"):
            return [abs(start.overlap(state)) ** 2 if self.quantity == "echo" else np.real(qutip.expect(first, state))]
        inside = [place for place, (site, _) in enumerate(self.model.modes) if site < self._part]
        weights = np.maximum(1e-300, np.linalg.eigvalsh(state.ptrace(inside).full()))
        return [float(weights @ weights if self.quantity == "purity" else -weights @ np.log(weights))]
