"""Rows that are put together from several bounds: correlators, formulas and spectra."""
