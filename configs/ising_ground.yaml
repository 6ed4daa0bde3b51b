# The infinite Ising chain, quenched from its ground state at g = 2 to the critical point g = 1.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: -X0 X1, sites: -Z0}
initial_state:
  ground_state_of: {bonds: -X0 X1, sites: -2 Z0}
observables: [Z0]
tau: [0, 0.25, 0.5]
hierarchy: {k_sigma: 2, k_t: 2, n: 6}
