"""The facts about IEEE double precision that every rounding bound starts from.

A real operation errs by at most ROUNDOFF times its result. A complex sum does too, and a complex product by at most
3 ROUNDOFF, with or without fused multiply-adds. Apart from that, a result that underflows errs by at most 2^-1074.
"""

ROUNDOFF = 2.0**-53
UNDERFLOW = 1e-290
"""More than underflow can lose in 2^100 operations."""
SAFETY = 1 + 2.0**-20
"""Covers the rounding of an error bound itself: sums of up to 2^30 positive terms, and products of such sums."""
