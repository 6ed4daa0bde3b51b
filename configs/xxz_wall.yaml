# A domain wall melts on the infinite XXZ chain: the spin current through the wall, and the whole profile.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + 0.5 Sz0 Sz1}
initial_state: {product: {left: up, right: down, at: 1}}
observables: {current: Sx0 Sy1 - Sy0 Sx1}
profile: {term: Z0, from: -15, to: 16}
tau: 0:15:0.25
method: mps
width: 3e-3
