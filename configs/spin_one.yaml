# An infinite spin-1 Heisenberg chain with single-ion anisotropy, from the Neel state.
parameters: {D: 0.5}
lattice: {type: chain, size: infinite, spin: 1}
hamiltonian:
  bonds: 0.5 * (Sp0 Sm1 + Sm0 Sp1) + Sz0 Sz1
  sites: D * Sz0^2
initial_state:
  product: neel
observables: [Sz0]
tau: [0.1, 0.2, 0.3]
hierarchy: {n: 4}
