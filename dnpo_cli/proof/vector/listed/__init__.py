"""The listed basis: the states that can occur, and of those only one for each orbit of a symmetry."""
