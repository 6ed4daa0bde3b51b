"""Functions of the time t in a normal form, so that they can be compared, conjugated and multiplied exactly.

A *signal* is a sum of numbers times modes, held as a polynomial whose words are modes. A *waveform* is a real signal.
Modes hold exact numbers. What rounding may have changed stands in further terms with the midpoint 0: at each time from
0 on, the true function is the signal for some numbers within the radii of its coefficients.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest
from math import prod
from typing import NamedTuple

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.ramps import Ramp
from dnpo_cli.algebra.rounded import UPWARDS, decimal_above, disk, radius_of


class Mode(NamedTuple):
    """t^power times the ramps times exp(q(t))."""

    power: int = 0
    ramps: tuple[Ramp, ...] = ()
    exponent: tuple[Exact, ...] = ()
    """The coefficients of q, from the constant on, which is real. The last is not 0, and is not the constant."""

    @property
    def word(self) -> Word:
        return (self,) if any(self) else ()

    @property
    def order(self) -> tuple:
        return self.power, self.ramps, [(value.real, value.imag) for value in self.exponent]

    def majorant(self) -> tuple[Mode, Fraction]:
        """Return a positive mode without ramps, and a factor with which it bounds the modulus of this one."""
        growth = without_last_zeros(Exact(value.real) for value in self.exponent)
        heights = (max(map(abs, ramp.values)) for ramp in self.ramps)
        return Mode(self.power, (), growth), prod(heights, start=Fraction(1))


def mode_of(word: Word) -> Mode:
    return word[0] if word else Mode()


@dataclass(frozen=True)
class _Modes:
    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        first, second = mode_of(left), mode_of(right)
        exponent = without_last_zeros(a + b for a, b in zip_longest(first.exponent, second.exponent, fillvalue=ZERO))
        return ((Mode(first.power + second.power, tuple(sorted(first.ramps + second.ramps)), exponent).word, 1),)

    def adjoint(self, word: Word) -> Word:
        mode = mode_of(word)
        return mode._replace(exponent=tuple(value.conjugate() for value in mode.exponent)).word

    def adjoint_is_negated(self, word: Word) -> bool:
        return False


MODES = _Modes()
Signal = Polynomial


def signal_of_mode(mode: Mode) -> Signal:
    return Polynomial.of_word(MODES, mode.word)


@dataclass(frozen=True)
class Waveform:
    signal: Signal

    @cached_property
    def _hash(self) -> int:
        return hash(self.signal)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def modes(self) -> list[tuple[Mode, Exact]]:
        return sorted(((mode_of(word), value) for word, value in self.signal.terms.items()), key=lambda m: m[0].order)

    @cached_property
    def kinks(self) -> frozenset[Fraction]:
        return frozenset(time for mode, _ in self.modes for ramp in mode.ramps for time in ramp.times)

    def canonical_text(self) -> str:
        return repr([(mode.order, value.real, value.imag) for mode, value in self.modes])

    def __str__(self) -> str:
        return _sum_text(term for mode, value in self.modes for term in _real_terms(mode, value))


def _sum_text(terms: Iterable[tuple[Fraction | int, str]]) -> str:
    texts = [f"{float(value):g}{text}".removeprefix("1 ").replace("-1 ", "-", 1) for value, text in terms if value]
    return " + ".join(texts).replace("+ -", "- ")


def _power_text(power: int) -> str:
    return "" if not power else " t" if power == 1 else f" t^{power}"


def _real_terms(mode: Mode, value: Exact) -> list[tuple[Fraction | int, str]]:
    """Of a mode and its conjugate, one stands for both."""
    growth = _sum_text((part.real, _power_text(k)) for k, part in enumerate(mode.exponent))
    angle = _sum_text((part.imag, _power_text(k)) for k, part in enumerate(mode.exponent))
    text = _power_text(mode.power) + " interp(...)" * len(mode.ramps) + f" exp({growth})" * bool(growth)
    if not angle:
        return [(value.real, text)]
    terms = [(2 * value.real, f"{text} cos({angle})"), (-2 * value.imag, f"{text} sin({angle})")]
    return [] if angle.startswith("-") else terms


STEADY = Waveform(Polynomial.scalar(MODES, ONE))
Timed = dict[Waveform, Polynomial]
"""An operator that depends on time: what each waveform multiplies."""


def _leading_word(signal: Signal) -> Word:
    return min(signal.terms, key=lambda word: mode_of(word).order)


def without_last_zeros(coefficients: Iterable[Exact]) -> tuple[Exact, ...]:
    """So that equal exponents are one key."""
    kept = list(coefficients)
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def rounding_terms(signal: Signal) -> Iterator[tuple[Mode, Exact]]:
    """Yield positive modes with disks around 0. Together they hold the true signal less its midpoints."""
    for word, value in signal.terms.items():
        if radius_of(value):
            mode, height = mode_of(word).majorant()
            yield mode, disk(UPWARDS.multiply(radius_of(value), decimal_above(height)))


def leading_value(signal: Signal) -> Exact:
    return signal.terms[_leading_word(signal)]


def real_and_imaginary(signal: Signal) -> tuple[Signal, Signal]:
    conjugate = signal.adjoint()
    return (signal + conjugate).scaled(HALF), (conjugate - signal).scaled(HALF * IMAGINARY_UNIT)


def _waveforms_in(signal: Signal) -> Iterable[tuple[Waveform, Exact]]:
    """Write a signal as at most two numbers times waveforms. Proportional waveforms come out equal."""
    for part, unit in zip(real_and_imaginary(signal), (ONE, IMAGINARY_UNIT), strict=True):
        if part.terms:
            word = _leading_word(part)
            scale = Exact((part.terms[word].real or part.terms[word].imag) * (1 + (MODES.adjoint(word) != word)))
            yield Waveform(part.scaled(ONE / scale)), scale * unit


def _gathered(terms: Iterable[tuple[Signal, Polynomial]]) -> Timed:
    parts: dict[Waveform, list[Polynomial]] = {}
    for signal, operator in terms:
        for waveform, factor in _waveforms_in(signal):
            parts.setdefault(waveform, []).append(operator.scaled(factor))
    totals = {waveform: Polynomial.total(own[0].algebra, own) for waveform, own in parts.items()}
    return {waveform: total for waveform, total in totals.items() if total.terms}


def by_mode(terms: Iterable[tuple[Signal, Polynomial]]) -> Timed:
    """Use the real and imaginary parts of single modes. If each operator is Hermitian, so is the sum at all times."""
    return _gathered(
        (Polynomial.of_word(MODES, word), operator.scaled(value))
        for signal, operator in terms
        for word, value in signal.terms.items()
    )


def signals_by_word(timed: Timed) -> list[tuple[Signal, Polynomial]]:
    """Return each word as an operator, with its whole coefficient."""
    parts: dict[Polynomial, list[Signal]] = {}
    for waveform, operator in timed.items():
        for word, value in operator.terms.items():
            parts.setdefault(Polynomial.of_word(operator.algebra, word), []).append(waveform.signal.scaled(value))
    return [(Polynomial.total(MODES, signals), word) for word, signals in parts.items()]


def by_word(timed: Timed) -> Timed:
    """Use the coefficients of single words, so that (1 - t)^3 X has one waveform. Hermitian parts stay so."""
    return timed if timed.keys() <= {STEADY} else _gathered(signals_by_word(timed))
