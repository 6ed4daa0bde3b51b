# Bosons start on every second site of an optical lattice. A site holds at most two, which is part of the model.
parameters: {U: 5, L: 16}
lattice: {type: chain, size: L, site: {boson: 2}}
hamiltonian:
  bonds: -dag(b0) b1 + h.c.
  sites: U/2 n0 (n0 - 1)
initial_state: {product: "10"}
observables:
  imbalance: n[L/2] - n[L/2 - 1]
tau: 0:1:0.25
method: mps
width: 0.02
