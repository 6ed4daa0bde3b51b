# The transverse-field Ising model on the infinite square lattice, from all spins along the field.
parameters: {g: 3}
lattice: {type: square, size: infinite}
hamiltonian:
  bonds: -X0 X1
  sites: -g Z0
initial_state:
  product: up
observables: [Z0_0]
tau: [0.1, 0.2, 0.3]
hierarchy: {k_sigma: 2, k_t: 2, n: 3}
