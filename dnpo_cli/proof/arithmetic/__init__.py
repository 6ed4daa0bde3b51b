"""Arithmetic with error bounds, on which every proof is built."""
