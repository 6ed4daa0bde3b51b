"""Evolves sums of Pauli words again."""
