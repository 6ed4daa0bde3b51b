"""Evolution by gates, and its distance from the true one."""
