# The PXP chain, at its first revival.
lattice: {type: chain, size: infinite}
hamiltonian: {translates: (1+Z0) X1 (1+Z2)/4}
initial_state: {product: neel}
observables: [Z0]
tau: 4.7
