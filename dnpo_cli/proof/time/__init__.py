"""Waveforms as polynomials, and steps under them."""
