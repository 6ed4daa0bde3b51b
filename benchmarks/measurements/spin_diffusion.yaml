# The Heisenberg autocorrelation at infinite temperature, on the infinite chain.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {product: mixed}
correlators: {auto: Z0(t) Z0(0)}
tau: [2, 4, 6, 8]
