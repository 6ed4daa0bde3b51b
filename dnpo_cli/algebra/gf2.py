"""Linear equations over GF(2), with integers as bit vectors."""

from collections.abc import Iterable, Iterator


def null_space(equations: Iterable[int], bits: int) -> Iterator[int]:
    """Yield a basis of the bit vectors orthogonal to all equations; at most one has bit 0 set."""
    by_top_bit: dict[int, int] = {}
    for equation in equations:
        while equation and (top := equation.bit_length() - 1) in by_top_bit:
            equation ^= by_top_bit[top]
        if equation:
            by_top_bit[top] = equation
    pivots = sorted(by_top_bit)
    for free in sorted(set(range(bits)) - set(pivots)):
        solution = 1 << free
        for top in pivots:
            solution |= (by_top_bit[top] & solution).bit_count() % 2 << top
        yield solution
