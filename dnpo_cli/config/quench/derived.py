"""The key `derived`: formulas of expectation values, entropies, purities and the echo."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from math import prod

from dnpo_cli.algebra.rounded import radius_of
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.values import whole_formula
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import Evaluator, NoOperators, check_size
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.language.syntax import Chain, ExpressionError, Name, Node, Power
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.proof.compounds.formula import FUNCTIONS, Atom, Constant, Formula, Operation, Term, expectation_atom
from dnpo_cli.proof.quantities.echo import Echo
from dnpo_cli.proof.quantities.entropy import Entropy
from dnpo_cli.proof.quantities.purity import Purity
from dnpo_cli.proof.states.dense_states import only_condition

MAX_ATOMS, MAX_SITES = 500, 2_000
FUNCTIONS_OF_SITES = {"entropy": Entropy, "purity": Purity}
_CALL = rf"\b(?P<name>{'|'.join(FUNCTIONS_OF_SITES)})\s*\((?P<sites>(?:[^()]|\([^()]*\))*)\)"
_ATOM = re.compile(rf"<(?P<operator>[^<>]+)>|{_CALL}|\becho\b")
_WHOLE = r"[+-]?[0-9]{1,12}"
_SITE = r"\s*\[[^\[\]:]+\]\s*|[^\[\]:,]+"
_SPAN = re.compile(rf"({_SITE})(?::({_SITE}))?(?:,(?=.)|$)")


def read_derived(reader: OperatorReader, quench: Quench, label: str, text: str, path: KeyPath) -> Formula:
    """Each atom is masked by a name of its own length, so the usual grammar reads the rest and points rightly."""
    atoms: dict[int, Atom] = {}

    def masked(found: re.Match[str]) -> str:
        if found["operator"] is None and (found["name"] or "echo") in reader.parameters:
            return found[0]
        if len(atoms) == MAX_ATOMS:
            raise InputError(f"it has more than {MAX_ATOMS} expectation values; put a sum inside one pair of < >")
        atoms[found.start() + 1] = _atom(reader, quench, found, path)
        return "(_".ljust(len(found[0]) - 1) + ")"

    evaluator = Evaluator(_ATOM.sub(masked, text), NoOperators(), reader.parameters)
    try:
        return Formula(label, text, "derived", _term(evaluator, atoms, evaluator.tree))
    except ExpressionError as error:
        cause, rest = error.cause, text[error.position :]
        if OPERATOR_NAME.match(rest) or re.match(r"(?:[cn][ud]?|b)[0-9]|dag", rest) or rest.startswith(("<", ">")):
            cause = "an operator stands between < and >, as in <Z0 Z1> - <Z0> <Z1>"
        elif rest.startswith(tuple(FUNCTIONS_OF_SITES)):
            cause = "it takes its sites in parentheses, as in entropy(0:9) or purity(3, 4, 7)"
        raise ExpressionError(cause, text, error.position) from None


def _atom(reader: OperatorReader, quench: Quench, found: re.Match[str], path: KeyPath) -> Atom:
    if found["operator"] is not None:
        return expectation_atom(quench, *reader.hermitian(found["operator"], "the observable", path))
    if found["name"] is not None:
        sites = sorted(set(_sites(reader, found["name"], found["sites"])))
        return Atom(FUNCTIONS_OF_SITES[found["name"]](tuple(sites)))
    if (quench.lattice.site_count or MAX_SITES + 1) > MAX_SITES:
        raise InputError(f"echo needs a finite lattice, of up to {MAX_SITES:,} sites")
    if quench.has_jumps or not (quench.stays_pure or isinstance(only_condition(quench), GroundStates)):
        raise InputError("echo needs a pure state: a pure product or a ground state, without jumps")
    return Atom(Echo(tuple(sorted(quench.lattice.sites()))))


def _sites(reader: OperatorReader, name: str, text: str) -> Iterator[Site]:
    """Beyond one dimension, a range is the box between two corners."""
    place, count = 0, 0
    while place < len(text) or not count:
        found = _SPAN.match(text, place)
        corners = [_site(reader, own) for own in (found[1], found[2] or found[1])] if found else [()]
        if found is None or not all(corners):
            raise InputError(f"{name} takes sites and ranges of sites, as in {name}(0:9) or {name}(3, 4, 7)")
        first, last = corners
        for corner in (first, last):
            reader.lattice.check_site(corner)
        spans = [range(start, stop + 1) for start, stop in zip(first, last, strict=True)]
        if not all(spans):
            raise InputError(f"the range {found[1].strip()}:{found[2].strip()} is empty; it includes both its ends")
        if (count := count + prod(map(len, spans))) > MAX_SITES:
            raise InputError(f"{name} takes up to {MAX_SITES:,} sites")
        place = found.end()
        yield from product(*spans)


def _site(reader: OperatorReader, text: str) -> Site:
    """Return no coordinates if it is none."""
    text = text.strip("[] \t\n")
    is_plain = re.fullmatch(rf"{_WHOLE}(?:_{_WHOLE})+", text)
    numbers = [whole_formula(own.strip(), reader.parameters) for own in text.split("_" if is_plain else ",")]
    return tuple(map(int, numbers)) if all(re.fullmatch(_WHOLE, own) for own in numbers) else ()


def _has_atom(atoms: dict[int, Atom], node: Node) -> bool:
    if isinstance(node, Chain):
        return any(_has_atom(atoms, operand) for _, operand in node.operands)
    if isinstance(node, Power):
        return _has_atom(atoms, node.base) or _has_atom(atoms, node.exponent)
    return isinstance(node, Name) and (
        node.position in atoms or any(_has_atom(atoms, own) for own in node.arguments or ())
    )


def _term(evaluator: Evaluator, atoms: dict[int, Atom], node: Node) -> Term:
    if not _has_atom(atoms, node):
        value = check_size(evaluator.value(node)).constant()
        if value.imag:
            raise ExpressionError("a number in a formula has to be real", evaluator.text, node.position)
        return Constant(Fraction(value.real), Fraction(radius_of(value)))
    if isinstance(node, Power):
        return Operation("^", (_term(evaluator, atoms, node.base), _term(evaluator, atoms, node.exponent)))
    if isinstance(node, Chain):
        signed = ((sign, _term(evaluator, atoms, operand)) for sign, operand in node.operands)
        operands = tuple(term if sign in "+*" else Operation(sign, (term,)) for sign, term in signed)
        return Operation("+" if node.is_sum else "*", operands)
    assert isinstance(node, Name)
    if node.arguments is None:
        return atoms[node.position]
    if node.name not in FUNCTIONS or len(node.arguments) != 1 or node.sites:
        cause = f"the functions of a bounded quantity are {', '.join(FUNCTIONS)}, each with one argument"
        raise ExpressionError(cause, evaluator.text, node.position)
    return Operation(node.name, (_term(evaluator, atoms, node.arguments[0]),))
