"""Quenches and spectra from Python. `dnpo_cli` exports the names."""
