# The Heisenberg chain from the Neel state.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {product: neel}
observables: [Z0]
tau: [4, 6]
