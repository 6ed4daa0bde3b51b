"""Real variables for the expectation values of free words."""

from collections.abc import Collection

from dnpo_cli.algebra.free import TIME, FreeAlgebra, Kind, Span
from dnpo_cli.algebra.gf2 import null_space
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.engines.moments.relaxation.moments import Expansion, Moment
from dnpo_cli.model.problem import Problem


class TooManyMoments(Exception):
    pass


class FreeMomentIndex:
    """Numbers the moments in the order they are first met, up to `limit`. Moment 0 is the identity."""

    def __init__(self, algebra: FreeAlgebra, odd_names: Collection[str] | None, limit: float) -> None:
        """`odd_names` is the result of `conjugation`."""
        self.algebra = algebra
        self.limit = limit
        self.moments = [Moment((), False)]
        self._odd_names = odd_names
        self._expansions: dict[Word, Expansion] = {(): ((0, 1),)}

    def __len__(self) -> int:
        return len(self.moments)

    def reality(self, word: Word) -> int:
        """Return 1 if the expectation can be taken real, -1 if imaginary, 0 if neither."""
        if self._odd_names is None:
            return 0
        return -1 if sum(self.algebra.symbols[letter].name in self._odd_names for letter in word) % 2 else 1

    def expand(self, word: Word) -> Expansion:
        if word not in self._expansions:
            self._add(word)
        return self._expansions[word]

    def _add(self, word: Word) -> None:
        symbols = self.algebra.symbols
        timeless = tuple(letter for letter in word if symbols[letter].name != TIME)
        if timeless != word and not any(isinstance(symbols[letter].when, Span) for letter in timeless):
            power = len(word) - len(timeless)  # nothing else varies, so t^power averages out
            rest = self.expand(self.algebra.product((), timeless))
            self._expansions[word] = tuple((column, value / (power + 1)) for column, value in rest)
            return
        adjoint, reality = self.algebra.adjoint(word), self.reality(word)
        parts = [part for part, present in ((False, reality >= 0), (True, reality <= 0 and adjoint != word)) if present]
        for member, unit in ((adjoint, -1j), (word, 1j)):
            self._expansions[member] = tuple((len(self) + k, unit if part else 1) for k, part in enumerate(parts))
        self.moments.extend(Moment(word, part) for part in parts)
        if len(self) > self.limit:
            raise TooManyMoments


def conjugation(problem: Problem) -> set[str] | None:
    """Return the operators to negate so that complex conjugation maps the problem onto itself, if any do.

    The average of a solution and its image is then a solution with real
    moment matrices. With real data nothing needs negating.
    """
    symbols, bits = problem.algebra.symbols, {name: 2 << place for place, name in enumerate(problem.operators)}
    equations = {bits[name] for name, operator in problem.operators.items() if operator.kind is Kind.PROJECTOR}

    def signs(operator: Polynomial) -> list[int]:
        """For each real or imaginary term, the bits whose sum is 1 if the term changes sign."""
        masks = []
        for word, value in operator.terms.items():
            mask = 0
            for letter in word:
                mask ^= bits.get(symbols[letter].name, 0)
            masks += [mask] * bool(value.real) + [mask ^ 1] * bool(value.imag)
        return masks

    equations.update(signs(problem.objective))
    for relation in (*problem.constraints, *problem.averages, *problem.averages_at_all_times):
        masks = signs(relation.operator)
        equations.update(mask ^ masks[0] if relation.is_equality else mask for mask in masks)
    for name, operator in problem.operators.items():
        for value in (operator.derivative, operator.initial):
            equations.update(mask ^ bits[name] for mask in (signs(value) if value is not None else ()))
    solution = next((vector for vector in null_space(equations, 1 + len(bits)) if vector & 1), None)
    return None if solution is None else {name for name, bit in bits.items() if solution & bit}
