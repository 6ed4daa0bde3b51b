"""An observable evolved as a dense matrix: on a cluster with jumps or mixed states, or on a small system whole."""
