"""A gate on a whole vector, in place."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map

THREADED_FROM = 2**16


@kernel
def _on_pair(amplitudes: np.ndarray, gate: np.ndarray, slow: int, fast: int, first: int, stop: int) -> None:
    """`slow` and `fast` are the strides of the gate's two indices. Each number in the range has the other indices."""
    low, high = np.uint64(min(slow, fast) - 1), np.uint64(max(slow, fast) - 1)
    g = gate.copy()  # so the compiler knows that no amplitude is one of its entries
    for number in range(np.uint64(first), np.uint64(stop)):
        i = number + (number & ~low)
        i += i & ~high
        j, k = i + np.uint64(fast), i + np.uint64(slow)
        m = k + np.uint64(fast)
        a, b, c, d = amplitudes[i], amplitudes[j], amplitudes[k], amplitudes[m]
        amplitudes[i] = g[0, 0] * a + g[0, 1] * b + g[0, 2] * c + g[0, 3] * d
        amplitudes[j] = g[1, 0] * a + g[1, 1] * b + g[1, 2] * c + g[1, 3] * d
        amplitudes[k] = g[2, 0] * a + g[2, 1] * b + g[2, 2] * c + g[2, 3] * d
        amplitudes[m] = g[3, 0] * a + g[3, 1] * b + g[3, 2] * c + g[3, 3] * d


def apply_gate(
    each: Map, threads: int, deadline: float, amplitudes: np.ndarray, gate: np.ndarray, strides: Sequence[int]
) -> None:
    clock.check(deadline)
    if len(amplitudes) == 2:
        amplitudes[:] = gate @ amplitudes
        return
    if len(strides) == 1:
        gate, strides = np.kron(gate, np.eye(2)), [strides[0], 2 if strides[0] == 1 else 1]
    work, count = partial(_on_pair, amplitudes, np.ascontiguousarray(gate), *strides), len(amplitudes) // 4
    if count < THREADED_FROM:
        work(0, count)
    else:
        cuts = [count * part // threads for part in range(threads + 1)]
        list(each(work, cuts[:-1], cuts[1:]))
