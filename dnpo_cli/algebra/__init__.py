"""Exact numbers, waveforms, words and polynomials. Knows no physical model."""
