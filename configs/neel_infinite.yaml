# The decay of Neel order on the infinite Heisenberg chain.
lattice: {type: chain, size: infinite}
hamiltonian:
  bonds: (X0 X1 + Y0 Y1 + Z0 Z1) / 4
initial_state:
  product: neel
observables: [Z0]
tau: [0.5, 1, 1.5, 2]
hierarchy: {k_sigma: 2, k_t: 3, n: 7}
