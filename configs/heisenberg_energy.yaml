# The ground-state energy per bond of the infinite Heisenberg chain, exactly 1/4 - ln 2. Nothing evolves.
lattice: {type: chain, size: infinite}
initial_state:
  ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
observables: {energy: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
tau: 0
hierarchy: {n: 20}
