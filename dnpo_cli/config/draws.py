"""The random numbers behind a sample. Each is a digest of the seed, the name, the sample and the place in its list.

So none depends on a library, on the count, on the size of its list or on any other parameter. Users cite these draws:
nothing here may change.
"""

import hashlib
from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.algebra.balls import below, real_ball
from dnpo_cli.algebra.lists import Index

STEPS = 10**12
"""A draw has twelve decimal places, so a model holds it exactly."""
NORMAL_BITS = 192


def random_bits(seed: int, name: str, sample: int, index: Index) -> int:
    """Return 256 of them."""
    text = " ".join(map(str, (seed, name, sample, *index)))
    return int.from_bytes(hashlib.sha256(text.encode()).digest(), "big")


def uniform(bits: int) -> Fraction:
    """From 0 to 1."""
    return Fraction(bits * STEPS >> 256, STEPS)


def normal(bits: int) -> Fraction:
    """Box and Muller's transform of the two halves, in ball arithmetic, which is the same on every machine."""
    first, second = (Fraction(2 * half + 1, 2**129) for half in divmod(bits, 2**128))
    with ctx.workprec(NORMAL_BITS):
        value: arb = (-2 * real_ball(first).log()).sqrt() * real_ball(2 * second).cos_pi()
        return Fraction(round(below(value) * STEPS), STEPS)


def choice(bits: int, count: int) -> int:
    return bits * count >> 256
