# An Ising chain in a tilted field, whose entanglement grows quickly.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: -Z0 Z1, sites: 1.05 X0 - 0.5 Z0}
initial_state: {product: down}
observables: [Z0]
tau: 4
