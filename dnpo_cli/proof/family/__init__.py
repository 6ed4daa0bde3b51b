"""From the bounds on single models to the mean over samples, and to the range over a box of parameters."""
