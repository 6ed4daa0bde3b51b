# How one spin's polarization spreads over the infinite Heisenberg chain, at infinite temperature.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {product: mixed}
profile: {term: Z0(t), against: Z0(0), from: -6, to: 6}
tau: 0:2.5:0.25
width: 1e-2
