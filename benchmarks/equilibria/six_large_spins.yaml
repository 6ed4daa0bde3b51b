lattice: {type: square, size: [3, 2], boundary: [periodic, open], spin: 3/2}
initial_state: {ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}}
observables: {energy: sum(Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1)}
tau: 0
