"""The light cone of a circuit, contracted exactly."""
