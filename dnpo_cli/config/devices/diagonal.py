"""A row as a function of the levels that one shot finds, whose mean over shots it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.quench.rows.integrands import summands_of
from dnpo_cli.config.quench.rows.observables import Row
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.arithmetic.matrices import real_if_so
from dnpo_cli.proof.quantities.probability import Probability
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.quantities.string import String, are_diagonal

MOST_LISTED = 2**12
"""A function of up to so many strings of levels gets its exact range."""
ROUNDING = 1e-11
"""Of the size of a function. It is far more than evaluating one can lose."""
NOT_DIAGONAL = "it is not diagonal"
NOT_LINEAR = "it is not linear in the state at one time"


class NotInShots(Exception):
    """Its text says why shots cannot test this row."""


class _Term(NamedTuple):
    """The real part of the weight times a product over sites; or, with a total, times 1 if their sum is that."""

    weight: complex
    tables: Mapping[Site, np.ndarray]
    """By level."""
    total: int | None = None

    def at(self, levels: Mapping[Site, np.ndarray]) -> np.ndarray:
        entries = (table[levels[site]] for site, table in self.tables.items())
        return np.real(self.weight * (math.prod(entries) if self.total is None else sum(entries) == self.total))

    @property
    def ends(self) -> tuple[float, float]:
        tables = self.tables.values()
        if self.total is not None or (not self.weight.imag and all(np.all(table == abs(table)) for table in tables)):
            most = self.weight.real * (1 if self.total is not None else math.prod(abs(own).max() for own in tables))
            return (min(0, most), max(0, most)) if tables else (most, most)
        size = abs(self.weight) * math.prod(abs(table).max() for table in tables)
        return -size, size

    @property
    def takes_only_its_ends(self) -> bool:
        entries = {entry for table in self.tables.values() for entry in table.tolist()}
        return self.total is not None or (not self.weight.imag and (entries <= {-1, 1} or entries <= {0, 1}))


@dataclass(frozen=True)
class Diagonal:
    terms: Sequence[_Term]
    quench: Quench
    inexact: float
    """The true function is within this of the one that is held."""

    @cached_property
    def sites(self) -> list[Site]:
        return sorted({site for term in self.terms for site in term.tables})

    def at(self, levels: Mapping[Site, np.ndarray], count: int) -> np.ndarray:
        """`levels` has so many for each site, counted within its own kind."""
        kinds = self.quench.kinds
        if kinds.is_mixed:
            levels = {site: np.array(kinds.levels(kinds.at(site)))[levels[site]] for site in self.sites}
        return sum((term.at(levels) for term in self.terms), np.zeros(count))

    @property
    def error(self) -> float:
        return self.inexact + ROUNDING * sum(max(map(abs, term.ends)) for term in self.terms)

    @cached_property
    def possible(self) -> tuple[float, float, bool]:
        """Bound its values, and say whether it takes none but those two."""
        counts = [self.quench.kinds.at(site).dimension for site in self.sites]
        if len(counts) < MOST_LISTED and math.prod(counts) <= MOST_LISTED:
            strings = np.array(list(product(*map(range, counts))), int)
            values = self.at(dict(zip(self.sites, strings.T, strict=True)), len(strings))
            least, most = float(values.min()), float(values.max())
            return least, most, bool((np.minimum(values - least, most - values) <= self.error).all())
        least, most = (math.fsum(ends) for ends in zip(*(term.ends for term in self.terms), strict=True))
        varying = [term for term in self.terms if term.tables]
        return least, most, len(varying) == 1 and varying[0].takes_only_its_ends


def diagonal_of(quench: Quench, row: Row) -> Diagonal:
    if isinstance(row, Observable):
        return Diagonal(list(_terms(quench, 1.0, row.operator)), quench, float(row.rounding))
    try:
        summands = summands_of(row.term)
    except InputError:
        raise NotInShots(NOT_LINEAR) from None
    terms, inexact = list[_Term](), 0.0
    for summand in summands:
        if summand.segment is not None or summand.waveform != STEADY:
            raise NotInShots("its operator depends on the time")
        weight, atom = float(summand.factor.value), summand.atom
        terms += [_Term(weight, {})] if atom is None else _terms(quench, weight, atom.quantity)
        inexact += float(summand.rounding(quench).upper())
    return Diagonal(terms, quench, inexact)


def _terms(quench: Quench, weight: float, quantity: Quantity) -> Iterator[_Term]:
    if isinstance(quantity, Probability):
        yield _Term(weight, {site: np.array(table) for site, table in quantity.count}, quantity.total)
        return
    if not isinstance(quantity, Polynomial | String):
        raise NotInShots(NOT_LINEAR)
    factors, operator = ({}, quantity) if isinstance(quantity, Polynomial) else (quantity.matrices, quantity.beside)
    for word, value in operator.terms.items():
        if not are_diagonal(
            matrices := {**factors, **{site: quench.algebra.matrices[letter] for site, letter in word}}
        ):
            raise NotInShots(NOT_DIAGONAL)
        yield _Term(weight * complex(value), {site: real_if_so(matrix.diagonal()) for site, matrix in matrices.items()})
