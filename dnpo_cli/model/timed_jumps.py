"""The dissipator of a jump that depends on time, as a sum of waveforms times dissipators of fixed jumps.

Let J = sum of g_m(t) J_m, and conj(g_m) g_n = a + i b. The dissipator D[J] is quadratic in J, so it is the sum of
|g_m|^2 D[J_m] and, for each m < n, of

    a (D[J_m + J_n] - D[J_m] - D[J_n]) + b (D[J_m + i J_n] - D[J_m] - D[J_n]).

Some of these weights are negative. So only all parts of one jump together generate a contraction.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TypeVar

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY, Signal, Timed, Waveform, leading_value, real_and_imaginary, signals_by_word
from dnpo_cli.errors import InputError
from dnpo_cli.language.template import Template

MAX_AMPLITUDES = 8
Jump = TypeVar("Jump", Polynomial, Template)


def amplitudes_of(jump: Timed) -> list[tuple[Signal, Polynomial]]:
    """Return each g_m with its J_m. Words with proportional coefficients share one."""
    if jump.keys() == {STEADY}:
        return [(STEADY.signal, jump[STEADY])]
    parts: dict[Signal, Polynomial] = {}
    for signal, word in signals_by_word(jump):
        first = leading_value(signal)
        amplitude, term = signal.scaled(ONE / first), word.scaled(first)
        parts[amplitude] = parts[amplitude] + term if amplitude in parts else term
    return list(parts.items())


def fixed_jumps(amplitudes: Sequence[tuple[Signal, Jump]]) -> Iterator[tuple[Waveform, Jump]]:
    if len(amplitudes) > MAX_AMPLITUDES:
        raise InputError(f"one jump holds more than {MAX_AMPLITUDES} different functions of t, which is the limit")
    weights = [signal.adjoint() * signal for signal, _ in amplitudes]
    for (m, (left, first)), (n, (right, second)) in combinations(enumerate(amplitudes), 2):
        for weight, phase in zip(real_and_imaginary(left.adjoint() * right), (ONE, IMAGINARY_UNIT), strict=True):
            weights[m], weights[n] = weights[m] - weight, weights[n] - weight
            if weight.terms:
                yield Waveform(weight), first + second.scaled(phase)
    for weight, (_, jump) in zip(weights, amplitudes, strict=True):
        if weight.terms:
            yield Waveform(weight), jump
