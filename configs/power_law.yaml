# An infinite Ising chain with couplings that fall as a power of the distance, as between ions or dipoles.
parameters: {alpha: 3, h: 1}
lattice: {type: chain, size: infinite}
hamiltonian: {pairs: -Z0 Z1 / r^alpha, sites: -h X0}
initial_state: {product: up}
observables: [Z0]
tau: 0:0.25:0.05
width: 1e-2
