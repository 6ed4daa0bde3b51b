"""The `initial_state` key."""

import logging
import re
from fractions import Fraction
from math import comb
from typing import Any

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.spins import ExactMatrix, Site
from dnpo_cli.config.quench_schema import StateSection
from dnpo_cli.config.read_lattice import per_axis
from dnpo_cli.config.read_operators import OperatorReader
from dnpo_cli.config.values import as_list, keyword, real_scalar, scalar, text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Grid, box
from dnpo_cli.model.operator_sum import OperatorSum, Period
from dnpo_cli.model.quench import MAX_CELL_SITES, InitialState
from dnpo_cli.model.states.base import StateCondition, StateSet
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.measured import Measurement
from dnpo_cli.model.states.product import ProductState, bloch_site, pure_site
from dnpo_cli.model.states.steady import SteadyStates

KEY = "initial_state"
_EQUATOR = {"+x": ONE, "-x": -ONE, "+y": IMAGINARY_UNIT, "-y": -IMAGINARY_UNIT}
log = logging.getLogger("dnpo")


def _closed_generator(reader: OperatorReader, section: StateSection, key: str) -> Generator:
    return Generator(reader.hamiltonian(getattr(section, key), (KEY, key)), OperatorSum(reader.lattice))


def _ground(reader: OperatorReader, section: StateSection) -> StateCondition:
    return GroundStates(_closed_generator(reader, section, "ground_state_of"))


def _gibbs(reader: OperatorReader, section: StateSection) -> StateCondition:
    with reader.document.at(KEY, "beta"):
        if section.beta is None:
            raise InputError("gibbs_state_of needs the inverse temperature beta")
        beta = real_scalar(section.beta, reader.parameters)
        if beta < 0:
            raise InputError(f"beta is negative ({section.beta}); for an inverted population negate the Hamiltonian")
    return GibbsStates(_closed_generator(reader, section, "gibbs_state_of"), beta)


def _steady(reader: OperatorReader, section: StateSection) -> StateCondition:
    assert section.steady_state_of is not None
    return SteadyStates(reader.generator(section.steady_state_of, (KEY, "steady_state_of")))


SET_READERS = {"ground_state_of": _ground, "gibbs_state_of": _gibbs, "steady_state_of": _steady}


def read_state(reader: OperatorReader, section: StateSection) -> InitialState:
    document, axes = reader.document, reader.lattice.axes
    kinds = [key for key in ("product", *SET_READERS) if getattr(section, key) is not None]
    if len(kinds) > 1 or (kinds == ["product"] and section.measured is not None):
        other = [*kinds, "measured"][1]
        raise document.error((KEY, other), f"{kinds[0]} and {other} are two kinds of state; keep one")
    if section.beta is not None and section.gibbs_state_of is None:
        raise document.error((KEY, "beta"), "beta belongs with gibbs_state_of")
    if kinds == ["product"]:
        if section.period is not None:
            raise document.error((KEY, "period"), "a product state has the period of its pattern; leave this key out")
        with document.at(KEY, "product"):
            return _product(reader, section.product)
    conditions = [SET_READERS[kind](reader, section) for kind in kinds]
    conditions += [_measurement(reader, text, value) for text, value in (section.measured or {}).items()]
    period = _stated_period(reader, section)
    match conditions:
        case []:
            raise document.error((KEY,), f"give one of product, {', '.join(SET_READERS)} or measured")
        case [GibbsStates(beta=0)]:
            levels = range(reader.algebra.dimension)
            return ProductState((1,) * axes, {(0,) * axes: {(j, j): Exact(Fraction(1, len(levels))) for j in levels}})
    return StateSet(tuple(conditions), axes, period)


def _stated_period(reader: OperatorReader, section: StateSection) -> Period | None:
    if section.period is None:
        return None
    with reader.document.at(KEY, "period"):
        period = per_axis(section.period, reader.lattice.axes, MAX_CELL_SITES)
    if reader.lattice.site_count is not None:
        log.warning("initial_state.period has no effect: on a finite lattice a set holds states of every period")
        return None
    return period if max(period) > 1 else None


def _measurement(reader: OperatorReader, text: str, value: Any) -> Measurement:
    with reader.document.at(KEY, "measured", text):
        operator = reader.hermitian(text, "the measured operator", (KEY, "measured", text))
        sides = value if isinstance(value, list) else [text_value(value)] * 2
        if len(sides) != 2 or sides == [None, None]:
            raise InputError("expected a value or [low, high], with null for a side that is open")
        low, high = (None if side is None else real_scalar(side, reader.parameters) for side in sides)
        if low is not None and high is not None and low > high:
            raise InputError("the range is [low, high], and here low is above high")
        return Measurement(operator, low, high)


def _product(reader: OperatorReader, written: Any) -> ProductState:
    lattice, axes = reader.lattice, reader.lattice.axes
    if isinstance(written, str) and written.lower() in ("neel", "néel"):
        pair = [_site_state(reader, name) for name in ("up", "down")]
        return ProductState((2,) * axes, {site: pair[sum(site) % 2] for site in box((2,) * axes)})
    entries = _flattened(written, axes, reader.algebra.dimension)
    period = tuple(coordinate + 1 for coordinate in max(entries))
    if set(entries) != set(box(period)):
        raise InputError("the rows of the unit cell differ in length")
    if tuple(length - 1 for length in period) not in lattice and max(period) > 2:
        log.warning("the product pattern is longer than the %s; the rest is not used", lattice.describe())
    known: dict[str, ExactMatrix] = {}
    for site, entry in entries.items():
        with reader.document.at(KEY, "product", *(site if isinstance(lattice, Grid) else site[:1])):
            if repr(entry) not in known:
                known[repr(entry)] = _site_state(reader, entry)
    return ProductState(period, {site: known[repr(entry)] for site, entry in entries.items()})


def _flattened(written: Any, axes: int, levels: int) -> dict[Site, Any]:
    """Return the entries by site; the outermost list runs along the first coordinate."""
    items = as_list(written)
    if isinstance(written, str) and re.fullmatch("[0-9]+", written):
        items = list(written)
        if written in map(str, range(10, levels)):
            pattern = f"[{', '.join(items)}]"
            log.warning(
                "product: %s is read as the pattern %s; write that, or [%s] for one level", written, pattern, written
            )
    if not items:
        raise InputError("the pattern is empty")
    if axes == 1:
        return {(index,): item for index, item in enumerate(items)}
    if len(items) > 1 and not all(isinstance(item, list) or re.fullmatch("[0-9]{2,}", str(item)) for item in items):
        raise InputError("beyond one dimension a unit cell is nested lists, as in [[up, down], [down, up]], or neel")
    rows = enumerate(_flattened(item, axes - 1, levels) for item in items)
    return {(index, *site): entry for index, row in rows for site, entry in row.items()}


def _site_state(reader: OperatorReader, entry: Any) -> ExactMatrix:
    dimension = reader.algebra.dimension
    if isinstance(entry, dict) and len(entry) == 1:
        ((form, values),) = entry.items()
        is_bloch = keyword(form, ("bloch", "amplitudes")) == "bloch"
        if is_bloch and dimension != 2:
            raise InputError("a Bloch vector describes spin 1/2 only; use amplitudes")
        if not isinstance(values, list) or len(values) != (3 if is_bloch else dimension):
            raise InputError(f"{form} takes a list of {3 if is_bloch else dimension} numbers")
        if is_bloch:
            return bloch_site(*(real_scalar(value, reader.parameters) for value in values))
        return pure_site([scalar(value, reader.parameters) for value in values])
    levels = {"up": 0, "+z": 0, "down": dimension - 1, "-z": dimension - 1}
    levels |= {str(level): level for level in range(dimension)}
    if text_value(entry).isdecimal() and entry not in levels:
        raise InputError(f"there is no level {entry[:20]}; levels count from 0 (up) to {dimension - 1} (down)")
    name = keyword(entry, [*levels, *_EQUATOR])
    if name in levels:
        return pure_site([ONE if level == levels[name] else ZERO for level in range(dimension)])
    amplitudes, phase = [], ONE
    for level in range(dimension):  # the spin-coherent state on the equator
        weight = comb(dimension - 1, level)
        amplitudes.append(phase * (ONE if weight == 1 else apply_function("sqrt", Exact(weight))))
        phase = phase * _EQUATOR[name]
    return pure_site(amplitudes)
