# The autocorrelation in the ground state of a Heisenberg chain. For its spectrum, run dnpo spectrum on this file.
lattice: {type: chain, size: 16}
hamiltonian: &heisenberg {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
initial_state: {ground_state_of: *heisenberg}
correlators: {auto: Z8(t) Z8(0)}
tau: 0:6:0.25
width: 1e-2
