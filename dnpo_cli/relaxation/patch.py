"""A patch: all that one relaxation needs to know about the system, and nothing far away."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_word
from dnpo_cli.model.generator import Invariant, LocalGenerator, invariant_of
from dnpo_cli.model.lattice import Grid, box
from dnpo_cli.model.operator_sum import common_period
from dnpo_cli.model.quench import InitialState, Level, Quench
from dnpo_cli.relaxation.symmetry import Symmetries, Translations
from dnpo_cli.relaxation.symmetry_search import find_symmetries, observable_invariant
from dnpo_cli.relaxation.windows import Window

MAX_CELL_SITES = 256
"""On a finite lattice, translations by a larger cell are not worth looking at."""


@dataclass(frozen=True)
class Patch:
    """The operators are written in the basis of `symmetries.algebra`."""

    window: Window
    level: Level
    observable: Polynomial
    generator: LocalGenerator
    state: InitialState
    symmetries: Symmetries


def make_patch(quench: Quench, window: Window, observable: Polynomial, level: Level, symmetric: bool = True) -> Patch:
    """With `symmetric` off, only the translations that define an infinite system are used."""
    translations = _translations(quench)
    if symmetric:
        symmetries = _symmetries(quench, window, observable, translations)
    else:
        symmetries = Symmetries(quench.algebra, None if quench.lattice.site_count else translations)
    algebra = symmetries.algebra
    generator = quench.generator.near(window, algebra)
    return Patch(window, level, algebra.rewrite(observable), generator, quench.state, symmetries)


def _translations(quench: Quench) -> Translations | None:
    """Return the translations under which the true state is invariant at all times."""
    grid, period = quench.lattice, common_period([quench.generator.period, quench.state.period])
    if not isinstance(grid, Grid) or grid.has_boundary or period is None:
        return None
    if grid.shape is not None:
        if any(length % step for length, step in zip(grid.shape, period, strict=True)):
            return None
        if len(box(period)) > MAX_CELL_SITES:
            return None
    return Translations(grid, period)


def _model_invariants(quench: Quench, sites: Sequence[Site], algebra: SpinAlgebra) -> list[Invariant]:
    return quench.state.invariants(sites, algebra) + quench.generator.near(sites, algebra).invariants()


def _symmetries(quench: Quench, window: Window, observable: Polynomial, translations: Translations | None) -> Symmetries:
    domain = window if translations is None else box(translations.string_period)
    sees_whole_system = translations is not None or len(window) == quench.lattice.site_count

    def invariants_in(algebra: SpinAlgebra) -> list[Invariant]:
        invariants = _model_invariants(quench, domain, algebra)
        if not sees_whole_system:
            invariants.append(observable_invariant(algebra.rewrite(observable), translations))
        return invariants

    return find_symmetries(quench.algebra, quench.lattice, domain, translations, invariants_in)


def likeness(quench: Quench, window: Window, observable: Polynomial) -> Hashable:
    """Return a key that two parts share only if one is a shifted copy of the other, surroundings and all.

    They then have the same relaxation, so its bounds hold for both.
    """
    grid = quench.lattice
    if not isinstance(grid, Grid):
        return window, observable
    move = partial(grid.shifted, shift=window[0], sign=-1)
    tables = [invariant_of(observable), *_model_invariants(quench, window, quench.algebra)]
    shifted = tuple(
        frozenset((tuple(move_word(word, move) for word in key), value) for key, value in table.items())
        for table in tables
    )
    # Symmetries of the whole lattice differ from place to place within a cell.
    translations = _translations(quench)
    place = translations and tuple(x % step for x, step in zip(window[0], translations.period, strict=True))
    return tuple(map(move, window)), shifted, place
