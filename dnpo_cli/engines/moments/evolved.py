"""Propagates an observable for a part of the time, and lets the result choose the words of its SDP."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import SLACK
from dnpo_cli.engines.pauli.driven import propagation
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.moments.arguments import EvolvedFirst
from dnpo_cli.proof.moments.evolved_words import folded, heavy_part

FIRST_THRESHOLD = 1e-3
LAST_THRESHOLD = 1e-12
THRESHOLD_STEP = 8
MOST_ACTIVE_WORDS = 30_000
MOST_HEAVY_WORDS = 20_000
MOST_KEPT_WORDS = 4_000
EVOLVED_SHARES = tuple(Fraction(1, 2**halvings) for halvings in range(4))
FEW_WORDS = 160
LIGHT_SHARE = 0.06
"""An evolution is worth trying if all but so many words weigh at most this share of the observable."""
COARSEST_ACCURACY = 3e-3
ACCURACY_SHARE = 0.003  # of the width; long words that hardly count in the observable still help as monomials
GRID_BITS = 28
"""Coefficients are rounded to so many binary places, so that words which a symmetry relates get the very same."""
REPLAY_ROOM = Fraction(1, 10**10)
"""The checker's coefficients have other last digits."""


@dataclass(frozen=True)
class Evolved:
    """The observable at time tau is within `error` of `operator` at time tau - `duration`."""

    duration: Fraction
    operator: Polynomial
    """The heaviest word comes first."""
    error: Fraction
    recipe: EvolvedFirst

    def weights_from(self) -> np.ndarray:
        """Return for each word the one-norm of it and of all later ones."""
        sizes = [float(value.magnitude_bound()) for word, value in self.operator.terms.items() if word]
        return np.cumsum(sizes[::-1])[::-1]


def useful_splits(
    quench: Quench, observable: Polynomial, tau: Fraction, width: float, memory: float, deadline: float
) -> list[Evolved]:
    """Return the longest evolution that keeps its weight in few words; and unless that is all of tau, half of it."""
    size, splits = float(observable.one_norm()), []
    accuracy = min(COARSEST_ACCURACY, ACCURACY_SHARE * width / size)
    for share in EVOLVED_SHARES:
        # A coarse run shows soon enough whether the words are too many.
        evolved = evolve(quench, observable, tau, share * tau, COARSEST_ACCURACY, memory, deadline)
        if evolved is None or evolved.error + evolved.weights_from()[FEW_WORDS:][:1].sum() > LIGHT_SHARE * size:
            continue
        splits.append(evolve(quench, observable, tau, share * tau, accuracy, memory, deadline) or evolved)
        if share == 1 or len(splits) == 2:
            break
    return splits


def evolve(
    quench: Quench,
    observable: Polynomial,
    tau: Fraction,
    duration: Fraction,
    accuracy: float,
    memory: float,
    deadline: float,
) -> Evolved | None:
    """Aim at an error of `accuracy` times the one-norm. Return None if not even the coarsest run ends in time."""
    size, threshold, last = observable.one_norm(), FIRST_THRESHOLD, None
    while threshold >= LAST_THRESHOLD:
        run = propagation(quench, observable.scaled(Exact(1 / size)), tau, duration, threshold, memory)
        if (enclosure := next(run.enclosures([duration], deadline), None)) is None:
            break
        last, threshold = (run, enclosure.error), threshold / THRESHOLD_STEP
        if enclosure.error <= accuracy or run.word_count > MOST_ACTIVE_WORDS or not run.can_improve:
            break
    if last is None:
        return None
    (sites, rows, coefficients), error = last[0].words(), last[1]
    least = _least_coefficient(coefficients, accuracy)
    heavy, rest = heavy_part(quench, sites, rows, coefficients, least)
    heavy = folded(quench, heavy)
    rounded = {word: Fraction(round(value.real * 2**GRID_BITS), 2**GRID_BITS) for word, value in heavy.terms.items()}
    ordered = sorted(rounded, key=lambda word: (-abs(rounded[word]), word))
    floor = abs(rounded[ordered[MOST_KEPT_WORDS]]) if len(ordered) > MOST_KEPT_WORDS else 0
    operator = Polynomial(
        quench.algebra, {word: Exact(rounded[word]) for word in ordered if abs(rounded[word]) > floor}
    )
    total = SLACK * (Fraction(error) + rest + (heavy - operator).one_norm()) + REPLAY_ROOM
    recipe = EvolvedFirst(propagation=last[0].argument(), least=least)
    return Evolved(duration, operator.scaled(Exact(size)), size * total, recipe)


def _least_coefficient(coefficients: np.ndarray, accuracy: float) -> float:
    """Return a size below which little is left out. It keeps clear of the coefficient that it is taken from."""
    sizes = np.sort(np.abs(coefficients))
    dropped = max(int(np.searchsorted(np.cumsum(sizes), accuracy / 4)), len(sizes) - MOST_HEAVY_WORDS)
    return 0.999 * float(sizes[min(dropped, len(sizes) - 1)])
