"""A state as a whole vector."""
