# Six Heisenberg spins of which only the polarizations were measured, each to within 0.01.
lattice: {type: chain, size: 6}
hamiltonian:
  bonds: (X0 X1 + Y0 Y1 + Z0 Z1) / 4
initial_state:
  measured:
    Z0: [0.98, 1]
    Z1: [-1, -0.98]
    Z2: [0.98, 1]
    Z3: [-1, -0.98]
    Z4: [0.98, 1]
    Z5: [-1, -0.98]
observables: [Z0]
tau: [0, 0.5, 1]
