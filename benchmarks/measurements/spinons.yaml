# The autocorrelation in the ground state of a Heisenberg chain.
lattice: {type: chain, size: 32}
hamiltonian: &heisenberg {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {ground_state_of: *heisenberg}
correlators: {auto: Z16(t) Z16(0)}
tau: [2, 4, 10]
