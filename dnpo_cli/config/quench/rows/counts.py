"""What is counted over the levels of some sites: for a probability, and for an asymmetry."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import ZERO, Exact, from_binary
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.rounded import radius_of, sharpened, total_radius
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.site_ranges import sites_in_ranges
from dnpo_cli.config.values import real_number, scalar
from dnpo_cli.language.syntax import tokens_of
from dnpo_cli.proof.compounds.terms import Atom, Constant, Term
from dnpo_cli.proof.quantities.probability import Probability
from dnpo_cli.proof.quantities.read_probability import ReadProbability
from dnpo_cli.proof.quantities.readings import Count

MAX_SITES = 10_000
MAX_TOTALS = 20_000
FORMS = "probability(3:6 = 0110), probability(all = [0, 1, 1, 0]) or probability(sum(n0, 0:9) = 3)"


def read_probability(reader: OperatorReader, text: str) -> Term:
    found, equals, wanted = (part.strip() for part in text.partition("="))
    if not (found and equals and wanted) or "=" in wanted:
        raise InputError(f"probability takes one equation, as in {FORMS}")
    names = [token.text for token in tokens_of(found) if token.kind == "name" and not token.text.startswith("_")]
    if found == "all" or all(name in reader.parameters for name in names):
        count, total = _mismatches(reader, found, wanted), 0
    else:
        count, total = _values(reader, found, wanted)
    count = tuple((site, table) for site, table in count if any(table))
    if not count or not 0 <= total <= sum(max(table) for _, table in count):
        return Constant(Fraction(total == 0))
    if reader.readout is None:
        return Atom(Probability(reader.algebra, count, total))
    typed = [reader.readout.at(site) for site, _ in count]
    flips = tuple((Fraction(of_0.real), Fraction(of_1.real)) for of_0, of_1 in typed)
    # Changing the chance of one flip moves any probability by at most as much.
    return Atom(
        ReadProbability(reader.algebra, count, total, flips), rounding=sum(map(total_radius, typed), Fraction(0))
    )


def _shared(reader: OperatorReader, site: Site, own_table: Sequence[int]) -> tuple[Site, tuple[int, ...]]:
    """No state has weight on a spare level, so it counts as 0."""
    by_level = dict(zip(reader.kinds.levels(reader.kinds.at(site)), own_table, strict=True))
    return site, tuple(by_level.get(level, 0) for level in range(reader.algebra.dimension))


def _mismatches(reader: OperatorReader, found: str, wanted: str) -> Count:
    if found != "all":
        sites = list(sites_in_ranges(reader.lattice, reader.parameters, found, "probability({} = ...)", MAX_SITES))
    elif (reader.lattice.site_count or math.inf) <= MAX_SITES:
        sites = sorted(reader.lattice.sites())
    else:
        raise InputError(f"'all' needs a finite lattice, of up to {MAX_SITES:,} sites")
    if len(set(sites)) < len(sites):
        raise InputError("probability names a site twice")
    if len(levels := _levels(reader, wanted)) != len(sites):
        raise InputError(f"probability has {len(sites):,} sites and {len(levels):,} levels; give one for each site")
    count = []
    for site, level in sorted(zip(sites, levels, strict=True)):
        if not 0 <= level < (kind := reader.kinds.at(site)).dimension:
            raise InputError(f"a {kind.describe()} site has the levels 0 to {kind.dimension - 1}, and no level {level}")
        count.append(_shared(reader, site, [int(other != level) for other in range(kind.dimension)]))
    return tuple(count)


def _levels(reader: OperatorReader, text: str) -> list[int]:
    if re.fullmatch(r"[0-9]+", text):
        return list(map(int, text))
    if isinstance(listed := reader.parameters.get(text), NumberList):
        values = [listed.entries[index] for index in sorted(listed.entries)]
    elif text.startswith("[") and text.endswith("]"):
        values = [scalar(entry, reader.parameters) for entry in text[1:-1].split(",")]
    else:
        raise InputError(f"the levels are one digit for each site, or a list, as in {FORMS}")
    if any(value.imag or value.real.denominator != 1 or radius_of(value) for value in values):
        raise InputError("a level is a whole number")
    return [int(value.real) for value in values]


def _values(reader: OperatorReader, found: str, wanted: str) -> tuple[Count, int]:
    """Count from the least value of each site, in their largest common step. A total below 0 is never found."""
    (operator, is_mean), algebra = (
        (evaluator := reader.evaluator(found)).value_with_mean(evaluator.tree),
        reader.algebra,
    )
    value = real_number(wanted, reader.parameters)
    letters = [letter for word in operator.terms for _, letter in word]
    if (
        is_mean
        or any(len(word) > 1 for word in operator.terms)
        or any(algebra.sz_changes[letter] for letter in letters)
    ):
        raise InputError("probability takes sites, or a diagonal sum of terms on single sites, such as sum(n0, 0:9)")
    by_site: dict[Site, list[Exact]] = {}
    for ((site, letter),), coefficient in operator.without_constant().terms.items():
        entries = algebra.matrices[letter].diagonal()[list(reader.kinds.levels(reader.kinds.at(site)))].tolist()
        so_far = by_site.get(site, [ZERO] * len(entries))
        by_site[site] = [total + coefficient * from_binary(entry) for total, entry in zip(so_far, entries, strict=True)]
    least = {site: min(values, key=lambda entry: entry.real) for site, values in by_site.items()}
    steps = {site: [_halves(entry - least[site]) for entry in values] for site, values in by_site.items()}
    total = _halves(value) - _halves(sum(least.values(), operator.constant()))
    unit = math.gcd(*(step for table in steps.values() for step in table)) or 1
    if len(steps) > MAX_SITES or sum(map(max, steps.values())) > MAX_TOTALS * unit:
        raise InputError(f"probability takes a sum over up to {MAX_SITES:,} sites, with up to {MAX_TOTALS:,} values")
    count = tuple(_shared(reader, site, [step // unit for step in steps[site]]) for site in sorted(steps))
    return count, -1 if total % unit else total // unit


def _halves(value: Exact) -> int:
    value = sharpened(value)
    if value.imag or radius_of(value) or (2 * value.real).denominator != 1:
        raise InputError("the values of a sum in a probability have to be multiples of 1/2")
    return int(2 * value.real)


def charges_of(reader: OperatorReader, sites: Sequence[Site]) -> Count:
    """Two states have the same total if they agree in their total Sz and in their number of particles."""
    kinds = list(map(reader.kinds.at, sites))
    per_particle = 1 + sum(kind.dimension - 1 for kind in kinds if kind.name == "spin")
    numbers = ([sum(at_level) for at_level in zip(*kind.numbers.values(), strict=True)] for kind in kinds)
    tables = (
        [number * (1 if kind.name == "spin" else per_particle) for number in table]
        for kind, table in zip(kinds, numbers, strict=True)
    )
    return tuple(_shared(reader, site, table) for site, table in zip(sites, tables, strict=True))
