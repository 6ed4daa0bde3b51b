# An array of atoms with all their interactions.
parameters: {a: 7, Omega: 2 pi 2, Delta: 2 pi, C6: 2 pi 862690}
lattice: {type: square, size: 5}
hamiltonian:
  sites: Omega/2 X0 - Delta E(1,1)[0]
  pairs: C6/(a r)^6 E(1,1)[0] E(1,1)[1]
initial_state: {product: 0}
observables: {density: "mean(E(1,1)[0])"}
tau: [0.1, 0.3, 0.5]
