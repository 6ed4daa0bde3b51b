lattice: {type: chain, size: 1, site: {boson: 19}}
hamiltonian: {sites: 2 pi n0 + 4 pi i (dag(b0) - b0) cos(3 pi t)}
jumps: {sites: sqrt(0.05) b0}
initial_state: {product: 0}
observables: [n0]
tau: [10, 100]
