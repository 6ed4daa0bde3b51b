# An Ising chain that `cluster` evolves whole. It is free, so each row is known.
lattice: {type: chain, size: 22}
hamiltonian: {bonds: -X0 X1, sites: -1.5 Z0}
initial_state: {product: up}
tau: 5
method: cluster
