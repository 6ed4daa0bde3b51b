"""The parts of `runs.refine`: what is known of each row, one attempt at some rows, and what to say of a miss."""
