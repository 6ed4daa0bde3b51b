"""The key `pairs` of a Hamiltonian or of jumps."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.fermions import ODD_TERM, check_one_parity, is_odd
from dnpo_cli.algebra.hermitian import ADVICE
from dnpo_cli.algebra.rounded import MOST_ROUNDING, TOO_ROUNDED
from dnpo_cli.algebra.signals import Timed, Waveform
from dnpo_cli.algebra.spins import Site, move_operator
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.expressions import Expressions, Placeholders
from dnpo_cli.config.quench.lattice import MAX_LENGTH, MAX_POSITIONS
from dnpo_cli.config.quench.schema import PairsSection
from dnpo_cli.config.values import real_with_rounding
from dnpo_cli.errors import InputError
from dnpo_cli.language.syntax import tokens_of
from dnpo_cli.language.template import Template
from dnpo_cli.model.lattice import Graph, Grid, Lattice
from dnpo_cli.model.pairs import FIRST, MOST_PARTNERS, RANGE_WITHIN, SECOND, Pairs
from dnpo_cli.model.schedule import Drive
from dnpo_cli.model.timed_jumps import fixed_jumps

WRITTEN_OUT_SITES = 300
"""Up to this size, a term that is Hermitian only by the values in its lists is accepted."""
TRIED_SITES = 32
NEAR_MISS = 1e-4
LostPairs = list[tuple[Drive[Pairs], ...]]
"""Families that are held as 0, and for a jump also its other amplitudes."""


def hamiltonian_pairs(
    reader: Expressions,
    document: Document,
    entries: Sequence[PairsSection],
    path: KeyPath,
    lost: LostPairs,
    factor: Exact,
) -> tuple[list[Drive[Pairs]], list[tuple[KeyPath, Timed]]]:
    """Entries of one range are added up. Those not Hermitian by their form come back written out, to be checked."""
    totals: dict[tuple[Fraction | None, Waveform], tuple[KeyPath, Template]] = {}
    for index, entry in enumerate(entries):
        templates, distance = read_pairs(reader, document, entry, (*path, index))
        for waveform, template in templates.items():
            place, total = totals.get((distance, waveform), ((*path, index), None))
            totals[distance, waveform] = place, template if total is None else total + template
    families, listed = [], []
    for (distance, waveform), (place, total) in totals.items():
        with document.at(*place):
            typed = total.scaled(factor).centred()
            held, family = typed.held(), Pairs.of(reader.lattice, typed.without_constant(), distance)
            if any(map(is_odd, held.parts.values())):
                raise InputError(f"the Hamiltonian {ODD_TERM}")
            if held == held.adjoint():
                families += [Drive(waveform, found) for found in _checked(family, document, place)]
                if family.is_lost and family.typed.parts:
                    lost.append((Drive(waveform, _with_known_rate(family)),))
            elif (reader.lattice.site_count or MAX_LENGTH) <= WRITTEN_OUT_SITES:
                listed += [(place, {waveform: operator}) for operator in family.typed_operators()]
            else:
                raise InputError(f"the Hamiltonian is not Hermitian, because of this term; {ADVICE}")
    return families, listed


def jump_pairs(
    reader: Expressions, document: Document, entries: Sequence[PairsSection], path: KeyPath, lost: LostPairs
) -> Iterator[list[Drive[Pairs]]]:
    """Yield the parts of each jump."""
    for index, entry in enumerate(entries):
        templates, distance = read_pairs(reader, document, entry, (*path, index))
        with document.at(*path, index):
            family_of = partial(Pairs.of, reader.lattice, distance=distance, are_jumps=True)
            typed = [Drive(waveform, family_of(template.centred())) for waveform, template in templates.items()]
            if any(family.is_lost and family.typed.without_constant().parts for _, family in typed):
                lost.append(tuple(Drive(waveform, _with_known_rate(family)) for waveform, family in typed))
            check_one_parity((part for _, family in typed for part in family.template.parts.values()), "the jump")
            amplitudes = [(waveform.signal, family.typed) for waveform, family in typed if family.template.parts]
            parts = [
                Drive(waveform, family)
                for waveform, template in fixed_jumps(amplitudes)
                for family in _checked(family_of(template), document, (*path, index))
            ]
        yield parts


def read_pairs(
    reader: Expressions, document: Document, entry: PairsSection, path: KeyPath
) -> tuple[dict[Waveform, Template], Fraction | None]:
    with document.at(*path, "range"):
        distance = _range(reader, entry)
    with document.at(*path):
        template = _template(reader, entry)
        templates = template.by_waveform()
    if "r" in reader.parameters and any(token.text == "r" for token in tokens_of(entry.term)):
        document.warn(path, "the parameter r hides the distance; for the distance, rename the parameter")
    _warn_of_unread_entries(template, document, path)
    return templates, distance


def _range(reader: Expressions, entry: PairsSection) -> Fraction | None:
    if entry.range is None:
        return None
    distance, rounding = real_with_rounding(entry.range, reader.parameters)
    if distance <= 0:
        raise InputError("must be above 0")
    if rounding + (reader.lattice.rounding if isinstance(reader.lattice, Graph) else 0) > MOST_ROUNDING * distance:
        raise InputError(f"which pairs lie within it is not known: {TOO_ROUNDED}")
    return distance


def _template(reader: Expressions, entry: PairsSection) -> Template:
    lattice, rule = reader.lattice, Placeholders(2, "under pairs, 0 and 1 stand for the ends")
    template = reader.template(entry.term, rule, has_distance=True)[0]
    if isinstance(lattice, Graph) and lattice.site_count > MAX_POSITIONS:
        raise InputError(f"pairs takes a graph of up to {MAX_POSITIONS:,} sites; list the edges, and use bonds")
    if isinstance(lattice, Graph) and lattice.positions is None and (entry.range or template.uses_distance):
        raise InputError("this graph has no distances; give lattice.positions")
    return template


def pair_terms(reader: Expressions, entry: PairsSection) -> Iterator[Timed]:
    """Write the term out on each pair whose kinds of site have its operators."""
    lattice, template = reader.lattice, _template(reader, entry)
    if (lattice.site_count or MAX_LENGTH) > WRITTEN_OUT_SITES:
        raise InputError(f"with several kinds of site, pairs takes up to {WRITTEN_OUT_SITES} sites; use translates")
    assert template.variant_at is not None
    for place in Pairs.of(lattice, template, _range(reader, entry)).all_places():
        if (variant := template.variant_at(place.site_of)) is not None:
            yield {key: move_operator(own.at(place), place.site_of) for key, own in variant.by_waveform().items()}


def _warn_of_unread_entries(template: Template, document: Document, path: KeyPath) -> None:
    """Each pair comes once, so J[0][1] reads only the entries above the diagonal."""
    read = {(entry.name, entry.sites) for entry in template.entries}
    for name, numbers in template.lists.items():
        if (
            (name, (FIRST, SECOND)) in read
            and (name, (SECOND, FIRST)) not in read
            and numbers.shape == numbers.shape[:1] * 2
        ):
            sizes = np.abs([complex(value) for value in numbers.entries.values()]).reshape(numbers.shape)
            lower = np.tril(sizes, -1)
            if lower.any() and not np.allclose(lower, np.tril(sizes.T, -1), atol=0):
                document.warn(path, f"{name} is not symmetric, and only its entries above the diagonal are used")


def _tried_sites(lattice: Lattice) -> list[Site]:
    if isinstance(lattice, Grid):
        return list(lattice.cell.members)
    return list(lattice.sites())[: TRIED_SITES if (lattice.site_count or 0) <= MOST_PARTNERS else 1]


def _with_known_rate(family: Pairs) -> Pairs:
    """Raise now if it has none."""
    assert family.rate_at_a_site >= 0
    return family


def _checked(family: Pairs, document: Document, path: KeyPath) -> list[Pairs]:
    """Raise now what would otherwise come up during a run: a tail without a bound, or a division by zero."""
    lattice = family.lattice
    if family.is_lost:
        return []
    sites = _tried_sites(lattice)
    if not list(family.touching(sites, MAX_LENGTH)) and family.range is not None and len(sites) < TRIED_SITES:
        document.warn(path, "no pair lies within this range, or each has a coupling of 0")
    if isinstance(lattice, Graph) and lattice.positions is not None and family.range is not None:
        points = np.array(lattice.positions, float)
        ratios = np.linalg.norm(points[:, None] - points, axis=2) / float(family.range)
        if ((ratios > float(RANGE_WITHIN)) & (ratios < 1 + NEAR_MISS)).any():
            document.warn(path, "some pairs lie just beyond this range, and are left out; are the positions rounded?")
    return [family.with_most_rounding(sites)]
