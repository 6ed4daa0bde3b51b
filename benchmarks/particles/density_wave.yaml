parameters: {U: 5}
lattice: {type: chain, size: 32, site: {boson: 3}}
hamiltonian:
  bonds: -dag(b0) b1 + h.c.
  sites: U/2 n0 (n0 - 1)
initial_state: {product: "10"}
observables: [n16]
tau: [0.5, 1, 1.5, 2]
