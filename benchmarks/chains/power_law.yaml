# An Ising chain in which every pair is coupled.
parameters: {alpha: 3}
lattice: {type: chain, size: 40}
hamiltonian: {pairs: -Z0 Z1 / r^alpha, sites: -X0}
initial_state: {product: up}
observables: [Z20]
tau: 1
