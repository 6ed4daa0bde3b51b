# Table 2 of the paper: the last of 25 Heisenberg spins, starting from down, up, down, ...
parameters: {J: 1.0}
lattice: {type: chain, size: 25, boundary: open}
hamiltonian:
  bonds: J/4 * (X0 X1 + Y0 Y1 + Z0 Z1)
initial_state:
  product: [down, up]
observables: [Z24]
tau: {start: 0.1, stop: 1.0, step: 0.1}
