# A row of 51 Rydberg atoms deep in the blockade, with every other one excited. Times are in us.
parameters: {Omega: 4 pi, V: 2 pi 862690 / 5.72^6}
lattice: {type: chain, size: 51}
hamiltonian:
  sites: Omega/2 X0
  pairs: V/r^6 E(1,1)[0] E(1,1)[1]
initial_state: {product: "10"}
observables: ["E(1,1)[24]"]
tau: 0.25
