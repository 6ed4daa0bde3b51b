"""Evolves whole state vectors again."""
