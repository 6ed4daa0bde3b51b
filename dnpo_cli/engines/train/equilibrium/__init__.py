"""Prepares ground states by DMRG, and Gibbs states in imaginary time."""
