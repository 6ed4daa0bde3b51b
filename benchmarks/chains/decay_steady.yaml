# Any steady state of `decay`.
lattice: {type: chain, size: infinite}
hamiltonian: {bonds: -Z0 Z1, sites: X0}
jumps: {sites: Sm0}
initial_state:
  steady_state_of: {hamiltonian: {bonds: -Z0 Z1, sites: X0}, jumps: {sites: Sm0}}
observables: [Z0]
tau: 0
