# The total magnetization of a tilted Ising chain at infinite temperature.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: X0 X1, sites: X0 + Z0}
initial_state: {product: mixed}
correlators: {total: sum(Z0)(t) Z0(0)}
tau: [0.5, 1, 1.5, 3]
