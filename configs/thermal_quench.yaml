# From a Gibbs state of 40 spins with an easy axis to a chain with an easy plane.
lattice: {type: chain, size: 40}
initial_state:
  gibbs_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + 2 Sz0 Sz1}
  beta: 1
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + 0.5 Sz0 Sz1}
observables: [Z19 Z20]
tau: 0:2:0.25
width: 5e-3
