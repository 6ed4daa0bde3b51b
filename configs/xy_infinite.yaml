# The paper's infinite chain, H = sum of X_j Y_(j+1), from all spins up. The exact value is J0(4 tau).
lattice: {type: chain, size: infinite}
hamiltonian:
  bonds: X0 Y1
initial_state:
  product: up
observables: [Z0]
tau: {start: 0, stop: 2, step: 0.1}
hierarchy: {k_sigma: 2, k_t: 2, n: 7}
