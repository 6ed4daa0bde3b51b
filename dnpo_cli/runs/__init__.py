"""Sweeps over times and observables: planning, workers and result rows."""
