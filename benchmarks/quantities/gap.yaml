# The gap of the transverse Ising chain is that of its lowest free fermion.
parameters: {L: 20}
lattice: {type: chain, size: L}
initial_state: {ground_state_of: {bonds: -Z0 Z1, sites: -2 X0}}
derived: [gap]
tau: 0
