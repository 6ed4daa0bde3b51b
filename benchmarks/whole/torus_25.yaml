# The critical Ising model on a torus.
lattice: {type: square, size: 5, boundary: periodic}
hamiltonian: {bonds: -Z0 Z1, sites: -3.044 X0}
initial_state: {product: +x}
observables: [mean(X0)]
tau: [0.2, 0.4, 0.6, 1, 2]
