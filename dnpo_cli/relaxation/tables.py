"""From a patch to its tables of moments. This is where words turn into numbers."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.balls import Balls
from dnpo_cli.proof.certificate import KnownMoments, MomentTables, PositiveMatrix
from dnpo_cli.relaxation.moments import Moment, MomentIndex, MomentRows, moment_matrix
from dnpo_cli.relaxation.monomials import monomial_supports, monomials, sectors
from dnpo_cli.relaxation.patch import Patch


def build_tables(patch: Patch) -> MomentTables:
    """Moments are numbered in this order: those of the moment matrix, then those that L leaks into."""
    symmetries, index = patch.symmetries, MomentIndex(patch.symmetries)
    supports = list(monomial_supports(patch.window, patch.generator.supports, patch.level.k_sigma))
    blocks = sectors(symmetries, monomials(symmetries, supports, patch.observable.terms))
    matrices = [moment_matrix(index, block) for block in blocks]
    evolving = list(index.moments)
    observable = operator_rows(index, [patch.observable])
    rates = rate_rows(index, patch.generator, evolving)
    values = [patch.state.word_expectation(symmetries.algebra, word) for word, _ in evolving]
    parts = [value.imag if moment.imaginary else value.real for value, moment in zip(values, evolving, strict=True)]
    return MomentTables(
        observable=observable.balls(real_part=True).arranged(lambda row: sparse.csr_array.toarray(row).ravel()),
        sectors=tuple(
            PositiveMatrix(len(block), rows.balls(real_part=False)) for block, rows in zip(blocks, matrices, strict=True)
        ),
        generator=rates.balls(real_part=True),
        initial=KnownMoments(Balls.rounded(np.array(parts, dtype=object))),
    )


def operator_rows(index: MomentIndex, operators: Iterable[Polynomial]) -> MomentRows:
    rows = MomentRows(index)
    for operator in operators:
        rows.add((word, complex(value)) for word, value in operator.terms.items())
    return rows


def rate_rows(index: MomentIndex, generator: LocalGenerator, moments: Iterable[Moment]) -> MomentRows:
    """Return rows whose real parts are the rates of change of the moments."""
    rows = MomentRows(index)
    for word, imaginary in moments:
        rows.add(((image, value) for image, _, value in generator.contributions(word)), -1j if imaginary else 1)
    return rows
