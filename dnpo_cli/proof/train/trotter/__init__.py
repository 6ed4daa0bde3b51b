"""A Hamiltonian as Trotter steps on a chain, and their distance from the true evolution."""
