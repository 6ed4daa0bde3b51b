"""The relaxation of a general problem. It ends in the same tables of moments as a quench at tau = 0."""
