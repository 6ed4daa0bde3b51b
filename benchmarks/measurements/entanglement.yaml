# Functions of the state in a confining Ising chain.
lattice: {type: chain, size: 40}
hamiltonian: {bonds: -Z0 Z1, sites: -0.6 X0 - 0.2 Z0}
initial_state: {product: up}
derived:
  entropy: entropy(0:19)
  purity: purity(0:19)
  connected: <Z18 Z22> - <Z18> <Z22>
  echo: echo
tau: [2, 4]
