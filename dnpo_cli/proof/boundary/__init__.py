"""What it costs to leave out the terms beyond a window."""
