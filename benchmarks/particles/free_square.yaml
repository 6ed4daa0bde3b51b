lattice: {type: square, size: infinite, site: fermion}
hamiltonian: {bonds: -dag(c0) c1 + h.c.}
initial_state: {product: ["10", "01"]}
observables: [n0_0]
tau: 0.15
