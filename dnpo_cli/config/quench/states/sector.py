"""The key `initial_state.sector`."""

import math
import re
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import rounding_of, settled
from dnpo_cli.algebra.site_kinds import FERMION, SiteKind
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.values import rational
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator, LocalGenerator
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.sector import Rule, Sector, is_known_empty

PATH = ("initial_state", "sector")
MAX_SITES, MAX_PART_STATES, MAX_TOTAL = 1_000, 4_096, 10**9
_PARITY = re.compile(r"\s*prod\s*\(\s*Z\s*(0|\[\s*0\s*\])\s*\)\s*")
_FERMION_PARITY = re.compile(r"\s*prod\s*\(\s*1\s*-\s*2\s*\*?\s*n0\s*\)\s*")
NOT_CONSERVED = "the Hamiltonian of the initial state does not conserve it"


def read_sector(reader: OperatorReader, written: dict[str, Any] | None, generator: Generator) -> Sector:
    """Where kinds of site have spare levels, one more rule keeps those empty."""
    lattice, document, kinds = reader.lattice, reader.document, reader.kinds
    if not (written or kinds.has_spare_levels):
        return ()
    if (lattice.site_count or math.inf) > MAX_SITES:
        subject = "a sector" if written else "with these kinds of site, a ground or Gibbs state"
        raise document.error(
            PATH if written else PATH[:1], f"{subject} needs a finite lattice of up to {MAX_SITES:,} sites"
        )
    sites, rules, levels = list(lattice.sites()), [], range(reader.algebra.dimension)
    whole = generator.with_reach(10**9).near(sites, reader.algebra)
    for key, value in (written or {}).items():
        with document.at(*PATH, key):
            number = rational(value, reader.parameters)
            text = f"{key} = {float(number):g}"
            read = _parity if _PARITY.fullmatch(key) or _FERMION_PARITY.fullmatch(key) else _diagonal_sum
            rules.append(read(reader, key, number, whole, text))
    texts = [rule.text for rule in rules]
    if kinds.has_spare_levels:
        parts = (((site,), tuple(int(level in kinds.spare_levels(site)) for level in levels)) for site in sites)
        rules.append(Rule(tuple(parts), 0, 0))
    if is_known_empty(tuple(rules), sites, reader.algebra.dimension):
        raise document.error(PATH, f"this sector is empty: no state has {' and '.join(texts)}")
    return tuple(rules)


def _parity(reader: OperatorReader, key: str, value: Fraction, whole: LocalGenerator, text: str) -> Rule:
    if reader.kinds.distinct != ((SiteKind("spin", 2) if _PARITY.fullmatch(key) else FERMION),):
        raise InputError("prod(Z0) is for spin 1/2 only, and prod(1 - 2 n0) for fermion sites; else give a sum")
    if abs(value) != 1:
        raise InputError("this sector is empty: the parity is 1 or -1")
    if modulus_of(whole.hamiltonian) == 1:
        raise InputError(NOT_CONSERVED)
    return Rule.of_levels(list(whole.region), 2, 0 if value == 1 else 1, 2, text)


def _diagonal_sum(reader: OperatorReader, key: str, value: Fraction, whole: LocalGenerator, text: str) -> Rule:
    if key.lstrip().startswith("prod"):
        raise InputError("the only product that a sector takes is prod(Z0), or for fermions prod(1 - 2 n0)")
    algebra, typed = reader.algebra, reader.direct(key)
    operator = settled(typed)
    is_diagonal = not any(algebra.sz_changes[letter] for word in operator.terms for _, letter in word)
    if not is_diagonal or not operator.is_hermitian() or operator.is_scalar() or rounding_of(typed):
        raise InputError("expected a diagonal sum with rational coefficients, such as sum(Sz0), or prod(Z0)")
    if Polynomial.total(algebra, (whole.derivative(word).scaled(own) for word, own in operator.terms.items())).terms:
        raise InputError(NOT_CONSERVED)
    tables: dict[tuple[Site, ...], np.ndarray] = {}
    for word, factor in operator.without_constant().terms.items():
        if algebra.dimension ** len(word) > MAX_PART_STATES:
            raise InputError(f"a term of it spans more than {MAX_PART_STATES:,} states; for the parity write prod(Z0)")
        diagonal = reduce(np.kron, (algebra.matrices[letter].diagonal().real for _, letter in word)).astype(int)
        tables[sites_of([word])] = tables.get(sites_of([word]), 0) + diagonal.astype(object) * Fraction(factor.real)
    value -= operator.constant().real + sum(table.min() for table in tables.values())
    steps = [step for table in tables.values() for step in table - table.min()]
    unit = Fraction(math.gcd(*(step.numerator for step in steps)), math.lcm(*(step.denominator for step in steps)))
    if sum(steps) > MAX_TOTAL * unit:
        raise InputError(
            f"its values are not whole multiples of a unit that is at least 1/{MAX_TOTAL:,} of their range"
        )
    parts = ((support, tuple(int(step / unit) for step in table - table.min())) for support, table in tables.items())
    return Rule(tuple(sorted(parts)), int(value / unit) if value % unit == 0 else -1, 0, text)
