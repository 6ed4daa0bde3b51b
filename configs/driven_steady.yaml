# An infinite driven, decaying Ising chain in its steady state, and its relaxation once the drive is off.
parameters: {gamma: 2}
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: 0.25 Z0 Z1}
jumps: {sites: sqrt(gamma) * Sm0}
initial_state:
  steady_state_of:
    hamiltonian: {bonds: 0.25 Z0 Z1, sites: 0.5 X0}
    jumps: {sites: sqrt(gamma) * Sm0}
observables: [Z0, Y0]
tau: [0, 0.5]
hierarchy: {n: 4}
