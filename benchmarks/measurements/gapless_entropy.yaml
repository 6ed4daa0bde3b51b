# The entropy of half a Heisenberg chain, after a quench from its ground state.
lattice: {type: chain, size: 32}
hamiltonian: {bonds: Sx0 Sx1 + Sy0 Sy1 + 0.5 Sz0 Sz1}
initial_state:
  ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
derived: {entropy: "entropy(0:15)"}
tau: [0, 2, 4]
