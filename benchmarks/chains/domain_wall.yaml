# A wall between two halves of a Heisenberg chain melts.
lattice: {type: chain, size: 80}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {product: "00000000000000000000000000000000000000001111111111111111111111111111111111111111"}
observables: [Z40]
tau: 15
