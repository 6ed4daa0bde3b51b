# Across ten sites of the Haldane chain. Far from the ends it tends to -0.374325 (White and Huse, PRB 48, 3844).
lattice: {type: chain, size: 20, spin: 1}
initial_state:
  ground_state_of: {bonds: Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1}
  sector: {sum(Sz0): 1}
observables:
  string: Sz5 prod(1 - 2 Sz0^2, 6:13) Sz14
tau: 0
