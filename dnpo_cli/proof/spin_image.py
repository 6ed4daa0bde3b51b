"""A model of fermions as one of spins, for the methods that work with words of spins.

The modes are in the order of the sites. On a finite lattice that is the same matrices, and an odd jump keeps its string
from the first site on, which is right for even observables. On a chain an even term has a string only between its own
sites, so it can be repeated. The even operators of the infinite chain are then the same in both models. A state of
fermions that repeats is even, and gives a state of spins with the same densities of energy and entropy. So a ground,
Gibbs or steady state stays one.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from math import inf

from dnpo_cli.algebra.fermions import FermionAlgebra, is_odd, with_strings
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of, spin_algebra
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Grid, Lattice
from dnpo_cli.model.operator_sum import OperatorSum, Pattern
from dnpo_cli.model.pairs import WHOLE_REACH, Pairs
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Drive, Schedule
from dnpo_cli.model.states.base import StateCondition, StateSet, Stationary
from dnpo_cli.model.states.measured import Measurement

MOST_SITES = 200  # a lattice of up to so many is written out
MOST_WORDS = 2_000  # the string of a word may expand to so many
NOT_LOCAL = (
    "it takes fermions only as spins with strings, which stay local on an open or infinite chain with even terms and "
    f"jumps of short range; other models need a lattice of up to {MOST_SITES} sites"
)


class NoSpinImage(InputError):
    pass


def _sites_under(lattice: Lattice, operator: Polynomial) -> list[Site]:
    """Return the sites that its strings may cover, in order."""
    sites = sites_of(operator.terms)
    if lattice.axes == 1 and sites and not is_odd(operator) and sites[-1][0] - sites[0][0] < MOST_WORDS:
        return [(x,) for x in range(sites[0][0], sites[-1][0] + 1)]
    if (lattice.site_count or inf) > MOST_SITES:
        raise NoSpinImage(NOT_LOCAL)
    return sorted(lattice.sites())


def _has_strings(operators: Iterable[Polynomial]) -> bool:
    return any(
        isinstance(operator.algebra, FermionAlgebra) and any(map(operator.algebra.odd_sites, operator.terms))
        for operator in operators
    )


def operator_image(lattice: Lattice, operator: Polynomial) -> Polynomial:
    """One without fermions stays as it is."""
    if not isinstance(operator.algebra, FermionAlgebra):
        return operator
    dimension = operator.algebra.dimension
    strung = with_strings(operator, _sites_under(lattice, operator) if _has_strings([operator]) else [])
    parity_terms = len(spin_algebra(dimension).expand(operator.algebra.strung.matrices[dimension**2]))
    lengths = (sum(letter >= dimension**2 for _, letter in word) for word in strung.terms)
    if parity_terms ** max(lengths, default=0) > MOST_WORDS:
        raise NoSpinImage("it takes fermions only as spins with strings, and those of this model have too many terms")
    try:
        return spin_algebra(dimension).rewrite(strung)
    except InputError as error:
        raise NoSpinImage(f"it takes fermions only as spins, where {error}") from None


def _pairs_image(family: Pairs) -> Pairs:
    parts = {factors: operator_image(family.lattice, part) for factors, part in family.typed.parts.items()}
    typed = replace(family.typed, algebra=spin_algebra(family.typed.algebra.dimension), parts=parts)
    return Pairs.of(family.lattice, typed, family.range, family.are_jumps)


def _family_image(family: OperatorSum) -> OperatorSum:
    """A site now lies in each term whose string covers it, so the rounding at a site grows by that length at most."""
    lattice, placed, patterns, rounding = family.lattice, list(family.placed), [], family.rounding
    is_line = isinstance(lattice, Grid) and lattice.axes == 1 and not any(lattice.periodic)
    written_out = []
    for pattern in family.patterns:
        if not _has_strings([pattern.operator]):
            patterns.append(replace(pattern, operator=operator_image(lattice, pattern.operator)))
        elif is_line and not is_odd(pattern.operator):
            footprint = tuple(sorted({*pattern.footprint, *_sites_under(lattice, pattern.operator)}))
            patterns.append(Pattern(operator_image(lattice, pattern.operator), footprint, pattern.step))
            rounding = max(rounding, len(footprint) * family.rounding)
        else:
            written_out.append(pattern)
    far = tuple(pair for pair in family.pairs if _has_strings(pair.template.parts.values()))
    if written_out or far:
        if (lattice.site_count or inf) > MOST_SITES or not all(family.is_all_listed(WHOLE_REACH) for family in far):
            raise NoSpinImage(NOT_LOCAL)
        sites = list(lattice.sites())
        placed += OperatorSum(lattice, tuple(written_out), (), far, WHOLE_REACH).touching(sites)
        rounding = replace(family, reach=WHOLE_REACH).rate_rounding(sites)
    return replace(
        family,
        patterns=tuple(patterns),
        placed=tuple(operator_image(lattice, operator) for operator in placed),
        pairs=tuple(_pairs_image(pair) for pair in family.pairs if pair not in far),
        rounding=rounding,
    )


def _generator_image(generator: Generator) -> Generator:
    return Generator(_family_image(generator.hamiltonian), _family_image(generator.jumps))


def _condition_image(lattice: Lattice, condition: StateCondition) -> StateCondition:
    if isinstance(condition, Measurement):
        return replace(condition, operator=operator_image(lattice, condition.operator))
    assert isinstance(condition, Stationary)
    return replace(condition, generator=_generator_image(condition.generator))


def _schedule_image(schedule: Schedule) -> Schedule:
    """The parts of one jump may now have strings of different lengths."""
    segments = (
        replace(segment, drives=tuple(Drive(waveform, _generator_image(part)) for waveform, part in segment.drives))
        for segment in schedule.segments
    )
    is_split = any(
        len(segment.drives) > 1 and _has_strings(part.jumps.prototypes())
        for segment in schedule.segments
        for _, part in segment.drives
    )
    return replace(schedule, segments=tuple(segments), splits_jumps=schedule.splits_jumps or is_split)


class _Same:
    """Compares by identity, as a quench has no hash."""

    def __init__(self, quench: Quench) -> None:
        self.quench = quench

    def __hash__(self) -> int:
        return id(self.quench)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.quench is self.quench


@lru_cache(maxsize=8)
def _image(same: _Same) -> Quench | str:
    quench, state = same.quench, same.quench.state
    try:
        if isinstance(state, StateSet):
            state = replace(
                state, conditions=tuple(_condition_image(quench.lattice, condition) for condition in state.conditions)
            )
        is_schedule = isinstance(quench.generator, Schedule)
        generator = _schedule_image(quench.schedule) if is_schedule else _generator_image(quench.fixed_generator)
    except NoSpinImage as error:
        return str(error)
    return replace(quench, algebra=spin_algebra(quench.algebra.dimension), generator=generator, state=state)


def spin_image(quench: Quench) -> Quench:
    """One without fermions stays as it is."""
    if isinstance(image := _image(_Same(quench)) if quench.has_fermions else quench, str):
        raise NoSpinImage(image)
    return image


def why_no_image(quench: Quench, operators: Iterable[Polynomial]) -> str | None:
    try:
        spin_image(quench)
        for operator in operators:
            operator_image(quench.lattice, operator)
    except NoSpinImage as error:
        return str(error)
    return None
