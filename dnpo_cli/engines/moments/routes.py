"""The routes to a row, and the settings on each: a level of the hierarchy with what sharpens it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.engines.moments.evolved import Evolved
from dnpo_cli.engines.moments.relaxation.chosen_words import plan_evolved
from dnpo_cli.engines.moments.relaxation.plan import narrowest_useful_width
from dnpo_cli.engines.moments.relaxation.windows import side_lengths
from dnpo_cli.engines.moments.sizing import SizedPlan, size_up, sized_plan
from dnpo_cli.model.quench import Level, Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.states.gibbs import FREE_NODES, GibbsStates
from dnpo_cli.proof.states.trial_energy import Trial, energy_condition

FIRST_WORDS = 120  # the most to start with, if the SDP is static
FIRST_WORDS_IN_TIME = 24  # and if it is not
WORD_GROWTH = 1.6
NARROWER = 0.6
"""A higher order may come with a window of this share of the width."""
PIECES_FROM_K_T = 3
"""Below it, raising k_t gains as much as halving the pieces, for less."""


@dataclass(frozen=True)
class Setting:
    level: Level
    fineness: int = 0
    """Of the rule for the logarithm in a Gibbs condition."""
    words: int = 0
    """How many words of an evolved observable are monomials."""


@dataclass(frozen=True)
class Route:
    """A way to bound one row: the observable as it is, or evolved for a part of the time."""

    config: QuenchConfig
    observable: Polynomial
    tau: Fraction
    evolved: Evolved | None = None

    @property
    def time_left(self) -> Fraction:
        return self.tau - self.evolved.duration if self.evolved else self.tau

    def first_settings(self, width: float) -> Iterator[Setting]:
        """Yield ever smaller ones."""
        narrowest = narrowest_useful_width(self.config.quench)
        if self.evolved is None:
            yield Setting(self.config.level)
            yield Setting(Level(k_t=1, n=narrowest, k_state=1))
            yield Setting(Level(1, 1, narrowest, 1))
            return
        needed = int(np.count_nonzero(self.evolved.weights_from() > width / 20))
        words = max(1, min(needed, FIRST_WORDS_IN_TIME if self.time_left else FIRST_WORDS))
        if self.config.quench.lattice.dimensions == 1:
            yield Setting(Level(n=4, k_state=1 + bool(_gibbs_states(self.config.quench))), words=words)
        yield Setting(Level(1, 1, narrowest, 1), words=min(words, FIRST_WORDS_IN_TIME))

    def settings_above(self, setting: Setting) -> Iterator[tuple[str, Setting]]:
        """Yield each with the name of the knob that leads to it."""
        quench, level = self.config.quench, setting.level
        widest = max(side_lengths(quench.lattice, level.n))
        levels = {"k_t": replace(level, k_t=level.k_t + 1)} if self.time_left else {}
        if self.time_left and level.k_t >= PIECES_FROM_K_T:
            levels["pieces"] = replace(level, pieces=2 * level.pieces)
        if not self.takes_all_sites(level):
            levels["n"] = replace(level, n=widest + 1)
        if level.k_sigma < widest:
            levels["k_sigma"] = replace(level, k_sigma=level.k_sigma + 1)
        if (narrower := math.ceil(NARROWER * min(widest, 4 * level.k_sigma + 4))) > level.k_sigma + 3:
            levels["k_sigma on a narrower window"] = replace(level, k_sigma=level.k_sigma + 1, n=narrower)
        if isinstance(quench.state, StateSet) and any(condition.uses_probes for condition in quench.state.conditions):
            levels["k_state"] = replace(level, k_state=level.k_state + 1)
        if self.evolved and self.time_left:
            state_width = (
                widest if level.n_state == "auto" else max(widest, *side_lengths(quench.lattice, level.n_state))
            )
            if side_lengths(quench.lattice, state_width + 2) != side_lengths(quench.lattice, state_width):
                levels["n_state"] = replace(level, n_state=state_width + 2)
        yield from ((knob, replace(setting, level=higher)) for knob, higher in levels.items())
        if self.evolved and setting.words < len(self.evolved.operator.terms):
            yield "words", replace(setting, words=math.ceil(WORD_GROWTH * setting.words))
        if setting.fineness + 1 < len(FREE_NODES) and self._boltzmann_exponent() > 2 * math.log(
            FREE_NODES[setting.fineness]
        ):
            yield "fineness", replace(setting, fineness=setting.fineness + 1)

    def takes_all_sites(self, level: Level) -> bool:
        sides = side_lengths(self.config.quench.lattice, level.n)
        return side_lengths(self.config.quench.lattice, max(sides) + 1) == sides

    def _boltzmann_exponent(self) -> Fraction:
        """About beta times the energy that one spin can take up, if the states are Gibbs states."""
        quench, site = self.config.quench, sites_of(self.observable.terms)[:1]
        sizes = (
            gibbs.beta * gibbs.generator.near(site, quench.algebra).hamiltonian.one_norm()
            for gibbs in _gibbs_states(quench)
        )
        return 2 * max(sizes, default=Fraction(0))

    def sized(self, setting: Setting, trial: Trial | None) -> SizedPlan:
        """Return the plan of a setting, in which leaks are priced."""
        config, quench = self.config, self.config.quench
        if isinstance(quench.state, StateSet):
            implied = [] if trial is None else [energy_condition(quench, from_rational_text(trial.energy))]
            config = replace(config, quench=replace(quench, state=quench.state.sharpened(setting.fineness, implied)))
        if self.evolved is None:
            sized = size_up(config, self.observable, setting.level, self.tau if quench.is_driven else None)
        else:
            centre, operator = sites_of(self.observable.terms), self.evolved.operator
            plan = plan_evolved(config.quench, centre, operator, setting.level, setting.words, config.symmetric)
            sized = sized_plan(config, plan, self.time_left)
        if sized.plan is None:
            return sized
        parts = tuple(replace(part, patch=replace(part.patch, prices_leaks=True)) for part in sized.plan.parts)
        return replace(sized, plan=replace(sized.plan, parts=parts))

    def completed(self, bound: Bound, setting: Setting, trial: Trial | None) -> Bound:
        """Add the error of evolving to what the SDP has found, and to its argument all that it relied on."""
        error = self.evolved.error if self.evolved and bound.lower <= bound.upper else 0
        added = {"fineness": setting.fineness, "trial": trial, "evolved": self.evolved and self.evolved.recipe}
        argument = bound.argument and bound.argument.model_copy(update=added)
        return replace(bound, lower=bound.lower - error, upper=bound.upper + error, argument=argument)


def _gibbs_states(quench: Quench) -> list[GibbsStates]:
    conditions = quench.state.conditions if isinstance(quench.state, StateSet) else ()
    return [condition for condition in conditions if isinstance(condition, GibbsStates)]
