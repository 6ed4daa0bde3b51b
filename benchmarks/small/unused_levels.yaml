lattice: {type: chain, size: 2, site: [{boson: 31}, {spin: 1/2}]}
hamiltonian: {terms: 6 n0 + 3 Z1 + 0.3 (dag(b0) Sm1 + h.c.)}
initial_state: {product: [5, down]}
observables: [n0]
tau: 10
