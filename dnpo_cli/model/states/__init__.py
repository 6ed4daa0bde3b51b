"""The kinds of initial state, one a file, behind the interface in `base`."""
