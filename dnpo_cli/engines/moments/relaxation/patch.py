"""A patch: all that one relaxation needs to know about the system, and nothing far away."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_word
from dnpo_cli.engines.moments.relaxation.monomials import Support
from dnpo_cli.engines.moments.relaxation.symmetry_search import find_symmetries
from dnpo_cli.engines.moments.relaxation.timeline import Timeline
from dnpo_cli.engines.moments.relaxation.windows import Window
from dnpo_cli.model.generator import Invariant, LocalGenerator, invariant_of
from dnpo_cli.model.lattice import Grid, box
from dnpo_cli.model.quench import MAX_CELL_SITES, InitialState, Level, Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.symmetry import Symmetries, Translations, observable_invariant


@dataclass(frozen=True)
class Choice:
    """Monomials and probes that were chosen from an evolved observable, beside those of the level."""

    state_window: Window
    """The level's monomials for the initial state keep to this part of the scope."""
    monomials: tuple[Word, ...]
    probes: tuple[Word, ...]


@dataclass(frozen=True)
class Patch:
    """The observable and the generators are written in the basis of `symmetries.algebra`."""

    window: Window
    scope: Window
    """The sites on which a set of initial states is constrained; it contains `window`."""
    level: Level
    observable: Polynomial
    local: LocalSchedule
    state: InitialState
    state_generators: tuple[LocalGenerator, ...]
    """Those under which the initial state is stationary."""
    symmetries: Symmetries
    reach: int | None
    """As for `Quench.with_reach`."""
    prices_leaks: bool = False
    choice: Choice | None = None

    @property
    def state_window(self) -> Window:
        return self.choice.state_window if self.choice else self.scope

    @property
    def timeline(self) -> Timeline:
        return Timeline.of(self.local, self.level)

    def interactions(self) -> list[Support]:
        return [support for generator in (*self.local.parts, *self.state_generators) for support in generator.supports]


def make_patch(
    quench: Quench, window: Window, scope: Window, observable: Polynomial, level: Level, symmetric: bool = True
) -> Patch:
    """With `symmetric` off, only the translations that define an infinite system are used."""
    reach = quench.reach_across(scope)
    quench = quench.with_reach(reach)
    translations, state = _translations(quench), quench.state
    if isinstance(state, StateSet) and translations is None:
        state = state.within(set(scope))
    if symmetric:
        symmetries = _symmetries(replace(quench, state=state), scope, observable, translations)
    else:
        symmetries = Symmetries(quench.algebra, None if quench.lattice.site_count else translations)
    algebra = symmetries.algebra
    stationary = (
        tuple(generator.near(scope, algebra) for generator in state.generators()) if isinstance(state, StateSet) else ()
    )
    return Patch(
        window,
        scope,
        level,
        algebra.rewrite(observable),
        quench.schedule.near(scope, algebra),
        state,
        stationary,
        symmetries,
        reach,
        quench.has_pairs,
    )


def _translations(quench: Quench) -> Translations | None:
    """Return the translations under which the true state is invariant at all times."""
    if quench.period is None or prod(quench.period) > MAX_CELL_SITES:
        return None
    assert isinstance(quench.lattice, Grid)
    return Translations(quench.lattice, quench.period)


def _model_invariants(quench: Quench, sites: Sequence[Site], algebra: SpinAlgebra) -> list[Invariant]:
    return quench.state.invariants(sites, algebra) + quench.schedule.near(sites, algebra).invariants()


def _symmetries(quench: Quench, scope: Window, observable: Polynomial, translations: Translations | None) -> Symmetries:
    domain = scope if translations is None else box(translations.string_period)
    if isinstance(quench.state, StateSet):
        kept = [observable, *quench.state.named_operators()]
    else:
        sees_whole_system = translations is not None or len(scope) == quench.lattice.site_count
        kept = [] if sees_whole_system and not quench.schedule.has_tail(quench.algebra) else [observable]

    def invariants_in(algebra: SpinAlgebra) -> list[Invariant]:
        values = [observable_invariant(algebra.rewrite(operator), translations) for operator in kept]
        return values + _model_invariants(quench, domain, algebra)

    return find_symmetries(quench.algebra, quench.lattice, domain, translations, invariants_in)


def likeness(quench: Quench, window: Window, observable: Polynomial) -> Hashable:
    """Return a key that two parts share only if one is a shifted copy of the other, surroundings and all.

    They then have the same relaxation, so its bounds hold for both.
    """
    grid = quench.lattice
    if not isinstance(grid, Grid) or isinstance(quench.state, StateSet):
        return window, observable
    move, quench = partial(grid.shifted, shift=window[0], sign=-1), quench.with_reach(quench.reach_across(window))
    tables = [invariant_of(observable), *_model_invariants(quench, window, quench.algebra)]
    shifted = tuple(
        frozenset((tuple(move_word(word, move) for word in key), value) for key, value in table.items())
        for table in tables
    )
    # Symmetries of the whole lattice differ from place to place within a cell.
    translations = _translations(quench)
    place = translations and tuple(x % step for x, step in zip(window[0], translations.period, strict=True))
    return tuple(map(move, window)), shifted, place
