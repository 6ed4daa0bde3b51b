parameters: {a: 7}
lattice:
  type: graph
  positions: [[0, 0], [a, 0], [2 a, 0], [3 a, 0], [0, a], [a, a], [2 a, a], [3 a, a]]
hamiltonian:
  sites: 2 pi X0 - 2 pi E(1,1)[0]
  pairs: 5.42e6/r^6 E(1,1)[0] E(1,1)[1]
jumps:
  sites: ["sqrt(0.02) E(0,1)[0]", "sqrt(0.3) E(1,1)[0]"]
initial_state: {product: 0}
profile: "E(1,1)[0]"
tau: [0.2, 0.6, 1]
