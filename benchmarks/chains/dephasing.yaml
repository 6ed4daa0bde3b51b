lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
jumps: {sites: sqrt(0.1) Z0}
initial_state: {product: neel}
observables: [Z0]
tau: [1, 2, 3]
