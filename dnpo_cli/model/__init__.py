"""What is asked: lattices, generators of the dynamics, initial states."""
