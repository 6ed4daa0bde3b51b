# From the ground state of 40 spins in a strong field to a weaker one. DMRG finds the state, and its gap is proved.
lattice: {type: chain, size: 40}
initial_state:
  ground_state_of: {bonds: -X0 X1, sites: -1.5 Z0 - 0.3 X0}
hamiltonian: {bonds: -X0 X1, sites: -0.8 Z0 - 0.3 X0}
observables: [Z20]
tau: 0:3:0.25
width: 1e-3
