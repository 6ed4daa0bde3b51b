"""Cuts [0, 1] at every time that a problem names, and rewrites the problem for each piece.

Each span between two cuts has letters of its own, with t running from 0 to 1
across it; a word in them stands for its average over the span. That is the
paper's construction with one projector for each span. Every letter is also
divided by its norm bound, so that no word has a norm above 1.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from itertools import pairwise

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.free import ALWAYS, TIME, Span, Symbol, When
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.model.problem import Problem, norm_bound


class Timeline:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.algebra = algebra = problem.algebra
        written = {symbol for polynomial in problem.polynomials() for symbol in algebra.symbols_in(polynomial)}
        self.evolving = [name for name, operator in problem.operators.items() if operator.derivative is not None]
        self.cuts = sorted({Fraction(0), Fraction(1), *(s.when for s in written if isinstance(s.when, Fraction))})
        if not self.evolving and not any(symbol.when == ALWAYS for symbol in written):
            self.cuts = []
        self.spans = [Span(start, stop) for start, stop in pairwise(self.cuts)]
        self.times: list[When] = [*self.spans, *self.cuts] if self.spans else [None]
        """Every span and cut; just None if nothing depends on time."""
        self.norm = cache(self._norm)
        self._image = cache(self._letter_image)
        self._rates = cache(self._letter_rates)
        self._end_values = cache(self._letter_end_values)
        self.letters_at([None, *self.times])  # every letter exists from here on

    def symbols_at(self, when: When) -> list[Symbol]:
        """Return the operators that have a letter of their own at this time; None gives the constant ones."""
        operators = self.problem.operators
        if when is None:
            return [Symbol(name) for name in operators if name not in self.evolving]
        names = [name for name in self.evolving if when != 0 or operators[name].initial is None]
        return [Symbol(name, when) for name in ([TIME, *names] if isinstance(when, Span) else names)]

    def letters_at(self, times: Iterable[When]) -> list[int]:
        symbols = (symbol for when in times for symbol in self.symbols_at(when))
        return sorted({self.algebra.letter(s._replace(dagger=dagger)) for s in symbols for dagger in (False, True)})

    def _norm(self, symbol: Symbol) -> Fraction | None:
        return Fraction(1) if symbol.name == TIME else norm_bound(self.problem, symbol._replace(dagger=False))

    def unbounded(self) -> list[str]:
        """Return the names of the operators that have no known norm bound at some time."""
        symbols = (symbol for when in [None, *self.times] for symbol in self.symbols_at(when))
        return list(dict.fromkeys(symbol.name for symbol in symbols if self.norm(symbol) is None))

    def _scale(self, symbol: Symbol) -> Exact:
        return Exact(self.norm(symbol) or Fraction(1))

    def at(self, operator: Polynomial, when: When) -> Polynomial:
        """Return an operator as written in the problem, with its running time set to `when`."""
        return self.algebra.substitute(operator, lambda letter: self._image(self.algebra.symbols[letter], when))

    def _letter_image(self, symbol: Symbol, when: When) -> Polynomial:
        algebra, time = self.algebra, when if symbol.when == ALWAYS else symbol.when
        if symbol.name == TIME:
            if not isinstance(time, Span):
                return Polynomial.scalar(algebra, Exact(time or 0))
            elapsed = algebra.operator(Symbol(TIME, time)).scaled(Exact(time.stop - time.start))
            return elapsed + Polynomial.scalar(algebra, Exact(time.start))
        if time == 0 and (initial := self.problem.operators[symbol.name].initial) is not None:
            return self.at(initial.adjoint() if symbol.dagger else initial, None)
        return algebra.operator(symbol._replace(when=time)).scaled(self._scale(symbol._replace(when=time)))

    def integral(self, operator: Polynomial) -> Polynomial:
        if not self.spans:
            return self.at(operator, None)
        pieces = (self.at(operator, span).scaled(Exact(span.stop - span.start)) for span in self.spans)
        return Polynomial.total(self.algebra, pieces)

    def equation_of_motion(self, word: Word, span: Span) -> Polynomial:
        """Return D(word) - word(stop) + word(start), whose expectation is 0."""
        algebra, parts = self.algebra, []
        for place, letter in enumerate(word):
            if algebra.symbols[letter].when == span:
                before, after = (
                    Polynomial.of_word(algebra, algebra.product((), w)) for w in (word[:place], word[place + 1 :])
                )
                parts.append(before * self._rates(span)[letter] * after)
        whole = Polynomial.of_word(algebra, word)
        start, stop = (algebra.substitute(whole, self._end_values(span, end).__getitem__) for end in span)
        return Polynomial.total(algebra, [*parts, start, -stop])

    def _letter_rates(self, span: Span) -> dict[int, Polynomial]:
        rates = {}
        for letter in self.letters_at([span]):
            symbol = self.algebra.symbols[letter]
            rate = Polynomial.scalar(self.algebra, Exact(1))
            if symbol.name != TIME and (derivative := self.problem.operators[symbol.name].derivative) is not None:
                rate = self.at(derivative, span).scaled(Exact(span.stop - span.start) / self._scale(symbol))
            rates[letter] = rate.adjoint() if symbol.dagger else rate
        return rates

    def _letter_end_values(self, span: Span, end: Fraction) -> dict[int, Polynomial]:
        values = {}
        for letter, symbol in enumerate(list(self.algebra.symbols)):
            if symbol.when != span:
                values[letter] = Polynomial.of_word(self.algebra, (letter,))
            elif symbol.name == TIME:
                values[letter] = Polynomial.scalar(self.algebra, Exact(int(end == span.stop)))
            else:
                value = self._image(symbol._replace(when=ALWAYS), end)
                values[letter] = value.scaled(Exact(1) / self._scale(symbol))
        return values

    def is_markovian(self) -> bool:
        """Say whether nothing multiplies, or compares as operators, the values at two different times."""
        problem, symbols = self.problem, self.algebra.symbols

        def times_in(words: Iterable[Word]) -> set[When]:
            occurring = (symbols[letter] for word in words for letter in word)
            return {s.when for s in occurring if s.when != 0 or problem.operators[s.name].initial is None} - {None}

        averaged = [problem.objective, *(relation.operator for relation in problem.averages)]
        running = [relation.operator for relation in problem.averages_at_all_times]
        running += [declared.derivative for declared in problem.operators.values() if declared.derivative is not None]
        return (
            all(len(times_in([word])) <= 1 for operator in averaged for word in operator.terms)
            and all(len(times_in(relation.operator.terms)) <= 1 for relation in problem.constraints)
            and all(times_in(operator.terms) <= {ALWAYS} for operator in running)
        )
