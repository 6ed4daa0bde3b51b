lattice: {type: chain, size: 32}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + 0.5 Sz0 Sz1}
initial_state:
  ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
observables: [Z15 Z16]
tau: [0, 2, 4]
