"""A whole state vector, on a cluster of sites or on the light cone of a circuit."""
