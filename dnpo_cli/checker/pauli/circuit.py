"""Takes a sum of Pauli words through a circuit again, with the same threshold; see `proof.pauli.circuit`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.gates.light_cone import passes_at
from dnpo_cli.proof.pauli.arguments import GateWordsArgument
from dnpo_cli.proof.pauli.circuit import CircuitPropagation
from dnpo_cli.proof.pauli.transfer import Words
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import as_product

OPERATIONS_PER_BLOCK = 1e5
OPERATIONS_PER_WORD = 40


class GateWordsReplay(GateWordsArgument, Replay):
    answers = (Product,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        """The work is only known as it is done, so it is refused on the way."""
        ((quantity, tau),), operations = questions, 0.0

        def on_block(words: Words) -> None:
            nonlocal operations
            operations += OPERATIONS_PER_BLOCK + OPERATIONS_PER_WORD * len(words.rows)
            allowance.spend(operations, 0)

        propagation = CircuitPropagation(quench, as_product(quantity), self.threshold, self.most_words, on_block)
        allowance.spend(0, float(self.most_words) * propagation.bytes_per_word)
        ((_, intervals),) = propagation.bounds({Fraction(passes_at(quench, tau)): [quantity]})
        return intervals
