"""Evolves tensor trains again, with splits and sweeps that no engine uses."""
