"""Pays for truncation to second order, by evolving a vector back through the same gates."""
