# An infinite chain whose couplings are known to 1% and 2%. Each row holds for all of them.
parameters: {J: 1 ± 1%, Delta: 1 ± 0.02}
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: J (Sx0 Sx1 + Sy0 Sy1 + Delta Sz0 Sz1)}
initial_state: {product: neel}
observables: [Z0]
tau: 0.5:2:0.5
width: 1e-2
