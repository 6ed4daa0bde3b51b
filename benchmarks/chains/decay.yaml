lattice: {type: chain, size: infinite}
hamiltonian: {bonds: -Z0 Z1, sites: X0}
jumps: {sites: Sm0}
initial_state: {product: up}
observables: [Z0]
tau: [1, 2, 4]
