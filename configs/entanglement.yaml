# Confinement in a tilted Ising chain: the entropy of its left half, a connected correlator, and the rate of the echo.
lattice: {type: chain, size: 40}
hamiltonian: {bonds: -Z0 Z1, sites: -0.6 X0 - 0.2 Z0}
initial_state: {product: up}
derived:
  entropy: entropy(0:19)
  connected: <Z18 Z22> - <Z18> <Z22>
  rate: -log(echo) / 40
tau: 0:4:0.1
width: 1e-2
