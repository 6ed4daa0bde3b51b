"""The one price list. Engines and checker count their work in these kinds of operation.

The prices are for one core of a laptop. No bound depends on one, and engines correct them by the runs that they time.
"""

CALL = 2e-5
"""Seconds for a call from Python into NumPy or a kernel, with the bookkeeping around it."""
ENTRY = 0.9e-9
"""For a product and a sum with one real number from main memory."""
BLAS_PRODUCT = 2.4e-11
"""For a product and a sum within a large product of matrices, or a Cholesky factorization."""
EIGENBASIS = 60 * BLAS_PRODUCT
"""For a checked eigenbasis of a matrix, over the cube of its size."""
REAL_BYTES = 8
COMPLEX_BYTES = 16
