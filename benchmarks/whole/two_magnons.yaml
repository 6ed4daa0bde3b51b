# Two flipped spins among 100 ions.
lattice: {type: chain, size: 100}
hamiltonian: {pairs: (Sp0 Sm1 + Sm0 Sp1) / r^1.1}
initial_state: {product: {pattern: down, except: {45: up, 54: up}}}
observables: [Z50]
tau: 3
