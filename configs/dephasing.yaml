# A domain wall that melts on an XX chain of 12 spins while each spin dephases.
parameters: {gamma: 0.1}
lattice: {type: chain, size: 12}
hamiltonian:
  bonds: 0.5 * (Sp0 Sm1 + Sm0 Sp1)
jumps:
  sites: sqrt(gamma) * Z0
initial_state:
  product: "000000111111"
observables: [Z5]
tau: [0.5, 1]
