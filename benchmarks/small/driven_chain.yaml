lattice: {type: chain, size: 8}
initial_state:
  steady_state_of:
    hamiltonian: {bonds: X0 X1 + Y0 Y1 + 0.5 Z0 Z1}
    jumps: {terms: [sqrt(1.5) Sp0, sqrt(0.5) Sm0, sqrt(0.5) Sp7, sqrt(1.5) Sm7]}
observables: {current: 2 (X3 Y4 - Y3 X4)}
tau: 0
