"""An expression that is still to be placed, as a sum of fixed operators times numbers that depend on the place."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.lists import NumberList, Parameters
from dnpo_cli.algebra.polynomial import Algebra, Polynomial, Word
from dnpo_cli.algebra.ramps import Ramp
from dnpo_cli.algebra.rounded import centred, decimal_above, disk, is_rounded, midpoint, midpoints, settled
from dnpo_cli.algebra.signals import STEADY, Signal, Timed, Waveform, by_mode, mode_of, rounding_terms, signal_of_mode
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import DISTANCE_NAME, INTERPOLATION_NAME, TIME_NAME, Evaluator, Setting, check_size
from dnpo_cli.language.formula import (
    DISTANCE,
    Call,
    Distance,
    Entry,
    Factor,
    Factors,
    Formula,
    Place,
    conjugated,
    held_factors,
    ordered,
    product_value,
    raised,
)
from dnpo_cli.language.misreads import (
    I_AS_SITE,
    INDEX_AS_OFFSET,
    ROW_OR_OFFSET,
    T_AS_HOPPING,
    bare_t,
    doubtful_i,
    is_hopping,
    names_in,
)
from dnpo_cli.language.spin_names import SpinVocabulary
from dnpo_cli.language.syntax import Name, Node, tokens_of
from dnpo_cli.language.time_factors import Interpolated, Time, holds_time, product_signal


@dataclass(frozen=True)
class Template:
    algebra: SpinAlgebra
    parts: dict[Factors, Polynomial]
    """The operator that each product of factors multiplies. Its numbers may be `Rounded`, until it is settled."""
    lists: dict[str, NumberList]
    """Those that the factors name."""
    variant_at: Callable[[Callable[[Site], Site]], Template | None] | None = field(default=None, compare=False)
    """Where sites differ in kind: the template that a place gets instead, if its sites have the operators."""

    def fits(self, site_of: Callable[[Site], Site]) -> bool:
        return self.variant_at is None or self.variant_at(site_of) is not None

    @cached_property
    def _factors(self) -> list[Factor]:
        return list(dict.fromkeys(inner for factors in self.parts for factor in factors for inner in factor.nested()))

    @cached_property
    def entries(self) -> list[Entry]:
        return [factor for factor in self._factors if isinstance(factor, Entry)]

    @cached_property
    def uses_distance(self) -> bool:
        return Distance() in self._factors

    @cached_property
    def uses_time(self) -> bool:
        return Time() in self._factors

    def at(self, place: Place) -> Polynomial:
        """Return the operator with the numbers of a place, but on its sites as written."""
        if self.parts.keys() == {()}:
            return self.parts[()]
        parts = (operator.scaled(product_value(factors, place)) for factors, operator in self.parts.items())
        return check_size(Polynomial.total(self.algebra, parts))

    def placed(self, site_of: Callable[[Site], Site]) -> Polynomial:
        own = (self.variant_at and self.variant_at(site_of)) or self
        return move_operator(own.at(Place(site_of, own.lists)), site_of)

    def placed_in_time(self, site_of: Callable[[Site], Site]) -> Timed:
        """Return it as typed. Some waveforms may then multiply nothing but rounding."""
        if self.variant_at and (variant := self.variant_at(site_of)):
            return variant.placed_in_time(site_of)
        if not self.uses_time:
            return {STEADY: self.placed(site_of)}
        place = Place(site_of, self.lists)
        signals = [(product_signal(factors, place), operator) for factors, operator in self.parts.items()]
        timed = _by_mode_as_typed(signals)
        return {waveform: move_operator(check_size(operator), site_of) for waveform, operator in timed.items()}

    def by_waveform(self) -> dict[Waveform, Template]:
        """Return what each waveform multiplies. It has to be the same waveform at every place."""
        if not self.uses_time:
            return {STEADY: self}
        terms: dict[Factors, list[tuple[Signal, Polynomial]]] = {}
        for factors, operator in self.parts.items():
            in_time = tuple(filter(holds_time, factors))
            if mixed := next((factor for factor in in_time if set(factor.leaves()) != {Time()}), None):
                raise InputError(f"under pairs, t has to stand in factors apart from r and lists, unlike in {mixed}")
            others = tuple(factor for factor in factors if factor not in in_time)
            terms.setdefault(others, []).append((product_signal(in_time, Place(tuple, {})), operator))
        parts: dict[Waveform, dict[Factors, Polynomial]] = {}
        for factors, own in terms.items():
            for waveform, operator in _by_mode_as_typed(own).items():
                parts.setdefault(waveform, {})[factors] = operator
        return {waveform: Template(self.algebra, own, self.lists) for waveform, own in parts.items()}

    def scaled(self, factor: Exact) -> Template:
        return Template(self.algebra, {key: part.scaled(factor) for key, part in self.parts.items()}, self.lists)

    def adjoint(self) -> Template:
        parts = {conjugated(factors): operator.adjoint() for factors, operator in self.parts.items()}
        return Template(self.algebra, parts, self.lists)

    def __add__(self, other: Template) -> Template:
        zero = Polynomial(self.algebra, {})
        parts = {key: self.parts.get(key, zero) + other.parts.get(key, zero) for key in self.parts | other.parts}
        return Template(
            self.algebra, {key: part for key, part in parts.items() if part.terms}, self.lists | other.lists
        )

    def centred(self) -> Template:
        return Template(self.algebra, {factors: centred(part) for factors, part in self.parts.items()}, self.lists)

    def held(self) -> Template:
        """Return it with midpoints for its numbers, those within its factors too."""
        parts: dict[Factors, list[Polynomial]] = {}
        for factors, part in self.parts.items():
            parts.setdefault(held_factors(factors), []).append(midpoints(part))
        totals = {factors: Polynomial.total(self.algebra, alike) for factors, alike in parts.items()}
        return Template(self.algebra, {factors: total for factors, total in totals.items() if total.terms}, self.lists)

    @cached_property
    def is_exact(self) -> bool:
        """Whether it has no irrational number at any place."""
        is_plain = all(isinstance(factor, Entry) for factor in self._factors)
        has_rounded_list = any(numbers.is_rounded for numbers in self.lists.values())
        return is_plain and not has_rounded_list and not any(map(is_rounded, self.parts.values()))

    def without_constant(self) -> Template:
        parts = {factors: part.without_constant() for factors, part in self.parts.items() if not part.is_scalar()}
        return Template(self.algebra, parts, self.lists)

    def canonical_parts(self) -> dict[str, object]:
        operators = {" ".join(map(str, factors)): operator for factors, operator in self.parts.items()}
        ramps = {factor.name: factor.ramp for factor in self._factors if isinstance(factor, Interpolated)}
        return {"parts": operators, "lists": self.lists} | ({"ramps": ramps} if ramps else {})


def _by_mode_as_typed(terms: Iterable[tuple[Signal, Polynomial]]) -> Timed:
    """With s0 and A0 for the midpoints, s A = s0 A0 + (s - s0) A + s0 (A - A0). The last two have the midpoint 0."""
    held, errors = [], []
    for signal, typed in terms:
        operator = centred(typed)
        held.append((midpoints(signal), midpoints(operator)))
        errors += [(mode, operator.scaled(error)) for mode, error in rounding_terms(signal)]
        for word, value in signal.terms.items() if is_rounded(operator) else ():
            mode, height = mode_of(word).majorant()
            size = decimal_above(height * midpoint(value).magnitude_bound())
            errors.append((mode, (operator - midpoints(operator)).scaled(disk(size))))
    timed = by_mode(held)
    for mode, error in errors:
        waveform = Waveform(signal_of_mode(mode))
        if error.terms:
            timed[waveform] = timed[waveform] + error if waveform in timed else error
    return timed


def template_of(
    text: str,
    vocabulary: SpinVocabulary,
    parameters: Parameters,
    variables: Collection[str] = (),
    node: Node | None = None,
    setting: Setting | None = None,
    has_placeholders: bool = False,
) -> Template:
    """Read `text`, or one node of it. The vocabulary takes note of the sites of list entries too.

    `variables` says which of r and t have a meaning. With a `setting`, the sites are real ones. With
    `has_placeholders` they are only 0 and 1, and otherwise any offsets.
    """
    evaluator = _TemplateEvaluator(text, vocabulary, parameters, variables, setting, has_placeholders)
    whole = evaluator.whole() if node is None else evaluator.value(node)
    parts: dict[Factors, dict[Word, Exact]] = {}
    for key, value in whole.terms.items():
        factors, word = _apart(key)
        parts.setdefault(factors, {})[word] = value
    algebra = vocabulary.algebra
    operators = {factors: Polynomial(algebra, terms) for factors, terms in parts.items()}
    _warn_of_misreads(evaluator, node or evaluator.tree, operators, is_placed=setting is None)
    return Template(algebra, operators, evaluator.lists)


def _warn_of_misreads(evaluator: Evaluator, node: Node, parts: dict[Factors, Polynomial], is_placed: bool) -> None:
    if is_placed and (name := doubtful_i(node)):
        evaluator.warn(I_AS_SITE, name.position)
    if (ramped := parts.get((Time(),))) and (name := bare_t(node)) and is_hopping(settled(ramped)):
        others = [part for factors, part in parts.items() if factors != (Time(),)]
        if all(ramped.terms.keys().isdisjoint(part.terms) for part in others):
            evaluator.warn(T_AS_HOPPING, name.position)


def _joined(factors: Factors, word: Word) -> Word:
    return (factors, word) if factors or word else ()


def _apart(key: Word) -> tuple[Factors, Word]:
    return (key[0], key[1]) if key else ((), ())


class _WithFactors:
    """A vocabulary and its algebra, in which a word also carries factors. They commute with everything."""

    def __init__(self, spins: SpinVocabulary) -> None:
        self._spins = spins
        self.names, self.takes_arguments, self.takes_site = spins.names, spins.takes_arguments, spins.takes_site

    @property
    def algebra(self) -> Algebra:
        return self

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        (left_factors, left_word), (right_factors, right_word) = _apart(left), _apart(right)
        factors, products = ordered(left_factors + right_factors), self._spins.algebra.multiply(left_word, right_word)
        return [(_joined(factors, word), value) for word, value in products]

    def adjoint(self, word: Word) -> Word:
        factors, letters = _apart(word)
        return _joined(conjugated(factors), self._spins.algebra.adjoint(letters))

    def adjoint_is_negated(self, word: Word) -> bool:
        return self._spins.algebra.adjoint_is_negated(_apart(word)[1])

    def operator(self, name: str, arguments: Sequence[Exact], site: Site | None) -> Polynomial | None:
        found = self._spins.operator(name, arguments, site)
        return None if found is None else _without_factors(self, found)


def _without_factors(algebra: Algebra, operator: Polynomial) -> Polynomial:
    return Polynomial(algebra, {_joined((), word): value for word, value in operator.terms.items()})


class _TemplateEvaluator(Evaluator):
    def __init__(
        self,
        text: str,
        spins: SpinVocabulary,
        parameters: Parameters,
        variables: Collection[str],
        setting: Setting | None,
        has_placeholders: bool,
    ) -> None:
        super().__init__(text, _WithFactors(spins), parameters, setting)
        self._spins, self._variables, self._has_real_sites = spins, variables, setting is not None
        self._has_placeholders = has_placeholders
        self.lists: dict[str, NumberList] = {}

    def _of_formula(self, formula: Formula) -> Polynomial:
        return Polynomial(self.algebra, {_joined(factors, ()): value for factors, value in formula.terms})

    def is_number(self, value: Polynomial) -> bool:
        return not any(_apart(key)[1] for key in value.terms)

    def raised(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if base.is_scalar() and exponent.is_scalar():
            return super().raised(base, exponent)
        return self._of_formula(raised(_formula(base), _formula(exponent)))

    def applied(self, function: str, argument: Polynomial) -> Polynomial:
        if argument.is_scalar():
            return super().applied(function, argument)
        return self._of_formula(Formula.of_factor(Call(function, _formula(argument))))

    def interpolated(self, ramp: Ramp, name: str, argument: Polynomial) -> Polynomial:
        if argument.is_scalar():
            return super().interpolated(ramp, name, argument)
        return self._of_formula(Formula.of_factor(Interpolated(ramp, name, _formula(argument))))

    def called(self, call: Name, argument: Node) -> Polynomial:
        found = super().called(call, argument)
        return found if found.algebra is self.algebra else _without_factors(self.algebra, found)

    def entry(self, node: Name, numbers: NumberList) -> Polynomial:
        if self._has_real_sites:
            return super().entry(node, numbers)
        if any(free := self._free_indices(node)):
            if all(free) and self._has_placeholders:
                return super().entry(node, numbers)
            node, numbers = self._without_free_indices(node, numbers, free)
        for site in node.sites:
            try:
                self._spins.name_site(site)
            except InputError as error:
                if len(site) != 2 or len(numbers.shape) != 2 or len(node.sites) > 1:
                    raise
                two_sites = f"{node.name}[{site[0]}][{site[1]}]"
                raise InputError(f"{str(error).partition(';')[0]}; for two sites write {two_sites}") from None
        self.lists[node.name] = numbers
        return self._of_formula(Formula.of_factor(Entry(node.name, node.sites, numbers.is_real)))

    def _free_indices(self, node: Name) -> list[bool]:
        """Say which indices of a list are formulas of parameters that are the site of no operator."""
        free = [any(token.text in self.parameters for token in tokens_of(text)) for text in node.formulas]
        if not any(free):
            return free
        sites = {text for name in names_in(self.tree) if name.name not in self.parameters for text in name.formulas}
        return [is_free and text not in sites for is_free, text in zip(free, node.formulas, strict=True)]

    def _without_free_indices(self, node: Name, numbers: NumberList, free: list[bool]) -> tuple[Name, NumberList]:
        """No parameter is needed to say 0 or 1, so among placeholders it picks a row. An offset is in doubt."""
        first = f"{node.name}{node.formulas[0]}"
        if not self._has_placeholders:
            if free[0] and len(free) > 1:
                raise InputError(ROW_OR_OFFSET.format(row=first, index=node.formulas[0]))
            self.warn(INDEX_AS_OFFSET, node.position)
            return node, numbers
        if sum(map(len, node.sites)) != len(numbers.shape):
            raise InputError(f"{node.name} has the shape {numbers.describe_shape()}, and needs as many indices")
        axis, name = 0, node.name
        for is_free, site in zip(free, node.sites, strict=True):
            for place in site if is_free else ():
                if not 0 <= place < numbers.shape[axis]:
                    raise InputError(f"{node.name} has no row {place}: it has {numbers.shape[axis]}, counted from 0")
                numbers = numbers.part(axis, place)
            axis += 0 if is_free else len(site)
            name += f"[{','.join(map(str, site))}]" if is_free else "[:]"
        sites = tuple(site for is_free, site in zip(free, node.sites, strict=True) if not is_free)
        return replace(node, name=name, sites=sites), numbers

    def unknown(self, node: Name) -> Polynomial:
        if node.name in self._variables and not node.sites:
            return self._of_formula({DISTANCE_NAME: DISTANCE, TIME_NAME: Formula.of_factor(Time())}[node.name])
        return super().unknown(node)

    def known_names(self) -> list[str]:
        ramps = [INTERPOLATION_NAME] if TIME_NAME in self._variables else []
        return list(dict.fromkeys([*self._variables, *ramps, *super().known_names()]))


def _formula(number: Polynomial) -> Formula:
    return Formula.of((_apart(key)[0], value) for key, value in number.terms.items())
