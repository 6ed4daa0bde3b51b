# A transverse-field spin glass: five spins, every pair with a coupling of its own.
lattice: {type: graph, size: 5, edges: all}
hamiltonian:
  sites: -0.7 X0
  terms: >
    0.42 Z0 Z1 - 0.81 Z0 Z2 + 0.13 Z0 Z3 + 0.66 Z0 Z4 - 0.35 Z1 Z2
    + 0.94 Z1 Z3 - 0.27 Z1 Z4 - 0.58 Z2 Z3 + 0.19 Z2 Z4 + 0.73 Z3 Z4
initial_state:
  product: +x
observables: [X0, Z0 Z1]
tau: [0.25, 0.5]
hierarchy: {n: all}
