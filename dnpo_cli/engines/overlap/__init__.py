"""Correlators on chains, as operators between two tensor trains."""
