"""An expression that is still to be placed, as a sum of fixed operators times numbers that depend on the place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.expression import DISTANCE_NAME, Evaluator, check_size
from dnpo_cli.algebra.formula import (
    DISTANCE,
    Call,
    Distance,
    Entry,
    Factor,
    Factors,
    Formula,
    Place,
    conjugated,
    ordered,
    product_value,
    raised,
)
from dnpo_cli.algebra.lists import NumberList, Parameters
from dnpo_cli.algebra.polynomial import Algebra, Polynomial, Word
from dnpo_cli.algebra.spin_names import SpinVocabulary
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.algebra.syntax import Name, Node


@dataclass(frozen=True)
class Template:
    algebra: SpinAlgebra
    parts: dict[Factors, Polynomial]
    """The operator that each product of factors multiplies."""
    lists: dict[str, NumberList]
    """Those that the factors name."""

    @cached_property
    def _leaves(self) -> list[Factor]:
        return list(dict.fromkeys(leaf for factors in self.parts for factor in factors for leaf in factor.leaves()))

    @cached_property
    def entries(self) -> list[Entry]:
        return [leaf for leaf in self._leaves if isinstance(leaf, Entry)]

    @cached_property
    def uses_distance(self) -> bool:
        return Distance() in self._leaves

    def at(self, place: Place) -> Polynomial:
        """Return the operator with the numbers of a place, but on its sites as written."""
        if self.parts.keys() == {()}:
            return self.parts[()]
        parts = (operator.scaled(product_value(factors, place)) for factors, operator in self.parts.items())
        return check_size(Polynomial.total(self.algebra, parts))

    def placed(self, site_of: Callable[[Site], Site]) -> Polynomial:
        return move_operator(self.at(Place(site_of, self.lists)), site_of)

    def adjoint(self) -> Template:
        parts = {conjugated(factors): operator.adjoint() for factors, operator in self.parts.items()}
        return Template(self.algebra, parts, self.lists)

    def __add__(self, other: Template) -> Template:
        zero = Polynomial(self.algebra, {})
        parts = {key: self.parts.get(key, zero) + other.parts.get(key, zero) for key in self.parts | other.parts}
        return Template(
            self.algebra, {key: part for key, part in parts.items() if part.terms}, self.lists | other.lists
        )

    def without_constant(self) -> Template:
        parts = {factors: part.without_constant() for factors, part in self.parts.items() if not part.is_scalar()}
        return Template(self.algebra, parts, self.lists)

    def canonical_parts(self) -> object:
        operators = {" ".join(map(str, factors)): operator for factors, operator in self.parts.items()}
        return {"parts": operators, "lists": self.lists}


def template_of(
    text: str, vocabulary: SpinVocabulary, parameters: Parameters, has_distance: bool = False, node: Node | None = None
) -> Template:
    """Read `text`, or one node of it. The vocabulary takes note of the sites of list entries too."""
    evaluator = _TemplateEvaluator(text, vocabulary, parameters, has_distance)
    whole = evaluator.whole() if node is None else evaluator.value(node)
    parts: dict[Factors, dict[Word, Exact]] = {}
    for key, value in whole.terms.items():
        factors, word = _apart(key)
        parts.setdefault(factors, {})[word] = value
    algebra = vocabulary.algebra
    return Template(algebra, {factors: Polynomial(algebra, terms) for factors, terms in parts.items()}, evaluator.lists)


def _joined(factors: Factors, word: Word) -> Word:
    return (factors, word) if factors or word else ()


def _apart(key: Word) -> tuple[Factors, Word]:
    return (key[0], key[1]) if key else ((), ())


class _WithFactors:
    """A vocabulary and its algebra, in which a word also carries factors. They commute with everything."""

    def __init__(self, spins: SpinVocabulary) -> None:
        self._spins = spins
        self.names, self.takes_arguments = spins.names, spins.takes_arguments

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

    def operator(self, name: str, arguments: Sequence[Exact], site: Site | None) -> Polynomial | None:
        if (found := self._spins.operator(name, arguments, site)) is None:
            return None
        return Polynomial(self, {_joined((), word): value for word, value in found.terms.items()})


class _TemplateEvaluator(Evaluator):
    def __init__(self, text: str, spins: SpinVocabulary, parameters: Parameters, has_distance: bool) -> None:
        super().__init__(text, _WithFactors(spins), parameters)
        self._spins, self._has_distance = spins, has_distance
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

    def entry(self, node: Name, numbers: NumberList) -> Polynomial:
        for site in node.sites:
            self._spins.name_site(site)
        self.lists[node.name] = numbers
        return self._of_formula(Formula.of_factor(Entry(node.name, node.sites, numbers.is_real)))

    def unknown(self, node: Name) -> Polynomial:
        if node.name == DISTANCE_NAME and self._has_distance and not node.sites:
            return self._of_formula(DISTANCE)
        return super().unknown(node)


def _formula(number: Polynomial) -> Formula:
    return Formula.of((_apart(key)[0], value) for key, value in number.terms.items())
