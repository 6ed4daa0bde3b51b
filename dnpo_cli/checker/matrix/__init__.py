"""Evolves whole operators again."""
