parameters: {w: 10000 pi}
lattice: {type: chain, size: 1}
hamiltonian: {sites: w/2 Z0 + 2 pi sin(w t) X0}
initial_state: {product: up}
observables: [Z0]
tau: [0.3, 10.1]
