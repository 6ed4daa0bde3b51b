lattice: {type: chain, size: 40}
initial_state:
  ground_state_of: {bonds: -Z0 Z1, sites: -0.2 X0}
observables: [X20]
tau: 0
