"""The relaxation of an evolved observable, whose heavy words say which monomials and probes matter.

On an infinite lattice the monomials are those translates that start at the same site. Two of them then share most of
their letters, so their product is short or is another such word. For a model of free fermions this makes the moment
matrix that of the fermions themselves.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import islice

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.moments.relaxation.patch import Choice, make_patch
from dnpo_cli.engines.moments.relaxation.plan import Part, Plan
from dnpo_cli.engines.moments.relaxation.windows import Window, widened
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Level, Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.symmetry import Translations

PROBES_PER_ORDER = 30
"""For each `k_state` above 1."""


def plan_evolved(
    quench: Quench, centre: Window, evolved: Polynomial, level: Level, count: int, symmetric: bool
) -> Plan:
    """`evolved` has its heaviest words first, and `centre` holds the sites of the observable before it evolved."""
    assert isinstance(quench.state, StateSet)
    constant, operator = Fraction(evolved.constant().real), evolved.without_constant()
    if not operator.terms:
        return Plan(constant, (), level)
    if quench.period is not None:
        assert isinstance(quench.lattice, Grid)
        near = Translations(quench.lattice, quench.period).moved_near
        operator = Polynomial(operator.algebra, {near(word, centre[0]): c for word, c in operator.terms.items()})
    window = widened(quench, centre, level.n)
    state_window = window if level.n_state == "auto" else widened(quench, window, level.n_state)
    sites = {*state_window, *sites_of(operator.terms)}
    scope = tuple(sorted(sites.union(*map(quench.lattice.neighbours, sites))))
    patch = make_patch(quench, window, scope, operator, level, symmetric)
    heavy = [Polynomial.of_word(quench.algebra, word) for word in islice(operator.terms, count)]
    words = tuple(dict.fromkeys(word for term in heavy for word in patch.symmetries.algebra.rewrite(term).terms))
    choice = Choice(state_window, words, words[: PROBES_PER_ORDER * (level.k_state - 1)])
    return Plan(constant, (Part(replace(patch, choice=choice), ((window, operator),)),), level)
