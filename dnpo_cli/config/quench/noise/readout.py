"""The key `noise.readout`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

from dnpo_cli.algebra.exact import ONE, ZERO, Exact
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.expressions import Expressions
from dnpo_cli.config.quench.noise.channels import read_probability
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.config.quench.site_ranges import sites_in_ranges
from dnpo_cli.config.values import MAX_LIST_ENTRIES
from dnpo_cli.errors import InputError

PATH = "noise", "readout"
MOST_SHIFTED_LETTERS = 8
"""A word with more is read as a product over its sites, as each letter doubles the words."""
Flips = tuple[Exact, Exact]
"""For each level, the chance that it is read as the other."""


@dataclass(frozen=True)
class Readout:
    usual: Flips
    others: Mapping[Site, Flips]

    def at(self, site: Site) -> Flips:
        return self.others.get(site, self.usual)

    def is_too_long(self, word: Word) -> bool:
        return sum(self.at(site)[0] != self.at(site)[1] for site, _ in word) > MOST_SHIFTED_LETTERS

    def of_operator(self, operator: Polynomial) -> Polynomial:
        """Each letter P is read as (1 - p0 - p1) P + p1 - p0."""
        algebra = operator.algebra

        def of_letter(site: Site, letter: int) -> Polynomial:
            of_0, of_1 = self.at(site)
            return Polynomial.collect(algebra, [(((site, letter),), ONE - of_0 - of_1), ((), of_1 - of_0)])

        if any(map(self.is_too_long, operator.terms)):
            raise InputError("with readout, a word on so many sites cannot be multiplied out here")
        images = (
            reduce(mul, (of_letter(*letter) for letter in word), Polynomial.scalar(algebra, value))
            for word, value in operator.terms.items()
        )
        return Polynomial.total(algebra, images)


def read_readout(reader: Expressions, document: Document, file: QuenchFile) -> Readout | None:
    if file.noise is None or (section := file.noise.readout) is None:
        return None
    if reader.algebra.odd_levels or reader.algebra.dimension != 2:
        raise document.error(PATH, "it needs sites with two levels, and no fermions")
    usual, others = [ZERO, ZERO], dict[Site, list[Exact]]()
    by_level = []
    for level, written in enumerate((section.of_0, section.of_1)):
        with document.at(*PATH, str(level)):
            by_level.append(listed := _by_site(reader, written))
            if not listed and written is not None:
                usual[level] = read_probability(written, reader.parameters)
    for level, listed in enumerate(by_level):
        for site, chance in listed.items():
            others.setdefault(site, list(usual))[level] = chance
    for key, chances in section.others.items():
        with document.at(*PATH, "except", key):
            if not chances.keys() <= {"0", "1"} or reader.lattice.site_count is None:
                raise InputError("a site of a finite lattice takes the levels 0 and 1, as in {3: {0: 0.01, 1: 0.02}}")
            for site in sites_in_ranges(reader.lattice, reader.parameters, key, "{}", MAX_LIST_ENTRIES):
                for name, written in chances.items():
                    others.setdefault(site, list(usual))[int(name)] = read_probability(written, reader.parameters)
    return Readout((usual[0], usual[1]), {site: (of_0, of_1) for site, (of_0, of_1) in others.items()})


def _by_site(reader: Expressions, written: Any) -> dict[Site, Exact]:
    """Return nothing unless it is a list, or the name of one."""
    parameters, count = reader.parameters, reader.lattice.site_count
    if isinstance(written, str) and isinstance(named := parameters.get(written), NumberList):
        chances = [read_probability("p", {"p": named.entries[index]}) for index in sorted(named.entries)]
    elif isinstance(written, list):
        chances = [read_probability(entry, parameters) for entry in written]
    else:
        return {}
    if len(chances) != count:
        raise InputError(f"the list has {len(chances):,} entries, and the {reader.lattice.describe()} needs one a site")
    return dict(zip(sorted(reader.lattice.sites()), chances, strict=True))
