"""The `initial_state` key."""

import logging
from dataclasses import replace
from fractions import Fraction
from typing import Any

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.rounded import TOO_ROUNDED, may_be_zero, rounding_of, sharpened
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.quench.lattice import per_axis
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.schema import StateSection
from dnpo_cli.config.quench.states.product_state import maximally_mixed, read_product
from dnpo_cli.config.quench.states.sector import read_sector
from dnpo_cli.config.values import real_number, real_with_rounding, text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import box
from dnpo_cli.model.operator_sum import OperatorSum, Pattern, Period, common_period
from dnpo_cli.model.quench import MAX_CELL_SITES, InitialState
from dnpo_cli.model.states.base import StateCondition, StateSet
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.measured import Measurement
from dnpo_cli.model.states.steady import SteadyStates

KEY = "initial_state"
log = logging.getLogger("dnpo")


def _closed_generator(reader: OperatorReader, section: StateSection, key: str, factor: Exact = ONE) -> Generator:
    return Generator(reader.hamiltonian(getattr(section, key), (KEY, key), factor), OperatorSum(reader.lattice))


def _ground(reader: OperatorReader, section: StateSection) -> StateCondition:
    generator = _closed_generator(reader, section, "ground_state_of")
    return GroundStates(generator, sector=read_sector(reader, section.sector, generator))


def _gibbs(reader: OperatorReader, section: StateSection) -> StateCondition:
    with reader.document.at(KEY, "beta"):
        if section.beta is None:
            raise InputError("gibbs_state_of needs the inverse temperature beta")
        typed = real_number(section.beta, reader.parameters)
        beta = Fraction(typed.real)
        if sharpened(typed) and may_be_zero(typed):
            raise InputError(TOO_ROUNDED)
        if beta < 0:
            raise InputError(f"beta is negative ({section.beta}); for an inverted population negate the Hamiltonian")
    # Only the product of beta and H counts, so the Hamiltonian carries the rounding of both.
    generator = _closed_generator(reader, section, "gibbs_state_of", typed / Exact(beta) if beta else ONE)
    is_plain = not (beta or section.sector or section.measured)
    return GibbsStates(generator, beta, sector=() if is_plain else read_sector(reader, section.sector, generator))


def _steady(reader: OperatorReader, section: StateSection) -> StateCondition:
    assert section.steady_state_of is not None
    generator = reader.generator(section.steady_state_of, (KEY, "steady_state_of"))
    if not reader.kinds.has_spare_levels:
        return SteadyStates(generator)
    return SteadyStates(Generator(generator.hamiltonian, _with_drains(reader, generator.jumps)))


def _with_drains(reader: OperatorReader, jumps: OperatorSum) -> OperatorSum:
    """Add jumps that empty the spare levels. They are 0 on true states, and no steady state has weight there."""
    kinds, lattice = reader.kinds, reader.lattice
    cell = tuple(length or step for length, step in zip(lattice.lengths, kinds.shape, strict=True))
    drains = [
        reader.algebra.on_site({(0, level): ONE}, site) for site in box(cell) for level in kinds.spare_levels(site)
    ]
    if lattice.site_count is not None:
        return replace(jumps, placed=(*jumps.placed, *drains))
    return replace(jumps, patterns=(*jumps.patterns, *(Pattern(own, sites_of(own.terms), cell) for own in drains)))


SET_READERS = {"ground_state_of": _ground, "gibbs_state_of": _gibbs, "steady_state_of": _steady}


def read_state(reader: OperatorReader, section: StateSection) -> InitialState:
    document, axes = reader.document, reader.lattice.axes
    kinds = [key for key in ("product", *SET_READERS) if getattr(section, key) is not None]
    if len(kinds) > 1 or (kinds == ["product"] and section.measured is not None):
        other = [*kinds, "measured"][1]
        raise document.error((KEY, other), f"{kinds[0]} and {other} are two kinds of state; keep one")
    if section.beta is not None and section.gibbs_state_of is None:
        raise document.error((KEY, "beta"), "beta belongs with gibbs_state_of")
    if section.sector and (kinds not in (["ground_state_of"], ["gibbs_state_of"]) or section.measured):
        raise document.error((KEY, "sector"), "sector belongs with ground_state_of or gibbs_state_of, without measured")
    if kinds == ["product"]:
        if section.period is not None:
            raise document.error((KEY, "period"), "a product state has the period of its pattern; leave this key out")
        return read_product(reader, section.product, (KEY, "product")).held()
    conditions = [SET_READERS[kind](reader, section) for kind in kinds]
    period = _stated_period(reader, section)
    reader = reader.with_unit_cell(common_period([reader.unit_cell, StateSet(tuple(conditions), axes, period).period]))
    conditions += [_measurement(reader, text, value) for text, value in (section.measured or {}).items()]
    match conditions:
        case []:
            raise document.error((KEY,), f"give one of product, {', '.join(SET_READERS)} or measured")
        case [GibbsStates(beta=0)] if not section.sector:
            return maximally_mixed(reader, (KEY,))
    return StateSet(tuple(conditions), axes, period)


def _stated_period(reader: OperatorReader, section: StateSection) -> Period | None:
    if section.period is None:
        return None
    with reader.document.at(KEY, "period"):
        period = per_axis(section.period, reader.lattice.dimensions, MAX_CELL_SITES)
    if reader.lattice.site_count is not None:
        log.warning("initial_state.period has no effect: on a finite lattice a set holds states of every period")
        return None
    return (*period, *[1] * (reader.lattice.axes - len(period))) if max(period) > 1 else None


def _measurement(reader: OperatorReader, text: str, value: Any) -> Measurement:
    with reader.document.at(KEY, "measured", text):
        operator, typed = reader.hermitian(text, "the measured operator", (KEY, "measured", text))
        sides = value if isinstance(value, list) else [text_value(value)] * 2
        if len(sides) != 2 or sides == [None, None]:
            raise InputError("expected a value or [low, high], with null for a side that is open")
        ends = [(None, Fraction(0)) if side is None else real_with_rounding(side, reader.parameters) for side in sides]
        (low, low_rounding), (high, high_rounding) = ends
        rounding = max(low_rounding, high_rounding) + (0 if typed is None else rounding_of(typed))
        if low is not None and high is not None and low > high:
            raise InputError("the range is [low, high], and here low is above high")
        return Measurement(operator, low, high, rounding)
