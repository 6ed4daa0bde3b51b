"""The key `initial_state`."""
