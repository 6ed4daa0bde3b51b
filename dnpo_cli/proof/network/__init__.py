"""An expectation value as a network that is contracted exactly."""
