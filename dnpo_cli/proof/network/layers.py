"""The expectation of a Pauli word after layers of gates, as a network of real tensors that is contracted exactly.

A wire carries the letter of the evolved word on one site. Summing over the wires gives what propagation would without
dropping a word, at a cost that is set by how the gates are connected and not by the number of words.

A gate as computed keeps the part of O that commutes with P, and takes the rest A to c A + s i P A. As |A| <= |O|, that
is within the gate's error times |O| of the true one, in operator norm. Each entry of a tensor is then exact but for one
rounding, and a sum of n products adds n more. So the result errs by at most that many roundings of the same network
with the magnitudes of the entries.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from itertools import count

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.network.contraction import Order, Tensor, TensorNetwork, product_of, squeezed
from dnpo_cli.proof.pauli.layers import Layers, PauliRotation, bloch_table

MAX_GATES = 1_500
"""Each multiplies the magnitudes by at most the root of 2, so an underflow stays below 1e-50."""
MAX_GATE_ERROR = 1e-3


@lru_cache(maxsize=1_000)
def _gate_tensors(letters: tuple[int, ...], cosine: float, sine: float) -> list[np.ndarray]:
    """Return one for each site of the gate, with the axes (link before, letter before, letter after, link after).

    A link says whether the word is multiplied by P, and whether an odd number of letters so far anticommute with it.
    Each of those gives a factor of i or -i, and so every second one gives a sign.
    """
    tensors = []
    for place, gate_letter in enumerate(letters):
        entries = np.zeros((4, 4, 4, 4))
        for is_multiplied, is_odd, letter in np.ndindex(2, 2, 4):
            clashes = letter not in (0, gate_letter)
            sign = (
                (1 if letter == gate_letter % 3 + 1 else -1) * (-1 if is_odd else 1) if clashes and is_multiplied else 1
            )
            image = letter ^ gate_letter if is_multiplied else letter
            entries[2 * is_multiplied + is_odd, letter, image, 2 * is_multiplied + (is_odd ^ clashes)] = sign
        if place == 0:
            entries = (entries[0] + entries[2])[None]
        if place == len(letters) - 1:
            entries = (entries @ np.array([1, cosine, 0, -sine]))[..., None]
        tensors.append(entries)
    return tensors


class Network(TensorNetwork):
    def __init__(self, quench: Quench, layers: Layers, word: Word, tau: Fraction) -> None:
        """Raise a `ProofError` unless all that the word meets is layers."""
        super().__init__()
        self._numbers = count()
        self._ends: dict[Site, tuple[int, np.ndarray]] = {}
        """For each site, its open wire and the letters that this may carry."""
        for site, letter in word:
            self._open(site, letter)
        for passage in quench.schedule.passages(Fraction(0), tau)[::-1]:
            gates = layers.gates(passage, list(self._ends))
            require(gates is not None, "it takes terms that do not commute for a layer of gates")
            for gate in filter(self._may_act, gates or ()):
                self._add(gate)
        table, _ = bloch_table(quench, list(self._ends), ())
        for (wire, letters), bloch in zip(self._ends.values(), table, strict=True):
            self.tensors.append(squeezed(Tensor(bloch[[0, 1, 3, 2]][letters], (wire,))))

    def _open(self, site: Site, letter: int) -> None:
        self._ends[site] = next(self._numbers), np.array([letter])

    def _may_act(self, gate: PauliRotation) -> bool:
        return any(site in self._ends and set(self._ends[site][1].tolist()) - {0, letter} for site, letter in gate.word)

    def _add(self, gate: PauliRotation) -> None:
        """Values that a wire cannot take are left out."""
        self.gate_errors.append(gate.error)
        require(len(self.gate_errors) <= MAX_GATES, "it has too many gates")
        require(gate.error < MAX_GATE_ERROR, "the angle of a gate is too large to be known")
        tensors, links = [], [np.arange(1)]
        whole = _gate_tensors(tuple(letter for _, letter in gate.word), gate.cosine, gate.sine)
        for (site, _), entries in zip(gate.word, whole, strict=True):
            if site not in self._ends:
                self._open(site, 0)
            tensors.append(entries[links[-1]][:, self._ends[site][1]])
            links.append(np.flatnonzero(tensors[-1].any(axis=(0, 1, 2))))
        kept, wire = np.arange(len(links[-1])), None
        for (site, _), entries, reached in zip(gate.word[::-1], tensors[::-1], links[::-1], strict=False):
            entries = entries[..., reached[kept]]
            kept, letters = np.flatnonzero(entries.any(axis=(1, 2, 3))), np.flatnonzero(entries.any(axis=(0, 1, 3)))
            before = None if site == gate.word[0][0] else next(self._numbers)
            wires = (before, self._ends[site][0], after := next(self._numbers), wire)
            entries = entries[kept][:, :, letters].squeeze(tuple(k for k, wire in enumerate(wires) if wire is None))
            self.tensors.append(squeezed(Tensor(entries, tuple(wire for wire in wires if wire is not None))))
            self._ends[site], wire = (after, letters), before

    def contracted(self, order: Order, deadline: float = math.inf) -> tuple[float, float]:
        results, roundings = [], len(self.tensors)
        for form in (np.asarray, np.abs):
            held = {number: Tensor(form(entries), wires) for number, (entries, wires) in enumerate(self.tensors)}
            for number, (first, second) in enumerate(order, start=len(held)):
                held[number], length = product_of(held.pop(first), held.pop(second))
                roundings += length * (form is np.abs)
                clock.check(deadline)
            results.append(float(held.popitem()[1].entries))
        (value, magnitude), exponent = results, SAFETY * roundings * ROUNDOFF
        # The computed magnitude is itself up to that many roundings too small.
        rounding = math.expm1(exponent) * math.exp(exponent) * magnitude if exponent < 1 else math.inf
        of_gates = math.expm1(math.fsum(self.gate_errors))
        return value, SAFETY * (rounding + of_gates) + UNDERFLOW * 2 ** (len(self.gate_errors) / 2)
