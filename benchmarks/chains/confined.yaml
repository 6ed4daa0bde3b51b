# A longitudinal field binds the kinks of an Ising chain, so little entanglement builds up.
lattice: {type: chain, size: 50}
hamiltonian: {bonds: -Z0 Z1, sites: -0.25 X0 - 0.2 Z0}
initial_state: {product: up}
observables: [Z25]
tau: 20
