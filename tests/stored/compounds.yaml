lattice: {type: chain, size: 4}
hamiltonian: {bonds: X0 X1, sites: Z0}
initial_state: {product: up}
observables: [Z0]
correlators: [X1(t) X1(0)]
derived: [entropy(0:1), purity(2), echo, <Z0 Z1> - <Z0> <Z1>]
tau: 0.5
method: cluster
width: 1e-6
