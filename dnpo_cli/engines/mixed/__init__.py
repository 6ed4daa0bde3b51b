"""Pauli propagation for correlators of the maximally mixed state, which pays for lost words by their 2-norm."""
