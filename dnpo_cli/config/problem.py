"""From a YAML file to a general problem."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from dnpo_cli.algebra.free import TIME, FreeAlgebra, Kind
from dnpo_cli.algebra.hermitian import ADVICE, ROUNDED, hermitian_part, largest_coefficient, non_hermitian_word
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import settled, sharpened
from dnpo_cli.config.files.document import Document, Section
from dnpo_cli.config.files.python_tree import Overrides, document_of
from dnpo_cli.config.parameters import read_parameters
from dnpo_cli.config.quench.load import read_solver, with_options
from dnpo_cli.config.settings import GENERAL_TOLERANCE, ProblemConfig
from dnpo_cli.config.values import OneOrMore, SolverSection, Whole, as_list, bound_above, keyword, short_for, text_value
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.language.expression import RESERVED_NAMES, Evaluator
from dnpo_cli.language.free_names import FreeVocabulary
from dnpo_cli.model.problem import Hierarchy, Operator, Problem, Relation

MAX_OPERATORS = MAX_LEVEL = 1_000
_GOALS = {"minimize": (1,), "maximize": (-1,), "bound": (1, -1)}


class OperatorSection(Section):
    kind: str
    derivative: str | None = None
    initial: str | None = None
    norm: str | None = None


class LevelSection(Section):
    level: str | None = None
    localizing_level: Whole | None = Field(default=None, ge=0, le=MAX_LEVEL)
    form: str = "auto"


class ProblemFile(Section):
    parameters: dict[str, str] = Field(default_factory=dict)
    operators: dict[str, Annotated[OperatorSection, short_for("kind")]] = Field(min_length=1, max_length=MAX_OPERATORS)
    commute: list[Any] = Field(default_factory=list)
    constraints: OneOrMore[str] = Field(default_factory=list)
    averages: OneOrMore[str] = Field(default_factory=list)
    averages_at_all_times: OneOrMore[str] = Field(default_factory=list)
    minimize: str | None = None
    maximize: str | None = None
    bound: str | None = None
    hierarchy: LevelSection = LevelSection()
    solver: Annotated[SolverSection, short_for("name")] | None = None
    output: str | None = None


def load_problem(path: str | Path, overrides: Overrides = (), *, solver: str | None = None) -> ProblemConfig:
    """Read a general problem. `overrides` and `solver` act as --set and --solver."""
    return _problem_config(with_options(Document.read(Path(path)), overrides, solver))


def parse_problem(
    text: str | Mapping[str, Any], overrides: Overrides = (), *, solver: str | None = None
) -> ProblemConfig:
    """Like `load_problem`, for YAML held in a string, or for a dict with the same keys."""
    return _problem_config(with_options(document_of(text, "problem"), overrides, solver))


def _problem_config(document: Document) -> ProblemConfig:
    for key in document.tree.keys() & {"lattice", "circuit"}:
        raise document.error((key,), "this is a quench config; run it with dnpo quench")
    file = document.validated(ProblemFile)
    goals = [goal for goal in _GOALS if getattr(file, goal) is not None]
    if len(goals) != 1:
        raise document.error(tuple(goals[1:2]), "give exactly one of minimize, maximize and bound")
    reader = _reader(document, file)
    with document.at(goals[0]):
        objective = reader.hermitian(reader.expression(getattr(file, goals[0])), "the objective", goals[0])
    problem = Problem(
        reader.vocabulary.algebra,
        {name: reader.operator(name, section) for name, section in file.operators.items()},
        objective,
        *(
            tuple(reader.relations(key, getattr(file, key)))
            for key in ("constraints", "averages", "averages_at_all_times")
        ),
    )
    with document.at("hierarchy", "form"):
        form: Any = keyword(file.hierarchy.form, ("auto", "markovian", "full"))
    with document.at("hierarchy", "level"):
        level, products = _level(file.hierarchy.level, problem)
    return ProblemConfig(
        problem,
        _GOALS[goals[0]],
        Hierarchy(level, file.hierarchy.localizing_level, form, products=products),
        read_solver(document, file.solver, GENERAL_TOLERANCE),
        None if file.output is None else Path(file.output).expanduser(),
        document.name,
    )


def _level(text: str | None, problem: Problem) -> tuple[int | None, tuple[str, ...]]:
    """Read 2+AAB+ABB as 2 and its two kinds of product."""
    if text is None:
        return None, ()
    number, *products = map(str.strip, re.split(r"\+(?=\s*[^\W\d])", text))
    try:
        level = TypeAdapter(Whole).validate_python(number)
    except ValidationError:
        level = 0
    if not 1 <= level <= MAX_LEVEL or any(len(letters) > MAX_LEVEL for letters in products):
        raise InputError(f"'{text[:40]}' is no level; give a whole number from 1 to {MAX_LEVEL}, or one such as 1+AB")
    initials = {name[0] for name in problem.operators}
    if any(operator.derivative is not None for operator in problem.operators.values()):
        initials.add(TIME)
    for letter in sorted(set("".join(products)) - initials):
        known = ", ".join(sorted(initials))
        raise InputError(f"no operator's name starts with '{letter}'; a product is spelled with the letters {known}")
    return level, tuple(dict.fromkeys(products))


def _reader(document: Document, file: ProblemFile) -> _Reader:
    kinds = {}
    for name, section in file.operators.items():
        with document.at("operators", name):
            if not re.fullmatch(r"[^\W\d]\w*", name) or name in (TIME, *RESERVED_NAMES):
                raise InputError(f"'{name[:40]}' cannot be the name of an operator")
            kinds[name] = Kind(keyword(section.kind, list(map(str, Kind))))
    groups = [file.commute] if file.commute and all(isinstance(item, str) for item in file.commute) else file.commute
    pairs: set[frozenset[str]] = set()
    for index, group in enumerate(groups):
        with document.at("commute", index):
            members = [[text_value(name) for name in as_list(member)] for member in as_list(group)]
            for name in {name for member in members for name in member} - kinds.keys():
                raise InputError(f"'{name[:40]}' is not declared under operators; {suggestion(name[:40], kinds)}")
            pairs.update(frozenset(pair) for sides in combinations(members, 2) for pair in product(*sides))
    evolving = [name for name, section in file.operators.items() if section.derivative is not None]
    parameters = read_parameters(document, file.parameters, re.compile("|".join([TIME, *kinds])))
    return _Reader(document, FreeVocabulary(FreeAlgebra(kinds, pairs), evolving), parameters)


@dataclass(frozen=True)
class _Reader:
    document: Document
    vocabulary: FreeVocabulary
    parameters: Parameters

    def expression(self, text: str) -> Polynomial:
        for name in self.vocabulary.evolving:  # X(t) is X
            text = re.sub(
                rf"(?<![^\W\d]){name}\( *t *\)", lambda found: found[0].partition("(")[0].ljust(len(found[0])), text
            )
        typed = Evaluator(text, self.vocabulary, self.parameters).whole()
        return Polynomial.collect(typed.algebra, ((word, sharpened(value)) for word, value in typed.terms.items()))

    def hermitian(self, operator: Polynomial, noun: str, *path: str | int) -> Polynomial:
        if (word := non_hermitian_word(held := settled(operator), largest_coefficient(held))) is not None:
            term = " ".join(str(self.vocabulary.algebra.symbols[letter]) for letter in word)
            raise InputError(
                f"{noun} is not Hermitian, because of its term {term[:80] or 'without operators'}; {ADVICE}"
            )
        if not held.is_hermitian():
            self.document.warn(path, f"{noun} {ROUNDED}")
        return hermitian_part(operator)

    def operator(self, name: str, section: OperatorSection) -> Operator:
        algebra, norm, derivative, initial = self.vocabulary.algebra, None, None, None
        if section.norm is not None:
            with self.document.at("operators", name, "norm"):
                if (norm := bound_above(section.norm, self.parameters)) <= 0:
                    raise InputError("a norm bound must be above 0")
        if section.derivative is not None:
            with self.document.at("operators", name, "derivative"):
                derivative = self.expression(section.derivative)
        if section.initial is not None:
            with self.document.at("operators", name, "initial"):
                initial = self.expression(section.initial)
                if derivative is None:
                    raise InputError("only an operator with a derivative has an initial value")
                if any(symbol.when is not None for symbol in algebra.symbols_in(initial)):
                    raise InputError("an initial value may use only constant operators; else constrain X(0)")
                if algebra.kinds[name].is_hermitian:
                    initial = self.hermitian(
                        initial, f"this value of the Hermitian {name}", "operators", name, "initial"
                    )
        return Operator(name, algebra.kinds[name], norm, derivative, initial)

    def relations(self, key: str, texts: list[str]) -> Iterator[Relation]:
        """A chain such as 0 <= X <= 1 gives one relation for each sign."""
        for index, text in enumerate(texts):
            with self.document.at(key, index):
                parts = re.split(r"(>=|<=|==)", text.replace("\u2265", ">=").replace("\u2264", "<="))
                if len(parts) == 1 or re.search(r"[<>=]", "".join(parts[::2])):
                    raise InputError("a constraint compares two expressions with >=, <= or ==")
                sides = [self.expression(part.strip()) for part in parts[::2]]
                found = []
                for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False):
                    difference = right - left if sign == "<=" else left - right
                    if sign != "==":
                        difference = self.hermitian(difference, "the difference of the sides", key, index)
                    found.append(Relation(difference, sign == "=="))
            yield from found
