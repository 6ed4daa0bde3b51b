lattice: {type: chain, size: infinite, site: fermion}
hamiltonian: {bonds: -dag(c0) c1 + h.c.}
initial_state: {product: "10"}
observables: [n0]
tau: 2
