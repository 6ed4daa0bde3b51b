lattice: {type: chain, size: 40}
hamiltonian: {bonds: -X0 X1, sites: -0.8 Z0 - 0.3 X0}
initial_state:
  ground_state_of: {bonds: -X0 X1, sites: -1.5 Z0 - 0.3 X0}
observables: [Z20]
tau: [0, 2, 4]
