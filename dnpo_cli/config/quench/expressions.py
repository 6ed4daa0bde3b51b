"""Expressions on one lattice: with real sites, or to be placed on it again and again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial, reduce
from operator import mul

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.lists import NumberList, Parameters
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY, Timed
from dnpo_cli.algebra.site_kinds import SiteKind, SiteKinds
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.config.quench.site_ranges import sites_in_ranges
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import DISTANCE_NAME, ENERGY_NAMES, TIME_NAME, Evaluator, Setting
from dnpo_cli.language.spin_names import SpinVocabulary, moved_text
from dnpo_cli.language.syntax import Name, Node, tokens_of
from dnpo_cli.language.template import Template, template_of
from dnpo_cli.model.lattice import Grid, Lattice, check_coordinates
from dnpo_cli.model.operator_sum import Period, common_period
from dnpo_cli.model.stencil import Placing, Stencil, graph_placings, placeholder_stencils, unit_step
from dnpo_cli.proof.quantities.translates import Translates

MAX_GATHERED = 100_000
MAX_FACTORS = 10_000
MAX_MULTIPLIED_OUT = 4_096
Energy = Callable[[bool], list[Timed]]
"""Returns a Hamiltonian as typed, for each segment. If asked, that is over the number of sites."""


@dataclass(frozen=True)
class Expressions:
    lattice: Lattice
    kinds: SiteKinds
    parameters: Parameters
    unit_cell: Period | None = None
    """What `mean` runs over on an infinite lattice, once that is known."""
    has_time: bool = False
    """Whether t has a meaning."""
    energies: Mapping[str, Energy] | None = None
    """By name, once the model is read."""
    recent_elements: set[str] = field(default_factory=set)
    """Those that were read and make `best` the default method. All copies of a reader share it."""

    @property
    def algebra(self) -> SpinAlgebra:
        return self.kinds.algebra

    def with_real_sites(self, text: str) -> tuple[SpinVocabulary, Setting]:
        gathered = partial(replace(self, has_time=False)._gathered, text)
        setting = Setting(
            gathered,
            tuple(length is None for length in self.lattice.lengths),
            self._fixed_energy if self.energies else None,
        )
        vocabulary = SpinVocabulary(self.algebra, self.lattice.check_site, self.kinds, self.kinds.at, self._numbered)
        return vocabulary, setting

    def _numbered(self, number: int) -> Site:
        """Count the sites as OpenFermion's lattices do: the first coordinate is the fastest, after a cell's members."""
        lattice = self.lattice
        if lattice.axes == 1:
            return (number,)
        if number >= (lattice.site_count or 0):
            raise InputError(f"the {lattice.describe()} has no site with the number {number}; name it by coordinates")
        site = [0] * lattice.axes
        for axis in (*range(lattice.dimensions, lattice.axes), *range(lattice.dimensions)):
            number, site[axis] = divmod(number, lattice.lengths[axis] or 1)
        return tuple(site)

    def direct(self, text: str) -> Polynomial:
        """Read an expression with real sites. Like all that is read here, it is still to be settled."""
        return self.evaluator(text).whole()

    def evaluator(self, text: str) -> Evaluator:
        vocabulary, setting = self.with_real_sites(text)
        return Evaluator(text, vocabulary, self.parameters, setting)

    def mover(self, text: str) -> Callable[[Placing], str]:
        """Return a function that writes the text with other sites."""
        plain = self.evaluator(text).with_plain_sites()
        return lambda placing: moved_text(plain, placing.__getitem__, self.parameters)

    def direct_in_time(self, text: str) -> Timed:
        if not self.has_time or TIME_NAME not in text or all(token.text != TIME_NAME for token in tokens_of(text)):
            return {STEADY: self.direct(text)}
        vocabulary, setting = self.with_real_sites(text)
        return template_of(text, vocabulary, self.parameters, [TIME_NAME], setting=setting).placed_in_time(tuple)

    def template(
        self, text: str, check_site: Callable[[Site], None], has_distance: bool = False, node: Node | None = None
    ) -> tuple[Template, list[Site]]:
        """Return an expression that is to be placed, and the sorted sites that it names."""
        vocabulary = SpinVocabulary(self.algebra, check_site, self.kinds)
        read = partial(template_of, text, node=node, has_placeholders=isinstance(check_site, Placeholders))
        variables = [DISTANCE_NAME] * has_distance + [TIME_NAME] * self.has_time
        template = read(vocabulary, self.parameters, variables)
        for entry in template.entries:
            self._check_list(entry.name, template.lists[entry.name], len(entry.sites))
        if not self.kinds.is_mixed:
            return template, sorted(vocabulary.written_sites)
        possible = vocabulary.possible_kinds
        if not all(possible.values()):
            raise InputError("no kind of site has all the operators that it puts on one site; list its terms apart")

        @cache
        def variant_for(kinds: tuple[SiteKind, ...]) -> Template | None:
            kind_at = dict(zip(possible, kinds, strict=True))
            if not all(kind in possible[site] for site, kind in kind_at.items()):
                return None
            own = SpinVocabulary(self.algebra, check_site, self.kinds, kind_at.__getitem__)
            return read(own, self.parameters, variables)

        def variant_at(site_of: Callable[[Site], Site]) -> Template | None:
            return variant_for(tuple(self.kinds.at(site_of(site)) for site in possible))

        return replace(template, variant_at=variant_at), sorted(vocabulary.written_sites)

    def _check_list(self, name: str, numbers: NumberList, sites: int) -> None:
        wanted = self.lattice.lengths * sites
        if len(numbers.shape) == len(wanted) and all(
            n in (None, own) for n, own in zip(wanted, numbers.shape, strict=True)
        ):
            return
        needed = "x".join(str(length or "any") for length in wanted)
        cause = f"the list {name} has {numbers.describe_shape()} entries, but on the {self.lattice.describe()} it needs"
        advice = ""
        if len(wanted) == 1 and numbers.shape == ((wanted[0] or 0) - 1,):
            advice = "; for a list of bonds add a last entry, which is not used"
        raise InputError(f"{cause} {needed}, one for each {'site' if sites == 1 else 'pair of sites'}{advice}")

    def list_cell(self, template: Template) -> Period:
        """Return the cell with which the lists of a template and the kinds of site repeat."""
        axes = self.lattice.axes
        shapes = [
            found.shape[k : k + axes] for found in template.lists.values() for k in range(0, len(found.shape), axes)
        ]
        return common_period([self.kinds.shape, *shapes]) or ()

    def check_translatable(self, site: Site) -> None:
        """A translate may start anywhere, but it keeps the number of each site in its cell."""
        check_coordinates(site, self.lattice.axes)
        self.lattice.check_site((0,) * self.lattice.dimensions + site[self.lattice.dimensions :])

    def translate_stencil(self, sites: list[Site], step: Period) -> Stencil:
        grid = self.lattice
        assert isinstance(grid, Grid)
        if len({grid.shifted(site, sites[0], -1) for site in sites}) < len(sites):
            raise InputError(f"on the {grid.describe()} the term wraps around onto itself")
        return Stencil(grid, {site: site for site in sites}, step)

    def repeated(self, text: str, node: Node | None = None) -> tuple[Template, list[Stencil] | list[Placing]]:
        """Read the argument of `sum`, `mean` or `profile`. Return its stencils on a grid, or its places on a graph."""
        lattice = self.lattice
        template, sites = self.template(text, self._check_repeated, node=node)
        if not sites:
            raise InputError("it names no site, so there is nothing to place")
        if isinstance(lattice, Grid) and all(len(site) == lattice.axes for site in sites):
            return template, [self.translate_stencil(sites, unit_step(lattice))]
        if not set(sites) <= {(0,), (1,)}:
            others = (
                "or give each site all its coordinates" if isinstance(lattice, Grid) else "a graph has no translates"
            )
            raise InputError(f"here 0 alone stands for every site, and 0 and 1 for the ends of every bond; {others}")
        ends = 1 + sites[-1][0]
        if isinstance(lattice, Grid):
            return template, placeholder_stencils(lattice, ends)
        return template, list(graph_placings(lattice, ends))

    def _check_repeated(self, site: Site) -> None:
        if len(site) != 1:
            self.check_translatable(site)

    def energy(self, name: str, is_mean: bool = False) -> list[Timed]:
        assert self.energies is not None
        self.recent_elements.add(name)
        return self.energies[name](is_mean)

    def _fixed_energy(self, name: str, is_mean: bool = False) -> Polynomial:
        first, *later = self.energy(name, is_mean)
        if later or not first.keys() <= {STEADY}:
            raise InputError("here H depends on time, so it can be an observable but no factor of a correlator")
        return first.get(STEADY, Polynomial(self.algebra, {}))

    def energy_in_mean(self, call: Name) -> str | None:
        """Return the name in mean(H) or mean(H_initial)."""
        (argument,) = call.arguments or ()
        is_mean = call.name == "mean" and call.region is None and self.energies is not None
        if not is_mean or not isinstance(argument, Name) or argument.name in self.parameters or argument.sites:
            return None
        return argument.name if argument.name in ENERGY_NAMES else None

    def _gathered(self, text: str, call: Name) -> Polynomial:
        if name := self.energy_in_mean(call):
            return self._fixed_energy(name, is_mean=True)
        if call.name == "prod":
            factors = list(self.factors(text, call).values())
            if math.prod(len(factor.terms) for factor in factors) > MAX_MULTIPLIED_OUT:
                raise InputError("only in an observable can a product be so long; here it has to be multiplied out")
            return reduce(mul, factors)
        if call.name == "sum" and call.region is None and self.lattice.site_count is None:
            raise InputError("a sum over an infinite lattice has no finite value; use mean, or give it sites")
        terms = [term for _, term in self._placed(text, call)[0]]
        total = Polynomial.total(self.algebra, terms)
        return total if call.name == "sum" else total.scaled(Exact(Fraction(1, len(terms))))

    def factors(self, text: str, call: Name) -> dict[Site, Polynomial]:
        """Return those of a call of `prod`."""
        self.recent_elements.add(call.name)
        if call.region is None and (self.lattice.site_count or math.inf) > MAX_FACTORS:
            raise InputError(f"prod takes up to {MAX_FACTORS:,} sites; name them, as in prod(Z0, 0:9)")
        placed = self._placed(text, call)[0]
        if len(placed[0][0]) > 1:
            raise InputError("prod takes an operator on one site")
        if any(is_odd(factor) for _, factor in placed):
            raise InputError("prod takes no operator with an odd number of fermion operators")
        return {site: factor for placing, factor in placed for site in placing.values()}

    def summed_over_cell(self, text: str, call: Name) -> tuple[Polynomial, Translates]:
        """Return a sum over an infinite lattice as its part in one unit cell, and the shifts that give the rest."""
        grid, (placed, cell) = self.lattice, self._placed(text, call)
        assert isinstance(grid, Grid)
        period = tuple(0 if length else step for length, step in zip(grid.lengths, cell, strict=True))
        return Polynomial.total(self.algebra, (term for _, term in placed)), Translates(grid, period)

    def _placed(self, text: str, call: Name) -> tuple[list[tuple[Placing, Polynomial]], Period]:
        """Return the terms of a call, and the unit cell that they run over."""
        template, places = self.repeated(text, *call.arguments or ())
        cell = self.list_cell(template)
        if call.region is not None:
            self.recent_elements.add("region")
            most, shown = MAX_FACTORS if call.name == "prod" else MAX_GATHERED, f"{call.name}(Z0, {{}})"
            placings = _starting_on(
                places, set(sites_in_ranges(self.lattice, self.parameters, call.region, shown, most))
            )
        else:
            cell = self.cell_for(call.name, cell)
            check_gathered(sum(place.count(cell) if isinstance(place, Stencil) else 1 for place in places))
            placings = _all(places, cell)
        placed = [
            (placing, template.placed(placing.__getitem__))
            for placing in placings
            if template.fits(placing.__getitem__)
        ]
        if not placed:
            where = "" if call.region is None else ", from these sites"
            raise InputError(f"it fits nowhere on the {self.lattice.describe()}{where}")
        return placed, cell

    def cell_for(self, name: str, period: Period) -> Period:
        """On an infinite lattice, return a cell that repeats with this period and with the whole quench."""
        if self.lattice.site_count is not None:
            return period
        if self.unit_cell is None:
            raise InputError(f"{name} needs a unit cell, and a wall or a changed site leaves none; use profile")
        return common_period([period, self.unit_cell]) or ()


def check_gathered(count: float) -> None:
    if count > MAX_GATHERED:
        raise InputError(f"it has {count:,.0f} terms, and the limit is {MAX_GATHERED:,}; try an infinite lattice")


def _starting_on(places: list[Stencil] | list[Placing], sites: set[Site]) -> Iterator[Placing]:
    for place in places:
        if isinstance(place, Stencil):
            yield from filter(None, map(place.starting_on, sorted(sites)))
        elif place[0,] in sites:
            yield place


def _all(places: list[Stencil] | list[Placing], cell: Period) -> Iterator[Placing]:
    for place in places:
        yield from place.placings(place.shifts(cell)) if isinstance(place, Stencil) else [place]


@dataclass(frozen=True)
class Placeholders:
    """Checks a site of a term that stands on every site, or on the two ends of every bond or pair."""

    count: int
    rule: str

    def __call__(self, site: Site) -> None:
        if len(site) != 1 or not 0 <= site[0] < self.count:
            raise InputError(f"{self.rule}; for other sites use translates or terms")
