"""Reads a quench over its whole box of uncertain parameters, as the bound on a remainder needs it."""
