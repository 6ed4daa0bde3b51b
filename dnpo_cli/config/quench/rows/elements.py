"""The elements of a formula, by their names."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import ZERO
from dnpo_cli.algebra.rounded import radius_of
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import has_time_mark, read_correlator
from dnpo_cli.config.quench.rows.counts import charges_of, read_probability
from dnpo_cli.config.quench.rows.unexpanded import Unexpanded, has_unexpanded_parts
from dnpo_cli.config.quench.site_ranges import sites_in_ranges
from dnpo_cli.config.values import whole_number
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation, Term, expectation_atom
from dnpo_cli.proof.quantities.echo import Echo
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.quantities.schmidt.dephased_purity import DephasedPurity
from dnpo_cli.proof.quantities.schmidt.entropy import Entropy
from dnpo_cli.proof.quantities.schmidt.purity import Purity
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator
from dnpo_cli.proof.vector.listed.seeds import Seeds

MAX_SITES = 2_000
COUNTED_STATES = 2**16


def read_expectation(reader: OperatorReader, quench: Quench, text: str, path: KeyPath) -> Term:
    if not has_unexpanded_parts(reader, text):
        return expectation_atom(quench, *reader.hermitian(text, "the observable", path))
    (operator := Unexpanded.read(reader, quench, text)).check_even()
    if not operator.is_hermitian:
        raise InputError("the observable is not Hermitian; write re(<...>) or im(<...>)")
    return operator.part()


def _part(is_imaginary: bool, reader: OperatorReader, quench: Quench, text: str) -> Term:
    if (between := re.fullmatch(r"\s*<([^<>]+)>\s*", text)) is None:
        raise InputError("re and im take one correlator or expectation value, as in re(<Z0(t) Z1(0)>)")
    if has_time_mark(reader, between[1]):
        return read_correlator(reader, quench, "", between[1])[is_imaginary].term
    return Unexpanded.read(reader, quench, between[1]).part(is_imaginary)


def _sites(name: str, reader: OperatorReader, text: str) -> tuple[Site, ...]:
    reader.check_ideal(name)
    return tuple(sorted(set(sites_in_ranges(reader.lattice, reader.parameters, text, name + "({})", MAX_SITES))))


def _of_sites(kind: Callable[[tuple[Site, ...]], Functional], name: str) -> "Call":
    return Call(
        "sites", f"{name}(0:9) or {name}(3, 4, 7)", lambda reader, _, text: Atom(kind(_sites(name, reader, text)))
    )


def _dephased_purity(reader: OperatorReader, quench: Quench, text: str) -> Term:
    sites = _sites("dephased_purity", reader, text)
    return Atom(DephasedPurity(sites, charges_of(reader, sites)))


def asymmetry_of(whole: Term, dephased: Term) -> Term:
    """It takes the two purities. Dropping entries lowers one, so the true value is its own magnitude."""
    difference = Operation("log", (whole,)), Operation("-", (Operation("log", (dephased,)),))
    return Operation("abs", (Operation("+", difference),))


def _asymmetry(reader: OperatorReader, quench: Quench, text: str) -> Term:
    return asymmetry_of(Atom(Purity(_sites("asymmetry", reader, text))), _dephased_purity(reader, quench, text))


def _echo(reader: OperatorReader, quench: Quench) -> Term:
    reader.check_ideal("echo")
    if (quench.lattice.site_count or math.inf) > MAX_SITES:
        raise InputError(f"echo needs a finite lattice, of up to {MAX_SITES:,} sites")
    if quench.has_jumps or not (quench.stays_pure or isinstance(only_condition(quench), GroundStates)):
        raise InputError("echo needs a pure state: a pure product or a ground state, without jumps or noise")
    return Atom(Echo(tuple(sorted(quench.lattice.sites()))))


def _level_without_constant(quench: Quench, index: int) -> Term:
    if not isinstance(condition := only_condition(quench), GroundStates):
        raise InputError(
            "level and gap are those of ground_state_of, which has to be the initial state, without measured"
        )
    if (quench.lattice.site_count or math.inf) > MAX_SITES:
        raise InputError(f"level and gap need a finite lattice, of up to {MAX_SITES:,} sites")
    if (generator := whole_generator(quench, condition)).tail:
        raise InputError("level and gap need couplings that can all be listed")
    seeds = Seeds.of(quench, list(quench.lattice.sites()))
    if seeds.most <= COUNTED_STATES and index >= (states := len(seeds.keys(COUNTED_STATES))):
        raise InputError(f"there is no level {index}: they count from 0, and the sector has {states:,} states")
    return Operation("*", (Constant(generator.hamiltonian.one_norm() or Fraction(1)), Atom(EnergyLevel(index), True)))


def _level(reader: OperatorReader, quench: Quench, text: str) -> Term:
    level = _level_without_constant(
        quench, whole_number(text.strip(), 0, MAX_DENSE_SIZE - 1, parameters=reader.parameters)
    )
    typed = reader.energy("H_initial")[0].get(STEADY)
    constant = typed.constant() if typed else ZERO
    return Operation("+", (level, Constant(Fraction(constant.real), Fraction(radius_of(constant)))))


def _gap(reader: OperatorReader, quench: Quench) -> Term:
    """The levels are in order, so the true value is its own magnitude."""
    lowest, second = (_level_without_constant(quench, index) for index in (0, 1))
    return Operation("abs", (Operation("+", (second, Operation("-", (lowest,)))),))


class Call(NamedTuple):
    takes: str
    example: str
    read: Callable[[OperatorReader, Quench, str], Term]
    """It gets the text between the parentheses."""


CALLS = {
    "entropy": _of_sites(Entropy, "entropy"),
    "purity": _of_sites(Purity, "purity"),
    "asymmetry": Call("sites", "asymmetry(4:7)", _asymmetry),
    "dephased_purity": Call("sites", "dephased_purity(4:7)", _dephased_purity),
    "probability": Call("equation", "probability(3:6 = 0110)", lambda reader, _, text: read_probability(reader, text)),
    "re": Call("correlator", "re(<Z0(t) Z1(0)>)", partial(_part, False)),
    "im": Call("correlator", "im(<Z0(t) Z1(0)>)", partial(_part, True)),
    "level": Call("number", "level(1)", _level),
}
WORDS = {"echo": _echo, "gap": _gap}
EARLIER_NAMES = {"entropy", "purity", "echo"}
"""Any other makes `best` the default method, even in a formula of expectation values."""
