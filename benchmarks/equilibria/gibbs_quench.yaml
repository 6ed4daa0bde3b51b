lattice: {type: chain, size: 40}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + 0.5 Sz0 Sz1}
initial_state:
  gibbs_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + 2 Sz0 Sz1}
  beta: 1
observables: [Z19 Z20]
tau: [0, 1, 2]
