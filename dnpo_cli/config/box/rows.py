"""A row over a box, as a formula of *parts* that are analytic in the parameters.

A part is an element of the formula, an integral, or a number that depends on the parameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from dnpo_cli.algebra.exact import ONE, Exact, float_above
from dnpo_cli.algebra.functions import power_of
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import is_rounded, is_varying
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.algebra.varying import TIME_AXIS, axes_of, must_be_real
from dnpo_cli.config.files.document import is_named_in, without_warnings
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import has_time_mark, merged_products
from dnpo_cli.config.quench.rows.derived import FormulaReader, closing_bracket
from dnpo_cli.config.quench.rows.elements import asymmetry_of
from dnpo_cli.config.quench.rows.unexpanded import sites_of_unexpanded, unexpanded_words
from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import NoOperators
from dnpo_cli.language.syntax import Name
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.intervals import outwards
from dnpo_cli.proof.compounds.formula import elements_in
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation, Term
from dnpo_cli.proof.family.affine import PartAt
from dnpo_cli.proof.family.box_row import BoxRow, Part
from dnpo_cli.proof.family.remainder import Factor, Lines, Majorant, Summand
from dnpo_cli.proof.family.sources import Norm
from dnpo_cli.proof.family.windows import Dynamics
from dnpo_cli.proof.quantities.echo import Echo
from dnpo_cli.proof.quantities.quantity import functional

NO_ENTROPY = "an entropy is not analytic in the parameters, so it has no range over a box; ask for -log(purity(...))"


@dataclass(frozen=True)
class BoxReader:
    dynamics: Dynamics
    varying: OperatorReader
    centre: OperatorReader
    quench: Quench
    """That of the centre."""
    uncertain: tuple[str, ...]
    """The parameters that are, with all that are defined through them."""

    def row(self, row: RowText) -> BoxRow[RowText]:
        with without_warnings():
            return self._row(row)

    def _row(self, row: RowText) -> BoxRow[RowText]:
        if row.kind == "derived":
            return _Formula(self, row.text).row()
        majorant = self.expectation(row.text) if row.kind == "observable" else self.correlator(row.text)
        if row.broadening is not None:
            majorant = replace(majorant, lines=Lines(Fraction(row.broadening), row.is_lorentzian))
        return BoxRow(PartAt(0), [Part(row, majorant)], self.dynamics)

    def expectation(self, text: str, is_real_part: bool = True) -> Majorant:
        """A function of a constant H keeps its value."""
        by_segment, is_energy = unexpanded_words(self.varying, text, len(self.dynamics.model.segments))
        axes = frozenset().union(*(axes_of(value) for operator, _ in by_segment for value in operator.terms.values()))
        evolutions = int(not (is_energy and TIME_AXIS not in axes and self._conserves_energy))
        summands = []
        for operator, products in by_segment:
            for weight, factors in products:
                norms = (Factor(Norm.of(factor)) for factor in factors.values())
                summands.append(Summand((Factor(Norm.of(weight), (tuple(sorted(factors)),), evolutions), *norms)))
            words = operator.without_constant()
            summands.append(Summand((_number(operator.constant()),)))
            summands.append(
                Summand((Factor(Norm.of(words), tuple(map(sites_of_unexpanded, words.terms)), evolutions),))
            )
        if len(by_segment) > 1 or products or not is_real_part or is_varying(operator) or is_rounded(operator):
            return Majorant(tuple(summands))
        middle, radius = operator.constant().real, words.one_norm()
        return Majorant(tuple(summands), outwards(middle - radius, middle + radius))

    @property
    def _conserves_energy(self) -> bool:
        if self.quench.is_circuit:
            return False
        (duration, hamiltonian, jumps), *_ = self.dynamics.model.segments
        operators = [*(pattern.operator for pattern in hamiltonian.patterns), *hamiltonian.placed]
        operators += [part for pairs in hamiltonian.pairs for part in pairs.template.parts.values()]
        is_driven = any(TIME_AXIS in axes_of(value) for operator in operators for value in operator.terms.values())
        return duration is None and not any(jumps) and not is_driven

    def correlator(self, text: str) -> Majorant:
        summands = []
        for product in merged_products(self.varying, text):
            factors = (
                Factor(Norm.of(operator), tuple(sites_of([word]) for word in operator.terms), int(is_evolved))
                for operator, is_evolved, _ in product
            )
            summands.append(Summand(tuple(factors), next((factor.summed for factor in product if factor.summed), None)))
        return Majorant(tuple(summands))


def _number(value: Exact) -> Factor:
    return Factor(Norm.of(Polynomial.scalar(NoOperators(), value)))


def _flip(chance: Exact) -> Factor:
    """A reading averages with the weights 1 - p and p. For a complex p, their magnitudes add up to more than 1."""
    stays, flips = (Norm.of(Polynomial.scalar(NoOperators(), weight)) for weight in (ONE - chance, chance))
    return Factor(Norm(stays.weights + flips.weights))


class _Formula(FormulaReader):
    def __init__(self, box: BoxReader, text: str) -> None:
        self._box, self._parts = box, list[Part[RowText]]()
        super().__init__(box.varying, box.quench, text, ("derived",))

    def row(self) -> BoxRow[RowText]:
        """Only the parts that are left outside all integrals are kept."""
        term, numbers = self.whole(), dict[int, int]()

        def renumbered(term: Term) -> Term:
            if isinstance(term, Operation):
                return Operation(term.name, tuple(map(renumbered, term.operands)))
            return PartAt(numbers.setdefault(term.number, len(numbers))) if isinstance(term, PartAt) else term

        term = renumbered(term)
        parts = [self._parts[number] for number in numbers]
        if not parts:  # the range of a constant needs the axes too
            term, parts = Operation("*", (term, PartAt(0))), [Part(ONE, Majorant((Summand((_number(ONE),)),)))]
        return BoxRow(term, parts, self._box.dynamics)

    def _part(self, source: RowText | Exact, majorant: Majorant) -> PartAt:
        sources = [part.source for part in self._parts]
        if source not in sources:
            self._parts.append(Part(source, majorant))
        return PartAt(sources.index(source) if source in sources else len(sources))

    def number(self, value: Exact) -> Term:
        if not value.is_varying:
            return super().number(value)
        return self._part(must_be_real(value, "a number in a formula"), Majorant((Summand((_number(value),)),)))

    def element(self, name: str | None, inside: str, text: str) -> Term:
        box, source = self._box, RowText("derived", text)
        if name is None:
            return self._part(source, box.expectation(inside))
        if name in ("re", "im"):
            inside = inside.strip()[1:-1]
            is_timed = has_time_mark(box.varying, inside)
            return self._part(source, box.correlator(inside) if is_timed else box.expectation(inside, name == "re"))
        if uncertain := is_named_in(box.uncertain, inside):
            raise InputError(f"{uncertain} is uncertain, and so cannot stand in {name}(...)")
        if name == "asymmetry":
            return asymmetry_of(
                *(self.element(kind, inside, f"{kind}({inside})") for kind in ("purity", "dephased_purity"))
            )
        term = FormulaReader(box.centre, box.quench, text, self.path).whole()
        is_weight = name in ("probability", "purity", "dephased_purity", "echo")
        summands = self._summands(term)
        if isinstance(term, Atom) and box.varying.readout is not None and name == "probability":
            flips = (chance for site in functional(term.quantity).sites for chance in box.varying.readout.at(site))
            summands = [Summand((*summands[0].factors, *(_flip(chance) for chance in flips if chance.is_varying)))]
        return self._part(source, Majorant(tuple(summands), (0.0, 1.0) if is_weight else (-math.inf, math.inf)))

    def integral(self, call: Name, integrand: Term) -> Term:
        """An average is no larger than its integrand, and all bounds grow with the time."""
        closing = closing_bracket(self.text, self.text.index("(", call.position) + 1)
        assert closing is not None
        summands = (summand._replace(is_integrated=call.name == "integral") for summand in self._summands(integrand))
        return self._part(RowText("derived", self.text[call.position : closing + 1]), Majorant(tuple(summands)))

    def _summands(self, term: Term) -> list[Summand]:
        """Each single model refuses an integrand that is not linear. Only levels stand under `abs`."""
        if isinstance(term, PartAt):
            return list(self._parts[term.number].majorant.summands)
        if isinstance(term, Atom):
            return [Summand((_atom_factor(term),))]
        if isinstance(term, Constant):
            return [Summand((Factor(Norm((((), float_above(abs(term.value) + term.radius)),))),))]
        assert isinstance(term, Operation)
        if term.name == "/" and (inverse := self._inverse(*term.operands)) is not None:
            return [Summand((inverse,))]
        if term.name in ("+", "-") or (term.name == "abs" and not self._has_part(term)):
            return [summand for operand in term.operands for summand in self._summands(operand)]
        if term.name != "*":
            raise InputError("over a box, an integrand is a sum of numbers times quantities")
        products = [Summand(())]
        for operand in term.operands:
            products = [
                Summand(left.factors + right.factors, left.summed or right.summed)
                for left in products
                for right in self._summands(operand)
            ]
        return products

    def _has_part(self, term: Term) -> bool:
        return any(isinstance(element, PartAt) for element in elements_in(term))

    def _inverse(self, divisor: Term) -> Factor | None:
        if isinstance(divisor, Constant) and abs(divisor.value) > divisor.radius:
            return Factor(Norm((((), float_above(1 / (abs(divisor.value) - divisor.radius))),)))
        if isinstance(divisor, PartAt) and isinstance(number := self._parts[divisor.number].source, Exact):
            return _number(power_of(number, -ONE))
        return None


def _atom_factor(atom: Atom) -> Factor:
    quantity = functional(atom.quantity)
    if atom.is_at_start:
        return Factor(
            Norm((((), float_above(2 * quantity.one_norm() + atom.rounding)),))
        )  # a level may be just above 1
    if not quantity.is_quadratic and not quantity.is_linear and not isinstance(quantity, Echo):
        raise InputError(NO_ENTROPY)
    norm = Norm((((), float_above(quantity.one_norm() + atom.rounding)),))
    return Factor(norm, (quantity.sites,), 1 + quantity.is_quadratic)
