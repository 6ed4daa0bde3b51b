"""Pauli words under a circuit."""
