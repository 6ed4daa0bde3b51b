"""Layers of gates or a circuit, contracted exactly as a tensor network."""
