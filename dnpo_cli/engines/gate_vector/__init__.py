"""The light cones of a circuit, as whole vectors."""
