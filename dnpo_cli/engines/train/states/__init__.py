"""A matrix product state, evolved by a circuit, with every error bounded."""
