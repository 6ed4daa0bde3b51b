"""The expression language: from text to polynomials, with numbers that depend on place and time."""
