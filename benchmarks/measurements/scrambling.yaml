# An out-of-time-order correlator of a chaotic Ising chain.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: -Z0 Z1, sites: 1.05 X0 - 0.5 Z0}
initial_state: {product: mixed}
correlators: {otoc: Z0(t) Z3(0) Z0(t) Z3(0)}
tau: [2, 3]
