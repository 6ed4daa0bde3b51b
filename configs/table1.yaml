# Table 1 of the paper: the last of 18 Heisenberg spins, starting from down, up, down, ...
parameters: {J: 1.0}
lattice: {type: chain, size: 18, boundary: open}
hamiltonian:
  bonds: J/4 * (X0 X1 + Y0 Y1 + Z0 Z1)
initial_state:
  product: [down, up]
observables: [Z17]
tau: {start: 0.1, stop: 1.0, step: 0.1}
