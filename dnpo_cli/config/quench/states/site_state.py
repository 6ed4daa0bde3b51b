"""The state of one site under `product`, on the levels of its kind."""

import logging
import math
from fractions import Fraction
from math import comb
from typing import Any

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.functions import apply_function, shortened
from dnpo_cli.algebra.site_kinds import SiteKind
from dnpo_cli.algebra.spins import ExactMatrix
from dnpo_cli.config.quench.expressions import Expressions
from dnpo_cli.config.values import keyword, real_number, scalar, text_value
from dnpo_cli.errors import InputError
from dnpo_cli.model.states.product import bloch_site, mixed_site, pure_site

MOST_LOST_WEIGHT = 1e-6
log = logging.getLogger("dnpo")
_EQUATOR = {"+x": ONE, "-x": -ONE, "+y": IMAGINARY_UNIT, "-y": -IMAGINARY_UNIT}


def site_state(entry: Any, kind: SiteKind, reader: Expressions) -> ExactMatrix:
    if isinstance(entry, dict) and len(entry) == 1:
        return _written_out(*next(iter(entry.items())), kind, reader)
    levels, dimension = _level_names(kind), kind.dimension
    names = [*levels, *(_EQUATOR if kind.name == "spin" else ()), "mixed"]
    if text_value(entry).isdecimal() and entry not in levels:
        raise InputError(_no_level(entry[:20], kind))
    if kind.name != "spin" and entry.lower() not in names:
        known = ", ".join(names) if len(names) < 8 else f"0 to {dimension - 1}, empty, mixed"
        raise InputError(f"a {kind.name} site has no state '{entry[:40]}', only {known}")
    name = keyword(entry, names)
    if name == "mixed":
        return mixed_site(dimension)
    if name in levels:
        return pure_site([ONE if level == levels[name] else ZERO for level in range(dimension)])
    amplitudes, phase = [], ONE
    for level in range(dimension):  # the spin-coherent state on the equator
        weight = comb(dimension - 1, level)
        amplitudes.append(phase * (ONE if weight == 1 else apply_function("sqrt", Exact(weight))))
        phase = phase * _EQUATOR[name]
    return pure_site(amplitudes)


def _level_names(kind: SiteKind) -> dict[str, int]:
    if kind.name == "hubbard":
        return {"empty": 0, "up": 1, "down": 2, "both": 3}
    numbers, last = {str(level): level for level in range(kind.dimension)}, kind.dimension - 1
    return {"up": 0, "+z": 0, "down": last, "-z": last} | numbers if kind.name == "spin" else numbers | {"empty": 0}


def _no_level(text: str, kind: SiteKind) -> str:
    return {
        "spin": f"there is no level {text}; levels count from 0 (up) to {kind.dimension - 1} (down)",
        "boson": f"a filling of {text} is above the cutoff of {kind.dimension - 1}; raise that under lattice.site",
        "fermion": f"a filling of {text} is too high, as a fermion site holds at most 1; for two spins use hubbard",
        "hubbard": "the states of a hubbard site are empty, up, down and both, and have no numbers",
    }[kind.name]


def _written_out(form: str, values: Any, kind: SiteKind, reader: Expressions) -> ExactMatrix:
    name, parameters = keyword(form, ("bloch", "amplitudes", "coherent")), reader.parameters
    if name == "coherent":
        reader.recent_elements.add(name)
        return _coherent(scalar(values, parameters), kind)
    is_bloch = name == "bloch"
    if is_bloch and kind != SiteKind("spin", 2):
        raise InputError("a Bloch vector describes spin 1/2 only; use amplitudes")
    if not isinstance(values, list) or len(values) != (3 if is_bloch else kind.dimension):
        raise InputError(f"{form} takes a list of {3 if is_bloch else kind.dimension} numbers")
    if is_bloch:
        return bloch_site([real_number(value, parameters) for value in values])
    density = pure_site([scalar(value, parameters) for value in values])
    if len({row in kind.odd_levels for row, _ in density}) > 1:
        raise InputError("it mixes an even and an odd number of fermions, which no state of a site can")
    return density


def _coherent(amplitude: Exact, kind: SiteKind) -> ExactMatrix:
    if kind.name != "boson":
        raise InputError("a coherent state is for a boson site; for a spin use bloch or amplitudes")
    if amplitude.magnitude_bound() > 100:
        raise InputError("the amplitude of a coherent state is above the limit of 100")
    amplitudes, mean = [ONE], abs(complex(amplitude)) ** 2
    for level in range(1, kind.dimension):
        amplitudes.append(shortened(amplitudes[-1] * amplitude * apply_function("sqrt", Exact(Fraction(1, level)))))
    if (lost := 1 - math.exp(-mean) * sum(abs(complex(value)) ** 2 for value in amplitudes)) > MOST_LOST_WEIGHT:
        cause = f"the cutoff of {kind.dimension - 1} takes {lost:.2g} of the weight of a coherent state"
        log.warning("%s, and the rest is normalized; raise it under lattice.site", cause)
    return pure_site(amplitudes)
