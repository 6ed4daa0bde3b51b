"""How far one step of a product formula is from the true evolution, in operator norm.

A formula lists the shares of a step for which the even and the odd bonds evolve in turn. Let V_j be its circuit on the
bonds up to j, and U_j the true evolution under them. The errors telescope:

    |V - U| <= sum over j of |V_j dag(V_(j-1)) - U_j dag(U_(j-1))|.

Each difference lives near bond j. It is computed as a dense matrix on a *patch*, the last few bonds up to j.

What the patch leaves out is bounded for V and for U alike, as each is an evolution with weights w_a(t) on the terms.
Call the terms of bond j X, those of the bond before the patch Y, and the rest of the patch P. By Duhamel's formula,
leaving out Y changes the product by at most the double integral of |w_x| |w_y| |[h_y, h_x evolved under P]|. By the
argument of `boundary.light_cone`, that is at most the sum of g_y over Y at the end of the step, where

    g_x' = |w_x| spread(h_x) / 2,    g_a' = |w_a| spread(h_a) * sum of g_b over the b in X or P linked to a.

The formula reads the same backwards, so the direction of time in this does not matter.

Under a schedule, the even and the odd bonds each keep a clock, which their shares move on. Each gate is the true
evolution of its bond by that clock, so the formula keeps its order. The clocks have to stay within the step, and the
largest value of a waveform on the step is then one more factor of the weights.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.algebra.spins import move_operator, sites_of
from dnpo_cli.model.schedule import Drive
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, norm_bound, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.spread import Term, overlapping_pairs, term_of
from dnpo_cli.proof.time.expansions import largest
from dnpo_cli.proof.train.trotter.bonds import Bond
from dnpo_cli.proof.train.trotter.patch_blocks import blocks_of, error_in_blocks, states_of

MAX_PATCH_STATES = 1024
LARGEST_ERROR = 2.0
"""No two unitaries are further apart."""
MAX_GROWTH = 50

TrotterFormula = tuple[Fraction, ...]
"""The even bonds take the first share, the odd ones the second, and so on."""


@dataclass(frozen=True)
class Patch:
    bonds: tuple[Bond, ...]
    """It ends with the bond whose share of the error is asked for."""
    before: Bond | None
    """The bond that it leaves out, unless the run of bonds begins with the patch."""
    last_is_odd: bool
    clock: Fraction = Fraction(0)
    """The value of t at the start of the step."""

    @property
    def states(self) -> int:
        return states_of(self.bonds)

    @property
    def sizes(self) -> list[int]:
        """Those of the matrices that its error takes."""
        return [self.states] if (blocks := blocks_of(self.bonds)) is None else list(map(len, blocks))


class Layer(NamedTuple):
    """The even or the odd bonds evolve for `duration`, from t = `start` on."""

    is_odd: bool
    start: Fraction
    duration: Fraction

    @property
    def stop(self) -> Fraction:
        return self.start + self.duration


@lru_cache(maxsize=256)
def layers_of(formula: TrotterFormula, length: Fraction, clock: Fraction) -> tuple[Layer, ...]:
    """Return the gates of one step. The circuit applies this list, and the error that is bounded is this list's."""
    layers: list[Layer] = []
    for place, share in enumerate(formula):
        start = layers[-2].stop if place >= 2 else clock
        layers.append(Layer(place % 2 == 1, start, share * length))
    return tuple(layers)


def stays_within_step(formula: TrotterFormula) -> bool:
    return all(0 <= layer.stop <= 1 for layer in layers_of(formula, Fraction(1), Fraction(0)))


def patch_error(patch: Patch, formula: TrotterFormula, length: Fraction) -> float:
    return min(LARGEST_ERROR, error_inside(patch, formula, length) + error_outside(patch, formula, length))


def error_inside(patch: Patch, formula: TrotterFormula, length: Fraction) -> float:
    return _error_inside(patch.bonds, patch.last_is_odd, formula, length, patch.clock)


@lru_cache(maxsize=100_000)
def _error_inside(
    bonds: tuple[Bond, ...], last_is_odd: bool, formula: TrotterFormula, length: Fraction, clock: Fraction
) -> float:
    """Multiplied by dag(U_j) from the left and V_(j-1) from the right, the difference is one of two mismatches."""
    if blocks_of(bonds) is not None:
        return error_in_blocks(bonds, list(_gates(bonds, last_is_odd, formula, length, clock)), length)
    whole = _mismatch(bonds, last_is_odd, formula, length, clock)
    rest = Approximate(np.eye(bonds[0].states[0]), 0.0)
    if len(bonds) > 1:
        rest = _mismatch(bonds[:-1], not last_is_odd, formula, length, clock)
    difference = whole.matrix - np.kron(rest.matrix, np.eye(bonds[-1].states[1]))
    return SAFETY * (norm_bound(difference) + ROUNDOFF * frobenius(difference) + whole.error + rest.error)


def _placed(bonds: tuple[Bond, ...]) -> Iterator[tuple[int, Waveform, Polynomial]]:
    """Yield the drives of the bonds on one numbering of the sites, each with the place of its bond."""
    first = 0
    for place, bond in enumerate(bonds):
        for waveform, operator in bond.drives:
            yield place, waveform, move_operator(operator, lambda site, first=first: (first + site[0],))  # type: ignore[misc]
        first += bond.left_sites


@lru_cache(maxsize=16)
def joined_bonds(bonds: tuple[Bond, ...]) -> Bond:
    """Return the bonds as one."""
    algebra, totals = bonds[0].algebra, defaultdict(list)
    for _, waveform, operator in _placed(bonds):
        totals[waveform].append(operator)
    drives = tuple(Drive(waveform, Polynomial.total(algebra, parts)) for waveform, parts in totals.items())
    return Bond(algebra, drives, bonds[0].left_sites, sum(bond.right_sites for bond in bonds))


@lru_cache(maxsize=8)
def _inverse(bonds: tuple[Bond, ...], length: Fraction, clock: Fraction) -> Approximate:
    return joined_bonds(bonds).evolution(-length, clock + length)


def _gates(
    bonds: tuple[Bond, ...], last_is_odd: bool, formula: TrotterFormula, length: Fraction, clock: Fraction
) -> Iterator[tuple[int, Approximate]]:
    """Yield those of one step, each with the place of its bond."""
    for is_odd, start, duration in layers_of(formula, length, clock):
        first = len(bonds) - 1 if is_odd == last_is_odd else len(bonds)
        yield from ((place, bonds[place].gate(duration, start)) for place in range(first % 2, len(bonds), 2))


@lru_cache(maxsize=8)
def _mismatch(
    bonds: tuple[Bond, ...], last_is_odd: bool, formula: TrotterFormula, length: Fraction, clock: Fraction
) -> Approximate:
    """Return dag(U) V. If two factors are within a and b of unitaries, their product is within a + b + a b."""
    inverse = _inverse(bonds, length, clock)
    size = len(inverse.matrix)
    circuit, error = np.eye(size, dtype=complex), 0.0
    for place, gate in _gates(bonds, last_is_odd, formula, length, clock):
        left = prod(bond.states[0] for bond in bonds[:place])
        rounding = product_rounding(len(gate.matrix)) * frobenius(gate.matrix) * size**0.5 * (1 + error)
        circuit = np.matmul(gate.matrix, circuit.reshape(left, len(gate.matrix), -1)).reshape(size, size)
        error += gate.error * (1 + error) + rounding
        if error > LARGEST_ERROR:
            return Approximate(np.eye(size), LARGEST_ERROR)
    rounding = product_rounding(size) * frobenius(inverse.matrix) * frobenius(circuit)
    return Approximate(inverse.matrix @ circuit, error + inverse.error * (1 + error) + rounding)


@dataclass(frozen=True)
class _Terms:
    """Those of the bond before a patch, and then of each of its bonds."""

    spreads: list[Fraction]
    waveforms: list[Waveform]
    places: np.ndarray
    """The bond of each, counted from the one before the patch."""
    links: tuple[np.ndarray, np.ndarray]
    """For each kind of link, 1 at [a, b] if g_b feeds g_a."""


@lru_cache(maxsize=4_000)
def _terms(bonds: tuple[Bond, ...]) -> _Terms:
    terms: list[Term] = []
    places, waveforms = [], []
    for place, waveform, operator in _placed(bonds):
        by_support: dict = {}
        for word, value in operator.terms.items():
            by_support.setdefault(sites_of([word]), {})[word] = value
        terms += [term_of(Polynomial(operator.algebra, words), support) for support, words in by_support.items()]
        places += [place] * len(by_support)
        waveforms += [waveform] * len(by_support)
    clashing, coupled = np.zeros((2, len(terms), len(terms)))
    # The one-site terms of P only rotate the others. Those of X and Y are the two ends of a path, and stay.
    stays = [len(term.support) > 1 or place in (0, len(bonds) - 1) for term, place in zip(terms, places, strict=True)]
    for a, b, clash in overlapping_pairs(terms, len(terms)):
        if places[a] < len(bonds) - 1 and places[b] > 0:
            clashing[a, b], coupled[a, b] = clash, stays[a] and stays[b]
    return _Terms([term.spread for term in terms], waveforms, np.array(places, int), (clashing, coupled))


@lru_cache(maxsize=100_000)
def error_outside(patch: Patch, formula: TrotterFormula, length: Fraction) -> float:
    if patch.before is None:
        return 0.0
    terms, last = _terms((patch.before, *patch.bonds)), len(patch.bonds)
    pairs = zip(terms.waveforms, terms.spreads, strict=True)
    rates = np.array([largest(waveform, patch.clock, length, spread * length) for waveform, spread in pairs])
    if rates.max(initial=0) > MAX_GROWTH:
        return LARGEST_ERROR
    is_odd = (last - terms.places + patch.last_is_odd) % 2
    circuit = [
        np.where(is_odd == layer.is_odd, float_above(abs(layer.duration / length)) * rates, 0)
        for layer in layers_of(formula, length, patch.clock)
    ]
    total = 0.0
    for layers in ([rates], circuit):
        total += min(_paths(layers, links, terms.places == last, terms.places == 0) for links in terms.links)
    return SAFETY * total


def _paths(layers: list[np.ndarray], links: np.ndarray, is_source: np.ndarray, is_sink: np.ndarray) -> float:
    """Solve for g by its series, layer after layer. All numbers are positive, as in `boundary.light_cone`."""
    reached = np.zeros(len(links))
    for rates in layers:
        growth = (rates * links.sum(axis=1)).max(initial=0)
        if growth > MAX_GROWTH or reached.sum() > 1e100:
            return LARGEST_ERROR
        term, order = rates * (links @ reached + is_source / 2) + UNDERFLOW, 1
        reached = reached + term
        while order < 2 * growth or term.max(initial=0) > 1e-24:
            order += 1
            term = rates * (links @ term) / order + UNDERFLOW
            reached += term
        reached += term.max(initial=0)  # from here on each term is under half the last
    return float(reached[is_sink].sum())
