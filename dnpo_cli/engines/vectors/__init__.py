"""Correlators and functions of the state, from whole vectors on a few sites."""
