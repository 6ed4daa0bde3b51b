"""The terms of an observable that a symmetry holds at 0 in the true model. Rounding cannot make those drift."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.rounded import settled, sharpened
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import without_vanishing_terms
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.irrationals.rates import SegmentRates


def truly_surviving(quench: Quench, observable: Polynomial) -> Polynomial:
    """Return an operator that has the same expectation in the true model, at all times."""
    if quench.is_circuit or not isinstance(state := quench.state, ProductState):
        return observable

    def true_words(basis: SpinAlgebra) -> Iterator[Word]:
        samples = (state.typed or state).samples
        (letters,) = samples.invariants(samples.cell, basis)
        yield from (word for (word,), value in letters.items() if sharpened(value))
        for rates in drift_of(quench).segments:
            yield from _rounded_words(rates, basis)

    return without_vanishing_terms(quench, observable, true_words)


def _words(operators: Iterable[Polynomial], basis: SpinAlgebra) -> list[Word]:
    terms = (term for operator in operators for term in basis.rewrite(operator).terms.items())
    return [word for word, value in terms if sharpened(value)]


def _rounded_words(rates: SegmentRates, basis: SpinAlgebra) -> Iterator[Word]:
    """Yield those of the true Hamiltonian less the held one, and each pair of words of one true jump."""
    differences = defaultdict(list)
    for timed, repetition in rates.typed.terms:
        for waveform, operator in timed.items():
            differences[repetition, waveform].append(operator - settled(operator))
    yield from _words((Polynomial.total(parts[0].algebra, parts) for parts in differences.values()), basis)
    jumps = [list(item.operator.values()) for item in rates.typed.jumps]
    jumps += [
        [part for _, pairs in jump for part in pairs.typed.parts.values()] for jump in rates.typed.lost_pair_jumps
    ]
    for _, pairs in rates.all_pairs:
        if pairs.are_jumps:
            jumps.append(list(pairs.typed.parts.values()))
        else:
            yield from _words(pairs.typed.parts.values(), basis)
    for jump in jumps:
        words = _words(jump, basis)
        yield from (basis.adjoint(left) + right for left in words for right in words)
