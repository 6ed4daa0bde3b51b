"""Layers of gates, contracted exactly as a tensor network."""
