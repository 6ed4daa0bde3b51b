# A 4x4 array of Rydberg atoms, driven from its ground state. Lengths are in um, times in us, rates in rad/us.
parameters: {a: 7, Omega: 2 pi 2, Delta: 2 pi 1, C6: 2 pi 862690}
lattice:
  type: graph
  positions: [
    [0, 0], [a, 0], [2 a, 0], [3 a, 0], [0, a], [a, a], [2 a, a], [3 a, a],
    [0, 2 a], [a, 2 a], [2 a, 2 a], [3 a, 2 a], [0, 3 a], [a, 3 a], [2 a, 3 a], [3 a, 3 a]]
hamiltonian:
  sites: Omega/2 X0 - Delta E(1,1)[0]
  pairs: C6/r^6 E(1,1)[0] E(1,1)[1]
initial_state: {product: 0}
observables:
  density: mean(E(1,1)[0])
  corner: E(1,1)[0]
tau: 0:0.6:0.02
width: 1e-4
